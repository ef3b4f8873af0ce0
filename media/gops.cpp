#include "media/gops.h"

#include <algorithm>

#include "common/limits.h"

namespace airpatch::media {

Coding coding_of_frame(ByteView start) {
  using namespace std::string_view_literals;
  if (start.size() < kFrameStartBytes) return Coding::intra;
  bool predicted = false;
  if (text_of(start).starts_with("\0\0\1\0"sv)) {
    predicted = (start[5] >> 3 & 7) != 1;  // MPEG-2's picture_coding_type
  } else if (text_of(start).starts_with("\0\0\0\1"sv)) {
    const int unit_type = start[4] & 0x1F;  // 1: a slice that is no IDR; 9: a delimiter, which names the slice types
    predicted = unit_type == 1 || (unit_type == 9 && start[5] >> 5 != 0);
  }
  return predicted ? Coding::predicted : Coding::intra;
}

std::vector<GopRun> gops_of(std::span<const Coding> codings) {
  std::vector<GopRun> runs;
  if (std::ranges::find(codings, Coding::predicted) == codings.end()) return runs;
  // MPEG-2 marks only closed GOPs for random access. AVC marks open ones too, and its closed ones start with an IDR.
  const Coding closed = std::ranges::find(codings, Coding::idr) == codings.end() ? Coding::random_access : Coding::idr;
  for (auto first = codings.begin(); first != codings.end();) {
    const auto end = runs.size() + 1 == limits::kMaxGopRuns
                         ? codings.end()
                         : std::find_if(first + 1, codings.end(), [](Coding c) { return c != Coding::predicted; });
    const auto frames = static_cast<std::uint64_t>(end - first);
    const bool open = *first != closed && frames > 1;
    if (runs.empty() || runs.back().frames != frames || runs.back().open != open) runs.push_back({frames, 0, open});
    ++runs.back().count;
    first = end;
  }
  return runs;
}

}  // namespace airpatch::media
