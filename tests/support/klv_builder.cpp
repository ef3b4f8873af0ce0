#include "tests/support/klv_builder.h"

#include <numeric>

#include "tests/support/files.h"

namespace airpatch::test {

media::mxf::Key partition_key(media::mxf::PartitionKind kind) {
  return {6, 0x0E, 0x2B, 0x34, 2, 5, 1, 1, 0x0D, 1, 2, 1, 1, static_cast<std::uint8_t>(kind), 1, 0};
}

media::mxf::Key essence_key(std::uint32_t track_number) {
  media::mxf::Key key{6, 0x0E, 0x2B, 0x34, 1, 2, 1, 1, 0x0D, 1, 3, 1};
  for (unsigned i = 0; i < 4; ++i) key[15 - i] = static_cast<std::uint8_t>(track_number >> (8 * i));
  return key;
}

media::mxf::Key fill_key() { return {6, 0x0E, 0x2B, 0x34, 1, 1, 1, 2, 3, 1, 2, 0x10, 1, 0, 0, 0}; }
media::mxf::Key system_item_key() { return {6, 0x0E, 0x2B, 0x34, 2, 5, 1, 1, 0x0D, 1, 3, 1, 4, 1, 1, 0}; }
media::mxf::Key avid_key() {
  return {0x80, 0x53, 8, 0, 0x36, 0x21, 8, 4, 0xB3, 0xB3, 0x98, 0xA5, 0x1C, 0x90, 0x11, 0xD4};
}

Bytes klv(const media::mxf::Key& key, ByteView value, std::size_t length_bytes) {
  Bytes length{static_cast<std::uint8_t>(length_bytes == 0 ? value.size() : 0x80 + length_bytes)};
  for (std::size_t i = length_bytes; i-- > 0;)
    length.push_back(i < 8 ? static_cast<std::uint8_t>(value.size() >> (8 * i)) : 0);
  return join({key, length, value});
}

Bytes header_partition() { return klv(partition_key(), Bytes(88)); }

Bytes programme_of(const std::vector<unsigned>& frame_seeds, std::size_t picture_bytes) {
  ByteWriter out;
  out.raw(header_partition());
  for (std::uint64_t frame = 0; const unsigned seed : frame_seeds) {
    ByteWriter counter;
    counter.u64(frame++);
    out.raw(klv(system_item_key(), counter.view()));
    out.raw(klv(essence_key(kPictureTrack), random_bytes(picture_bytes + seed % 2 * 333, seed)));
    out.raw(klv(fill_key(), Bytes(100)));
    out.raw(klv(essence_key(kSoundTrack), random_bytes(2880, ~seed)));
  }
  out.raw(klv(partition_key(media::mxf::PartitionKind::footer), Bytes(88)));
  return out.take();
}

Bytes with_avid_key(ByteView programme) {
  return splice(programme, header_partition().size(), 0, klv(avid_key(), Bytes(60, 1)));
}

Bytes finished(Bytes programme) {
  const std::size_t footer = programme.size() - header_partition().size();
  const std::size_t last_byte_of_own_offset = programme.size() - 88 + 15;
  for (std::size_t i = 0; i < 8; ++i) {
    programme[last_byte_of_own_offset - i] = static_cast<std::uint8_t>(footer >> (8 * i));
  }
  return programme;
}

std::vector<unsigned> seeds(unsigned first, unsigned count) {
  std::vector<unsigned> all(count);
  std::iota(all.begin(), all.end(), first);
  return all;
}

}  // namespace airpatch::test
