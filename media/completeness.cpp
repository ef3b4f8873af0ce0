#include "media/completeness.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>

#include "common/file.h"
#include "common/limits.h"
#include "media/container.h"

namespace airpatch {
namespace {

// Well above the padding that archives end with: tar's is at most 10 KiB.
constexpr std::uint64_t kZeroTailBytes = 64 * kKiB;
constexpr std::uint64_t kFirstLookBytes = 256;

// Unlike File::hole_bytes(), this also sees space that was allocated and never written.
bool has_unwritten_space(const File& file, std::uint64_t size) {
  const off_t hole = ::lseek(file.descriptor(), 0, SEEK_HOLE);
  return hole >= 0 && static_cast<std::uint64_t>(hole) < size;
}

// Most files tell their format at once. Only a run-in, or a file of no format, costs the whole head.
Bytes head_of(const Readable& content) {
  Bytes head = content.read_clipped(0, kFirstLookBytes);
  return media::container_of(head) != nullptr ? head : content.read_clipped(0, media::kHeadBytes);
}

bool ends_in_zeros(const Readable& file) {
  const std::uint64_t length = std::min(file.size, kZeroTailBytes);
  return std::ranges::all_of(file.read_clipped(file.size - length, length),
                             [](std::uint8_t byte) { return byte == 0; });
}

}  // namespace

std::string_view name_of(Completeness completeness) {
  switch (completeness) {
    case Completeness::no_footer:
      return "no-footer";
    case Completeness::unfilled:
      return "unfilled";
    case Completeness::complete:
      break;
  }
  return "complete";
}

Completeness completeness_of(const File& file) {
  const std::uint64_t size = file.size();
  // Before any read, because a page in the cache counts as written.
  if (has_unwritten_space(file, size)) return Completeness::unfilled;
  const Readable content = Readable::of(file);
  if (const media::Container* container = media::container_of(head_of(content))) {
    return container->is_finished(content, std::nullopt) ? Completeness::complete : Completeness::no_footer;
  }
  return ends_in_zeros(content) ? Completeness::unfilled : Completeness::complete;
}

bool is_cut_short(const Readable& content, const CompletenessClues& clues) {
  const media::Container* by_name = media::container_of_name(clues.name);
  if (content.size == 0) return clues.replaces_bytes || by_name != nullptr;
  const Bytes head = head_of(content);
  if (const media::Container* container = media::container_of(head)) {
    return !container->is_finished(content, clues.understood_up_to);
  }
  return by_name != nullptr && (by_name->is_cut_off_start(head) || ends_in_zeros(content));
}

}  // namespace airpatch
