#include "media/mxf/partitions.h"

#include <algorithm>
#include <functional>
#include <set>
#include <utility>
#include <vector>

#include "common/limits.h"

namespace airpatch::media::mxf {
namespace {

// Bytes 8 to 13 of a key.
constexpr std::uint64_t kPrimerPack = 0x0D'01'02'01'01'05;
constexpr std::uint64_t kIndexSegment = 0x0D'01'02'01'01'10;
constexpr std::uint64_t kGenericStream = 0x0D'01'05;  // bytes 8 to 10
constexpr std::size_t kPartitionFieldBytes = 64;      // up to its body SID
constexpr std::size_t kMostHeadersTried = 4;

class PartitionWalker {
 public:
  explicit PartitionWalker(const Readable& file) : file_(file), size_(file.size) {}

  PartitionContents gather(std::uint64_t essence_end) {
    const auto run_in = find_header_partition(read({0, kMaxRunInBytes + kMaxKlvHeaderBytes}));
    if (!run_in) return {};
    run_in_ = *run_in;
    const Stop tail = walk(std::max(essence_end, run_in_));
    result_.has_unread_essence = tail == Stop::essence || (tail == Stop::lost && !has_footer_);
    walk(run_in_);
    while (!earlier_partitions_.empty()) {
      const std::uint64_t offset = earlier_partitions_.back();
      earlier_partitions_.pop_back();
      walk(offset);
    }
    if (!has_footer_ || packets_left_ == 0) result_.body_sids.clear();
    choose_metadata();
    return std::move(result_);
  }

 private:
  enum class Stop : std::uint8_t { end, essence, lost };
  struct Header {
    bool closed = false;
    ByteRange bytes;
  };

  // Short at the end of the file.
  [[nodiscard]] Bytes read(ByteRange range) const { return file_.read_clipped(range.offset, range.length); }

  // Visits packets up to the next essence.
  Stop walk(std::uint64_t at) {
    Header declared;
    while (at < size_) {
      if (packets_left_ == 0) return Stop::lost;
      --packets_left_;
      const Bytes start = read({at, kMaxKlvHeaderBytes + kPartitionFieldBytes});
      const auto header = parse_klv_header(start);
      // No frame fits in what is left of a file that was cut short within a key or a length.
      if (!header) return size_ - at < sizeof(Key) + 9 ? Stop::end : Stop::lost;
      const ByteRange value{at + header->header_bytes, header->value_bytes};
      if (essence_track_number(header->key) && value.length > 0 && value.offset < size_) return Stop::essence;
      const bool is_private = !is_smpte_key(header->key);
      if (is_private && value.end() > size_) return Stop::lost;  // damage, rather than a packet that was cut short
      const std::uint64_t name = is_private ? 0 : big_endian(std::span(header->key).subspan(8, 6));
      std::uint64_t next = value.end();
      if (partition_kind(header->key)) {
        if (!visited_.insert(at).second) return Stop::end;
        declared = note_partition(at, header->key, std::span(start).subspan(header->header_bytes));
      } else if (name == kPrimerPack) {
        next = std::max(next, note_metadata(at, std::exchange(declared, {})));
      } else if (name >> 24 == kGenericStream) {
        if (value.offset < size_)
          result_.generic_streams.push_back({value.offset, std::min(value.end(), size_) - value.offset});
      } else if (name == kIndexSegment && value.length <= index_bytes_left_) {
        index_bytes_left_ -= value.length;
        const Bytes bytes = read(value);
        const LocalSet segment(header->key, bytes);
        result_.indexes[IndexTable::body_sid_of(segment)].add(segment);
      }
      at = next;
    }
    return Stop::end;
  }

  Header note_partition(std::uint64_t at, const Key& key, ByteView pack) {
    has_footer_ |= partition_kind(key) == PartitionKind::footer;
    if (pack.size() < kPartitionFieldBytes) return {};
    result_.body_sids[at] = static_cast<std::uint32_t>(big_endian(pack.subspan(60, 4)));
    const std::uint64_t previous = big_endian(pack.subspan(16, 8));
    if (previous < at - std::min(at, run_in_)) earlier_partitions_.push_back(run_in_ + previous);
    return {key[14] == 2 || key[14] == 4, {0, std::min(big_endian(pack.subspan(32, 8)), size_)}};
  }

  // Returns where the metadata ends, or 0 if the partition pack is wrong about that.
  std::uint64_t note_metadata(std::uint64_t at, Header header) {
    header.bytes.offset = at;
    const auto after = parse_klv_header(read({header.bytes.end(), kMaxKlvHeaderBytes}));
    const bool fits = header.bytes.length > 0 && (header.bytes.end() == size_ || (after && is_smpte_key(after->key)));
    if (!fits) header.bytes.length = limits::kMaxHeaderMetadataBytes;
    headers_.push_back(header);
    return fits ? header.bytes.end() : 0;
  }

  // Closed metadata is final, and of the rest the latest knows most.
  void choose_metadata() {
    std::ranges::sort(headers_, std::greater(), [](const Header& h) { return std::pair(h.closed, h.bytes.offset); });
    for (const Header& header : std::span(headers_).first(std::min(headers_.size(), kMostHeadersTried))) {
      Metadata metadata = parse_header_metadata(
          read({header.bytes.offset, std::min<std::uint64_t>(header.bytes.length, limits::kMaxHeaderMetadataBytes)}));
      if (metadata.tracks.empty() && (result_.metadata.edit_rate.known() || !metadata.edit_rate.known())) continue;
      result_.metadata = std::move(metadata);
      result_.is_final = header.closed && has_footer_;
      if (!result_.metadata.tracks.empty()) return;
    }
  }

  const Readable& file_;
  std::uint64_t size_;
  std::uint64_t run_in_ = 0;
  std::size_t packets_left_ = limits::kMaxMetadataPackets;
  std::uint64_t index_bytes_left_ = limits::kMaxIndexTableBytes;
  bool has_footer_ = false;
  std::set<std::uint64_t> visited_;
  std::vector<std::uint64_t> earlier_partitions_;
  std::vector<Header> headers_;
  PartitionContents result_;
};

}  // namespace

PartitionContents read_partitions(const Readable& file, std::uint64_t essence_end) {
  return PartitionWalker(file).gather(essence_end);
}

}  // namespace airpatch::media::mxf
