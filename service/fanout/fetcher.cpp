#include "service/fanout/fetcher.h"

#include <cerrno>

#include "transfer/protocol/link_channel.h"
#include "transfer/sync/receiver.h"

namespace airpatch::fanout {
namespace {

// Lets nothing through before an offer of the one version.
class OneVersionChannel : public LinkChannel {
 public:
  OneVersionChannel(Link& link, Monitor& monitor, const VersionId& content)
      : LinkChannel(link, monitor), content_(content) {}

  // First parts come before the offer, so nothing would tie their bytes to the origin's version.
  void send(MessageType type, ByteView payload) override {
    if (type != MessageType::want_part) LinkChannel::send(type, payload);
  }
  std::optional<Message> poll() override { return std::nullopt; }

  Message receive() override {
    Message message = LinkChannel::receive();
    if (message.type != MessageType::offer && !has_offer_) reject("a message came out of turn");
    if (message.type == MessageType::offer && decode_offer(message.payload, peer()).version != content_) {
      throw Error(ErrorKind::refused, peer(), "it offers another version than the origin named", ESTALE);
    }
    has_offer_ = true;
    return message;
  }

 private:
  VersionId content_;
  bool has_offer_ = false;
};

}  // namespace

void Fetcher::hang_up() {
  if (link_) link_->close();
  link_.reset();
  counted_ = {};
}

TransferReport Fetcher::fetch(const Endpoint& source, const Request& pull, const VersionId& content, LiveFile& file,
                              const UpdateOptions& options, Monitor& monitor) {
  const auto start = std::chrono::steady_clock::now();
  if (link_ && (link_->failure() || link_->peer() != source.text())) hang_up();
  try {
    if (!link_) link_ = dialer_.connect(source, monitor);
  } catch (const Error& error) {
    if (error.kind() == ErrorKind::interrupted) throw;
    throw Error(error.kind(), "no connection to its source", error.what(), EHOSTUNREACH);
  }
  TransferReport report;
  try {
    OneVersionChannel channel(*link_, monitor, content);
    channel.send(MessageType::request, encode(pull));
    report.outcome = receive_file(channel, file, options);
  } catch (const Error& error) {
    link_->say_farewell(error);
    // A source that has gone silent would hold us for the whole farewell, and the next one is waiting.
    if (error.kind() == ErrorKind::interrupted) link_->abort(error);
    hang_up();
    throw;
  } catch (...) {
    hang_up();
    throw;
  }
  link_->write(encode_frame(MessageType::done, encode(report.outcome)));
  const Traffic total = link_->traffic();
  report.traffic = {total.sent - counted_.sent, total.received - counted_.received};
  counted_ = total;
  report.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  return report;
}

}  // namespace airpatch::fanout
