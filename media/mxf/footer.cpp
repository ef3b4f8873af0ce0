// A finished file has a whole footer partition. An open header counts for nothing: many writers never close it.
#include <algorithm>
#include <optional>

#include "common/limits.h"
#include "media/mxf/container.h"
#include "media/mxf/klv.h"

namespace airpatch::media::mxf {
namespace {

// Where a partition pack's value holds its own offset and the footer's, both from the end of the run-in.
constexpr std::uint64_t kThisPartitionAt = 8;
constexpr std::uint64_t kFooterPartitionAt = 24;
// The random index pack's key differs from a partition pack's in this byte.
constexpr std::size_t kPackKindByte = 13;
constexpr std::uint8_t kRandomIndexKind = 0x11;
// A footer without an index lies within the last page, so the search for one widens in steps.
constexpr std::uint64_t kFirstTailBytes = 4 * kKiB;
constexpr std::uint64_t kTailGrowth = 16;

bool is_random_index(Key key) {
  if (key[kPackKindByte] != kRandomIndexKind) return false;
  key[kPackKindByte] = static_cast<std::uint8_t>(PartitionKind::footer);
  return partition_kind(key).has_value();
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
      if (partition_kind(klv->key) == PartitionKind::footer || klv->value_bytes > size_) break;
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

  [[nodiscard]] std::optional<KlvHeader> klv_at(std::uint64_t offset) const {
    return parse_klv_header(file_.read_clipped(offset, kMaxKlvHeaderBytes));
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
    static_assert(limits::kFooterSearchBytes == kFirstTailBytes * kTailGrowth * kTailGrowth * kTailGrowth);
    for (std::uint64_t length = kFirstTailBytes; length <= limits::kFooterSearchBytes; length *= kTailGrowth) {
      if (const Offset footer = last_from(size_ - std::min(size_, length)); footer || length >= size_) return footer;
    }
    return std::nullopt;
  }

  [[nodiscard]] Offset last_from(std::uint64_t start) const {
    const Bytes tail = file_.read_clipped(start, size_ - start);
    for (std::size_t at = tail.size(); at-- > 0;) {
      if (tail[at] != 0x06) continue;
      const auto klv = parse_klv_header(ByteView(tail).subspan(at));
      if (!klv || partition_kind(klv->key) != PartitionKind::footer) continue;
      if (offset_stored_at(start + at + klv->header_bytes + kThisPartitionAt) == start + at) return start + at;
    }
    return std::nullopt;
  }

  // Its packets lead to a whole random index pack, or exactly to the end of the file.
  [[nodiscard]] bool is_whole_footer(Offset footer) const {
    auto klv = footer ? klv_at(*footer) : std::nullopt;
    if (!klv || partition_kind(klv->key) != PartitionKind::footer) return false;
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

}  // namespace

bool reaches_footer(const Readable& content, std::optional<std::uint64_t> understood_up_to) {
  auto run_in = find_header_partition(content.read_clipped(0, kMaxKlvHeaderBytes));
  if (!run_in) run_in = find_header_partition(content.read_clipped(0, kHeadBytes));
  if (!run_in) return false;
  const FooterSearch search(content, *run_in);
  return search.finds_whole_footer() &&
         !(understood_up_to && search.leads_to_zeros(std::max<std::uint64_t>(*understood_up_to, *run_in)));
}

}  // namespace airpatch::media::mxf
