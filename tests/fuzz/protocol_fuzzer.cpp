// The input is what a peer sends: frames for a receiver, for a sender, and for every decoder.
#include "service/fanout/follow_messages.h"
#include "service/fanout/site_text.h"
#include "tests/fuzz/fuzz_support.h"
#include "transfer/patch/chunk_codec.h"
#include "transfer/patch/span_page.h"
#include "transfer/sync/receiver.h"
#include "transfer/sync/sender.h"

using namespace airpatch;
using namespace airpatch::fuzz;

namespace {

class ReplayChannel : public Channel {
 public:
  explicit ReplayChannel(ByteView input) : in_(input, name_) {}

  void send(MessageType type, ByteView payload) override {
    require(encode_frame(type, payload).size() <= limits::kMaxMessageBytes);
  }
  Message receive() override {
    const FrameHeader header = decode_frame_header(in_.raw(kFrameHeaderBytes), name_);
    const ByteView payload = in_.raw(header.length);
    return decode_frame(header, {payload.begin(), payload.end()}, name_);
  }
  [[nodiscard]] const std::string& peer() const override { return name_; }

 private:
  std::string name_ = "peer";
  ByteReader in_;
};

// What a real sender says, as a starting point for the fuzzer. It does not depend on when the receiver asks.
void write_seed(const IndexedFile& source, const std::string& path) {
  const Manifest& manifest = source.manifest();
  ByteWriter out;
  out.raw(encode_frame(MessageType::offer, encode(Offer{manifest.grid(), VersionId::of(manifest), manifest.size(), 0,
                                                        manifest.programme()})));
  out.raw(encode_frame(MessageType::spans, encode_span_page(manifest.spans(), sizeof(Digest))));
  out.raw(encode_frame(MessageType::data, source.file.read({0, manifest.file_bytes()})));
  const Location seed = Location::of(path);
  seed.directory.make_file(seed.name, 0644).write(0, out.view());
}

IndexedFile open_fixture(const std::string& name) {
  Monitor monitor;
  IndexOptions options;
  options.save = false;
  IndexedFile file = open_indexed(Location::of(AIRPATCH_FIXTURES "/" + name), options, monitor);
  if (const char* path = std::getenv("AIRPATCH_WRITE_SEED")) write_seed(file, path);
  return file;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const IndexedFile source = open_fixture("second.mxf");
  static const Bytes first = fixture("first.mxf");
  const ByteView input(data, size);
  refusing_or_not([&] { decode_request(input, "peer"); });
  refusing_or_not([&] { decode_status(input, "peer"); });
  refusing_or_not([&] { decode_outcome(input, "peer"); });
  refusing_or_not([&] { decode_progress(input, "peer"); });
  refusing_or_not([&] { throw decode_error(input, "peer"); });
  refusing_or_not([&] { fanout::decode_hello(input, "peer"); });
  refusing_or_not([&] { fanout::decode_site_message(input, "peer"); });
  refusing_or_not([&] { fanout::decode_instruction(input, "peer"); });
  refusing_or_not([&] { fanout::decode_sites_query(decode_request(input, "peer"), "peer"); });
  refusing_or_not([&] { fanout::site_lines(fanout::decode_sites_status(input, "peer").sites, true); });
  refusing_or_not([&] { unpack_chunk(input, "peer"); });
  refusing_or_not([&] {
    ReplayChannel channel(input);
    send_file(channel, source);
  });
  return refusing_or_not([&] {
    decode_offer(ReplayChannel(input).expect(MessageType::offer), "peer");  // before the slow part
    const Workspace workspace;
    Monitor monitor;
    for (const std::string name : {"present", "absent"}) {
      LiveFile file({workspace.write("present", first).directory, name}, {}, monitor);
      ReplayChannel channel(input);
      refusing_or_not([&] { receive_file(channel, file, {}); });
    }
  });
}
