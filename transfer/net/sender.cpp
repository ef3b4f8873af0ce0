#include "transfer/net/sender.h"

#include "common/range_reader.h"
#include "transfer/net/messages.h"
#include "transfer/patch/chunk_codec.h"
#include "transfer/patch/span_page.h"

namespace airpatch {
namespace {

constexpr std::size_t kLeastSavingPercent = 2;

// A new ctime alone may be a chmod, or the file's replacement, which leaves our open copy whole. If it hides a write,
// the receiver's proof finds that.
void require_unwritten(const IndexedFile& source) {
  const FileIdentity now = source.file.identity();
  const FileIdentity& indexed = source.sidecar.identity();
  if (now.size != indexed.size || now.mtime_ns != indexed.mtime_ns) source.require_unchanged();
}

class Sender {
 public:
  Sender(Channel& channel, const IndexedFile& source)
      : channel_(channel), source_(source), manifest_(source.manifest()) {}

  void answer(Want want) {
    switch (want.what) {
      case Wanted::outline:
        send_outline(want.digest_bytes);
        break;
      case Wanted::digest_tails:
        send_digest_tails(all_ranges(std::move(want), manifest_.size()));
        break;
      case Wanted::block_digests:
        send_block_digests(all_ranges(std::move(want), manifest_.block_count()));
        break;
      case Wanted::bytes:
        send_bytes(all_ranges(std::move(want), manifest_.file_bytes()));
        break;
    }
  }

 private:
  // The whole list is read before any answer is sent, or both ends could wait to write.
  std::vector<ByteRange> all_ranges(Want want, std::uint64_t limit) {
    std::vector<ByteRange> ranges;
    while (true) {
      if (!want.ranges.empty()) {
        const bool ascends = ranges.empty() || ranges.back().end() <= want.ranges.front().offset;
        if (!ascends || want.ranges.back().end() > limit) channel_.reject("a wanted range lies outside the file");
        ranges.insert(ranges.end(), want.ranges.begin(), want.ranges.end());
      }
      if (ranges.size() > manifest_.block_count()) channel_.reject("more ranges are wanted than the file has blocks");
      if (!want.more) return ranges;
      want = decode_want(channel_.expect(MessageType::want), channel_.peer());
    }
  }

  void send_outline(std::size_t digest_bytes) {
    outline_digest_bytes_ = digest_bytes;
    for (auto rest = manifest_.spans(); !rest.empty();) {
      const auto page = rest.first(std::min(rest.size(), kSpansPerPage));
      channel_.send(MessageType::spans, encode_span_page(page, digest_bytes));
      rest = rest.subspan(page.size());
    }
  }

  void send_digest_tails(const std::vector<ByteRange>& ranges) {
    for (const ByteRange& range : ranges) {
      for (const Span& span : manifest_.spans().subspan(range.offset, range.length)) {
        queue(std::span(span.digest().bytes).subspan(outline_digest_bytes_));
      }
    }
    flush();
  }

  void send_block_digests(const std::vector<ByteRange>& ranges) {
    for (const ByteRange& range : ranges) {
      for (const Digest& digest : source_.sidecar.blocks({range.offset, range.length})) queue(digest.bytes);
    }
    flush();
  }

  void send_bytes(const std::vector<ByteRange>& ranges) {
    RangeReader reader(source_.file, ranges);
    for (Bytes buffer(kLiteralChunkBytes); reader.remaining() > 0;) {
      const ByteView chunk =
          reader.read(buffer, [&](std::uint64_t offset, ByteView bytes) { packer_.add({offset, bytes.size()}); });
      require_unwritten(source_);
      send_chunk(chunk);
    }
  }

  void send_chunk(ByteView chunk) {
    const auto packed = packer_.pack(chunk);
    channel_.send(packed ? MessageType::packed_data : MessageType::data, packed ? ByteView(*packed) : chunk);
  }

  void queue(ByteView bytes) {
    if (queued_.size() + bytes.size() > kLiteralChunkBytes) flush();
    queued_.raw(bytes);
  }

  void flush() {
    if (queued_.size() > 0) send_chunk(queued_.take());
  }

  Channel& channel_;
  const IndexedFile& source_;
  const Manifest& manifest_;
  ChunkPacker packer_{manifest_, kLeastSavingPercent};
  std::size_t outline_digest_bytes_ = sizeof(Digest);
  ByteWriter queued_;
};

}  // namespace

Outcome send_file(Channel& channel, const IndexedFile& source) {
  const Manifest& manifest = source.manifest();
  const std::uint64_t hole_bytes = source.file.hole_bytes();
  require_unwritten(source);
  channel.send(MessageType::offer, encode(Offer{manifest.grid(), VersionId::of(manifest), manifest.size(), hole_bytes,
                                                manifest.programme()}));
  Sender sender(channel, source);
  while (true) {
    const Message message = channel.receive();
    if (message.type == MessageType::done) {
      Outcome outcome = decode_outcome(message.payload, channel.peer());
      if (outcome.version != VersionId::of(manifest)) channel.reject("it reports another version than was offered");
      return outcome;
    }
    if (message.type != MessageType::want) channel.reject("a message came out of turn");
    sender.answer(decode_want(message.payload, channel.peer()));
  }
}

}  // namespace airpatch
