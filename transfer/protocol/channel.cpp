#include "transfer/protocol/channel.h"

#include "common/error.h"

namespace airpatch {

Bytes Channel::expect(MessageType type) {
  Message message = receive();
  if (message.type != type) reject("a message came out of turn");
  return std::move(message.payload);
}

void Channel::reject(std::string_view fault) const {
  throw Error(ErrorKind::input, peer(), "protocol error: " + std::string(fault));
}

}  // namespace airpatch
