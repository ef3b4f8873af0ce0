#include "companions/catalog/calls.h"

#include <cerrno>

#include "companions/catalog/limits.h"
#include "transfer/protocol/link_channel.h"
#include "transfer/protocol/messages.h"

namespace airpatch::catalog {
namespace {

constexpr std::string_view kCallMagic = "catalog/1";

// A transfer opens with another type, so each kind of server turns the other's clients away.
constexpr MessageType kCallFrame = MessageType::want;
constexpr MessageType kFaultFrame = MessageType::status;  // so that an `error` frame means the wrong kind of server
constexpr MessageType kPartFrame = MessageType::spans;
constexpr MessageType kLastPartFrame = MessageType::done;
constexpr std::size_t kPartBytes = kMiB;

Message receive_part(Channel& channel) {
  try {
    return channel.receive();
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::input) throw;
    throw Error(ErrorKind::input, channel.peer(),
                "it is no catalogue node of this version; give the address of 'airpatch catalog serve'", EPROTO);
  }
}

Bytes exchange_call(Channel& channel, Call call, ByteView request) {
  ByteWriter out;
  out.raw(bytes_of(kCallMagic));
  out.u8(static_cast<std::uint8_t>(call));
  out.raw(request);
  channel.send(kCallFrame, out.view());
  for (Bytes reply;;) {
    const Message part = receive_part(channel);
    if (part.type == kFaultFrame) throw decode_error(part.payload, channel.peer());
    if (part.type != kPartFrame && part.type != kLastPartFrame) channel.reject("a message came out of turn");
    if (reply.size() + part.payload.size() > limits::kMaxReplyBytes) channel.reject("the reply is too long");
    reply.insert(reply.end(), part.payload.begin(), part.payload.end());
    if (part.type == kLastPartFrame) return reply;
  }
}

}  // namespace

Bytes Caller::call(const Endpoint& node, Call call, ByteView request, Monitor& monitor) {
  const std::shared_ptr<Link> link = dialer_.connect(node, monitor);
  try {
    LinkChannel channel(*link, monitor);
    Bytes reply = exchange_call(channel, call, request);
    link->close();
    return reply;
  } catch (const Error& error) {
    link->abort(error);
    throw;
  }
}

Answer Caller::search(const Endpoint& node, const Query& query, Monitor& monitor) {
  query.check();
  const Bytes reply = call(node, Call::search, encode_query(query), monitor);
  ByteReader in(reply, node.text());
  return read_answer(in);
}

void answer_call(Channel& channel, const CallHandler& handler, Monitor& monitor) {
  const Message message = channel.receive();
  if (message.type != kCallFrame || !text_of(message.payload).starts_with(kCallMagic)) {
    throw Error(ErrorKind::input, "this is a catalogue node, which only answers 'airpatch catalog'");
  }
  ByteReader request(ByteView(message.payload).subspan(kCallMagic.size()), "the request");
  Bytes reply;
  try {
    const auto call = static_cast<Call>(request.u8());
    reply = handler(call, request, monitor);
  } catch (const Error& error) {
    channel.send(kFaultFrame, encode(error));
    return;
  }
  ByteView rest = reply;
  for (; rest.size() > kPartBytes; rest = rest.subspan(kPartBytes)) channel.send(kPartFrame, rest.first(kPartBytes));
  channel.send(kLastPartFrame, rest);
}

}  // namespace airpatch::catalog
