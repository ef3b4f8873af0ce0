// Calls to a node, from a user or from another node. Each takes one TLS connection of the kind that file transfers
// use, to the TCP port with the number of the node's UDP port.
#pragma once

#include <cstdint>
#include <functional>

#include "companions/catalog/query.h"
#include "transfer/protocol/channel.h"
#include "transfer/protocol/network.h"

namespace airpatch::catalog {

// The values travel. docs/catalog.md has each one's fields.
enum class Call : std::uint8_t { search = 1, refresh = 2, keyword = 3, cached = 4, filter = 5 };

// For any thread.
class Caller {
 public:
  Caller(const SiteKey& key, Timeouts timeouts) : dialer_(key, timeouts) {}

  Bytes call(const Endpoint& node, Call call, ByteView request, Monitor& monitor);
  Answer search(const Endpoint& node, const Query& query, Monitor& monitor);

 private:
  Dialer dialer_;
};

using CallHandler = std::function<Bytes(Call call, ByteReader& request, Monitor& monitor)>;

// The node's end of one call.
void answer_call(Channel& channel, const CallHandler& handler, Monitor& monitor);

}  // namespace airpatch::catalog
