#include "media/gops.h"

#include <algorithm>

#include "common/limits.h"

namespace airpatch::media {

Coding coding_of_frame(ByteView start) {
  using namespace std::string_view_literals;
  if (start.empty()) return Coding::predicted;  // the frame before it stays on screen
  if (start.size() < kFrameStartBytes) return Coding::intra;
  const std::string_view text = text_of(start);
  if (text.starts_with("\0\0\1\0"sv)) {
    return (start[5] >> 3 & 7) == 1 ? Coding::intra : Coding::predicted;  // MPEG-2's picture_coding_type
  }
  const std::size_t unit = text.starts_with("\0\0\0\1"sv) ? 4 : 3;
  // MPEG-2's other start codes have their top bit set, and AVC's never do.
  if (!text.substr(unit - 3).starts_with("\0\0\1"sv) || start[unit] >= 0x80) return Coding::intra;
  const int type = start[unit] & 0x1F;  // 5: an IDR slice; 7: parameters; 9: a delimiter, which names the slice types
  return type == 5 || type == 7 || (type == 9 && start[unit + 1] >> 5 == 0) ? Coding::intra : Coding::predicted;
}

std::vector<GopRun> gops_of(std::span<const Coding> codings) {
  std::vector<GopRun> runs;
  if (std::ranges::find(codings, Coding::predicted) == codings.end()) return runs;
  // MPEG-2 marks only closed GOPs for random access. AVC marks open ones too, and its closed ones start with an IDR.
  const bool is_avc = std::ranges::find(codings, Coding::idr) != codings.end();
  const Coding closed = is_avc ? Coding::idr : Coding::random_access;
  const auto starts_gop = [&](Coding one) { return one != Coding::predicted && (one != Coding::unmarked || !is_avc); };
  for (auto first = codings.begin(); first != codings.end();) {
    const auto end =
        runs.size() + 1 == limits::kMaxGopRuns ? codings.end() : std::find_if(first + 1, codings.end(), starts_gop);
    const auto frames = static_cast<std::uint64_t>(end - first);
    const bool open = *first != closed && frames > 1;
    if (runs.empty() || runs.back().frames != frames || runs.back().open != open) runs.push_back({frames, 0, open});
    ++runs.back().count;
    first = end;
  }
  return runs;
}

}  // namespace airpatch::media
