#include "media/gops.h"

#include <algorithm>

#include "common/limits.h"

namespace airpatch::media {
namespace {

using namespace std::string_view_literals;

constexpr int kAvcSlice = 1;  // of any frame but an IDR
constexpr int kAvcIdrSlice = 5;
constexpr int kAvcParameters = 7;
constexpr int kAvcDelimiter = 9;  // the top bits of its next byte name the frame's slice types

// From the type of an AVC frame's first unit on. Empty for MPEG-2, whose start codes are 0 or have their top bit set.
ByteView first_avc_unit(ByteView start) {
  const std::size_t at = text_of(start).starts_with("\0\0\0\1"sv) ? 4 : 3;
  const bool is_avc = text_of(start).substr(at - 3).starts_with("\0\0\1"sv) && start[at] > 0 && start[at] < 0x80;
  return is_avc ? start.subspan(at) : ByteView();
}

}  // namespace

bool is_surely_predicted(ByteView start) {
  if (start.size() < kFrameStartBytes) return false;
  if (text_of(start).starts_with("\0\0\1\0"sv)) return (start[5] >> 3 & 7) != 1;  // MPEG-2's picture_coding_type
  const ByteView unit = first_avc_unit(start);
  return !unit.empty() && (unit[0] & 0x1F) == kAvcSlice;
}

Coding coding_of_frame(ByteView start) {
  if (start.empty() || is_surely_predicted(start)) return Coding::predicted;  // an empty one repeats the frame before
  const ByteView unit = start.size() < kFrameStartBytes ? ByteView() : first_avc_unit(start);
  if (unit.empty()) return Coding::intra;
  const int type = unit[0] & 0x1F;
  const bool is_intra = type == kAvcIdrSlice || type == kAvcParameters || (type == kAvcDelimiter && unit[1] >> 5 == 0);
  return is_intra ? Coding::intra : Coding::predicted;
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
