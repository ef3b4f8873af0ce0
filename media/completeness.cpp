#include "media/completeness.h"

#include <fcntl.h>
#include <strings.h>
#include <unistd.h>

#include <algorithm>
#include <optional>

#include "common/file.h"
#include "common/limits.h"
#include "media/mxf/klv.h"

namespace airpatch {
namespace {

// Where a partition pack's value holds its own offset and the footer's, both from the end of the run-in.
constexpr std::uint64_t kThisPartitionAt = 8;
constexpr std::uint64_t kFooterPartitionAt = 24;
// The random index pack's key differs from a partition pack's in this byte.
constexpr std::size_t kPackKindByte = 13;
constexpr std::uint8_t kRandomIndexKind = 0x11;
// Well above the padding that archives end with: tar's is at most 10 KiB.
constexpr std::uint64_t kZeroTailBytes = 64 * kKiB;

bool is_random_index(media::mxf::Key key) {
  if (key[kPackKindByte] != kRandomIndexKind) return false;
  key[kPackKindByte] = static_cast<std::uint8_t>(media::mxf::PartitionKind::footer);
  return media::mxf::partition_kind(key).has_value();
}

class FooterSearch {
 public:
  FooterSearch(const Readable& file, std::uint64_t run_in) : file_(file), size_(file.size), run_in_(run_in) {}

  [[nodiscard]] bool finds_whole_footer() const {
    return is_whole_footer(named_by_header()) || is_whole_footer(named_by_random_index()) ||
           is_whole_footer(last_in_tail());
  }

  // Whether the packets from `offset` on lead to zeros where a key should be: space that was never written.
  [[nodiscard]] bool leads_to_zeros(std::uint64_t offset) const {
    for (std::size_t packets = 0; offset < size_ && packets < limits::kMaxMetadataPackets; ++packets) {
      const auto klv = klv_at(offset);
      if (!klv) return number_at(offset, 8) == 0 && number_at(offset + 8, 8) == 0;
      if (media::mxf::partition_kind(klv->key) == media::mxf::PartitionKind::footer || klv->value_bytes > size_) break;
      offset += klv->header_bytes + klv->value_bytes;
    }
    return false;
  }

 private:
  using Offset = std::optional<std::uint64_t>;

  [[nodiscard]] std::uint64_t number_at(std::uint64_t offset, std::uint64_t width) const {
    std::uint64_t number = 0;
    for (const std::uint8_t byte : file_.read_clipped(offset, width)) number = (number << 8) | byte;
    return number;
  }

  [[nodiscard]] std::optional<media::mxf::KlvHeader> klv_at(std::uint64_t offset) const {
    return media::mxf::parse_klv_header(file_.read_clipped(offset, media::mxf::kMaxKlvHeaderBytes));
  }

  [[nodiscard]] Offset offset_stored_at(std::uint64_t offset) const {
    const std::uint64_t stored = number_at(offset, 8);
    return stored < size_ ? Offset(run_in_ + stored) : std::nullopt;
  }

  [[nodiscard]] Offset named_by_header() const {
    const auto header = klv_at(run_in_);
    return header ? offset_stored_at(run_in_ + header->header_bytes + kFooterPartitionAt) : std::nullopt;
  }

  // The pack ends with the last partition's offset and then its own length.
  [[nodiscard]] Offset named_by_random_index() const { return offset_stored_at(size_ - 12); }

  // For an open header and no random index pack. Essence may hold another MXF file, whose offsets give it away.
  [[nodiscard]] Offset last_in_tail() const {
    const std::uint64_t start = size_ - std::min<std::uint64_t>(size_, limits::kFooterSearchBytes);
    const Bytes tail = file_.read_clipped(start, size_ - start);
    for (std::size_t at = tail.size(); at-- > 0;) {
      if (tail[at] != 0x06) continue;
      const auto klv = media::mxf::parse_klv_header(ByteView(tail).subspan(at));
      if (!klv || media::mxf::partition_kind(klv->key) != media::mxf::PartitionKind::footer) continue;
      if (offset_stored_at(start + at + klv->header_bytes + kThisPartitionAt) == start + at) return start + at;
    }
    return std::nullopt;
  }

  // Its packets lead to a whole random index pack, or exactly to the end of the file.
  [[nodiscard]] bool is_whole_footer(Offset footer) const {
    auto klv = footer ? klv_at(*footer) : std::nullopt;
    if (!klv || media::mxf::partition_kind(klv->key) != media::mxf::PartitionKind::footer) return false;
    std::uint64_t end = *footer;
    for (std::size_t packets = 0; klv && packets < limits::kMaxFooterPackets; ++packets, klv = klv_at(end)) {
      const std::uint64_t length = klv->header_bytes + klv->value_bytes;
      end += length;
      if (end > size_) return false;
      if (is_random_index(klv->key)) return number_at(end - 4, 4) != 0;
      if (end == size_) return true;
    }
    return false;
  }

  const Readable& file_;
  std::uint64_t size_;
  std::uint64_t run_in_;
};

// Unlike File::hole_bytes(), this also sees space that was allocated and never written.
bool has_unwritten_space(const File& file, std::uint64_t size) {
  const off_t hole = ::lseek(file.descriptor(), 0, SEEK_HOLE);
  return hole >= 0 && static_cast<std::uint64_t>(hole) < size;
}

bool ends_in_zeros(const Readable& file) {
  const std::uint64_t length = std::min(file.size, kZeroTailBytes);
  return std::ranges::all_of(file.read_clipped(file.size - length, length),
                             [](std::uint8_t byte) { return byte == 0; });
}

Bytes head_of(const Readable& file) {
  return file.read_clipped(0, media::mxf::kMaxRunInBytes + media::mxf::kMaxKlvHeaderBytes);
}

// Too short to hold the first key and its length, but right so far.
bool is_start_of_first_packet(ByteView head) {
  constexpr std::string_view kPrefix = "\x06\x0E\x2B\x34";
  return head.size() < 32 && kPrefix.starts_with(text_of(head).substr(0, kPrefix.size()));
}

bool has_programme_name(std::string_view name) {
  constexpr std::string_view kSuffix = ".mxf";
  return name.size() >= kSuffix.size() &&
         ::strncasecmp(name.data() + name.size() - kSuffix.size(), kSuffix.data(), kSuffix.size()) == 0;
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
  if (const auto run_in = media::mxf::find_header_partition(head_of(content))) {
    return FooterSearch(content, *run_in).finds_whole_footer() ? Completeness::complete : Completeness::no_footer;
  }
  return ends_in_zeros(content) ? Completeness::unfilled : Completeness::complete;
}

bool is_cut_short(const Readable& content, const CompletenessClues& clues) {
  if (content.size == 0) return clues.replaces_bytes || has_programme_name(clues.name);
  const Bytes head = head_of(content);
  const auto run_in = media::mxf::find_header_partition(head);
  if (!run_in) return has_programme_name(clues.name) && (is_start_of_first_packet(head) || ends_in_zeros(content));
  const FooterSearch search(content, *run_in);
  return !search.finds_whole_footer() ||
         (clues.understood_up_to && search.leads_to_zeros(std::max<std::uint64_t>(*clues.understood_up_to, *run_in)));
}

}  // namespace airpatch
