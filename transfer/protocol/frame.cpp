#include "transfer/protocol/frame.h"

#include "common/compression.h"
#include "common/encoding.h"
#include "common/limits.h"

namespace airpatch {
namespace {

constexpr std::uint8_t kCompressedBit = 0x80;
constexpr std::size_t kCompressFrom = 64;

}  // namespace

Bytes encode_frame(MessageType type, ByteView payload) {
  const bool worth_trying =
      payload.size() >= kCompressFrom && type != MessageType::data && type != MessageType::packed_data;
  const auto packed = worth_trying ? compress_if_it_pays(payload, 1) : std::nullopt;
  if (packed) payload = *packed;
  ByteWriter out;
  out.u8(static_cast<std::uint8_t>(static_cast<std::uint8_t>(type) | (packed ? kCompressedBit : 0)));
  out.u32(static_cast<std::uint32_t>(payload.size()));
  Bytes frame = out.take();
  frame.insert(frame.end(), payload.begin(), payload.end());
  return frame;
}

FrameHeader decode_frame_header(ByteView bytes, const std::string& peer) {
  ByteReader in(bytes, peer);
  const std::uint8_t type = in.u8();
  const std::uint32_t length = in.u32();
  if (length > limits::kMaxMessageBytes) {
    in.fail("a message of " + std::to_string(length) + " bytes is past the limit of " +
            std::to_string(limits::kMaxMessageBytes));
  }
  return {static_cast<MessageType>(type & ~kCompressedBit), (type & kCompressedBit) != 0, length};
}

Message decode_frame(const FrameHeader& header, Bytes payload, const std::string& peer) {
  return {header.type, header.compressed ? decompress(payload, limits::kMaxMessageBytes, peer) : std::move(payload)};
}

}  // namespace airpatch
