#include "media/mp4/boxes.h"

#include "common/error.h"
#include "common/limits.h"

namespace airpatch::media::mp4 {

std::optional<BoxHeader> parse_box_header(ByteView bytes) {
  if (bytes.size() < 8) return std::nullopt;
  Fields in(bytes);
  BoxHeader header{{}, 8, in.word()};
  header.type = text_of(in.raw(4));
  if (header.bytes == 0) {
    header.bytes = kEndless;
  } else if (header.bytes == 1 && in.remaining() >= 8) {
    header.header_bytes = 16;
    header.bytes = in.big_endian(8);
  }
  if (header.bytes < header.header_bytes || header.bytes > kEndless) return std::nullopt;
  return header;
}

std::optional<PlacedBox> TopLevel::next() {
  if (++boxes_ > limits::kMaxTopLevelBoxes) return std::nullopt;
  const auto header = parse_box_header(file_.read_clipped(offset_, kMaxBoxHeaderBytes));
  if (!header) return std::nullopt;
  return PlacedBox{*header, std::exchange(offset_, offset_ + header->bytes)};
}

std::optional<PlacedBox> TopLevel::find(std::string_view type) {
  auto box = next();
  while (box && box->type != type) box = next();
  return box;
}

std::optional<Bytes> TopLevel::read(const PlacedBox& box) const {
  const std::uint64_t bytes = box.bytes == kEndless ? file_.size - box.offset : box.bytes;
  if (bytes > limits::kMaxMovieBoxBytes || box.offset + bytes > file_.size) return std::nullopt;
  return file_.read_clipped(box.offset + box.header_bytes, bytes - box.header_bytes);
}

Fields Fields::of_full_box(ByteView body) {
  Fields in(body);
  in.version = in.u8();
  in.flags = static_cast<std::uint32_t>(in.big_endian(3));
  return in;
}

std::int64_t Fields::signed_time() {
  return version == 1 ? static_cast<std::int64_t>(big_endian(8)) : static_cast<std::int32_t>(word());
}

std::uint32_t Fields::count_of(std::size_t entry_bytes) {
  const std::uint32_t count = word();
  require_intact(count <= remaining() / entry_bytes);
  return count;
}

// QuickTime ends some lists with four zeros.
Boxes::Boxes(ByteView body) {
  while (body.size() >= 8) {
    const auto header = parse_box_header(body);
    require_intact(header && boxes_.size() < limits::kMaxMetadataPackets);
    const std::uint64_t bytes = header->bytes == kEndless ? body.size() : header->bytes;
    require_intact(bytes <= body.size());
    boxes_.push_back({text_of(body.subspan(4, 4)), body.first(bytes).subspan(header->header_bytes)});
    body = body.subspan(bytes);
  }
}

std::optional<ByteView> Boxes::find(std::string_view type) const {
  std::optional<ByteView> found;
  for (const Box& box : boxes_) {
    if (box.type != type) continue;
    require_intact(!found);
    found = box.body;
  }
  return found;
}

ByteView Boxes::get(std::string_view type) const {
  const auto found = find(type);
  require_intact(found.has_value());
  return *found;
}

void require_intact(bool condition) {
  if (!condition) throw Error(ErrorKind::input, "a box is damaged");
}

}  // namespace airpatch::media::mp4
