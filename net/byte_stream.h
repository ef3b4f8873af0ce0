// An ordered stream of bytes in each direction, which never blocks: one connection, or a bundle of them. It is for one
// thread at a time. Failures are network errors.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>

#include "common/bytes.h"

namespace airpatch {

using Deadline = std::chrono::steady_clock::time_point;

// TCP payload, so TLS and its handshake count.
struct Traffic {
  std::uint64_t sent = 0;
  std::uint64_t received = 0;

  Traffic operator+(const Traffic& other) const { return {sent + other.sent, received + other.received}; }
};

class ByteStream {
 public:
  ByteStream(const ByteStream&) = delete;
  ByteStream& operator=(const ByteStream&) = delete;
  virtual ~ByteStream() = default;

  // Nothing if no bytes are there yet, and 0 at the end of the stream.
  virtual std::optional<std::size_t> try_read(MutableBytes into) = 0;
  // How many bytes it took. It takes more only once try_flush() is true.
  virtual std::size_t try_write(ByteView bytes) = 0;
  virtual bool try_flush() = 0;

  // Each round of reads and writes lies between these two. The second says when the next round is due at the latest.
  virtual void begin_round() {}
  virtual Deadline end_round() { return Deadline::max(); }

  [[nodiscard]] virtual Traffic traffic() const = 0;
  // The most connections that have carried it at once.
  [[nodiscard]] virtual unsigned connections() const { return 1; }

 protected:
  ByteStream() = default;
};

}  // namespace airpatch
