// What the origin and a site tell each other. Either kind may come late, twice or out of order.
#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <string>

#include "service/fanout/tree/forest.h"

namespace airpatch::fanout {

using Time = std::chrono::milliseconds;  // from any fixed moment

// One state of an item at the origin.
struct Version {
  std::uint64_t number = 0;   // only ever grows, through a rollback too; 0: no copy, or one that the origin never had
  std::int64_t position = 0;  // the paper's value; for media, the changed bytes added up
  std::uint64_t urgent_number = 0;  // of the latest urgent version up to this one

  [[nodiscard]] std::uint64_t distance_from(const Version& held) const {
    return static_cast<std::uint64_t>(position > held.position ? position - held.position : held.position - position);
  }
  [[nodiscard]] bool is_due_at(const Version& held, std::uint64_t threshold) const {
    return held.number < number &&
           (held.number == 0 || held.number < urgent_number || distance_from(held) >= threshold);
  }
};

// "Fetch this version from that site."
struct Order {
  std::uint64_t ticket = 0;  // grows with every order
  SiteId site = kOrigin;
  SiteId source = kOrigin;
  std::string item;
  Version version;
};

// The values are sent.
enum class FetchResult : std::uint8_t { done, failed, unreachable, other_version };

// "This is what I hold now."
struct Report {
  std::uint64_t serial = 0;  // grows with every report of a site
  SiteId site = kOrigin;
  std::string item;
  Version held;
  std::uint64_t ticket = 0;  // of the order that has ended; 0: the copy changed by itself
  FetchResult result = FetchResult::done;
};

// A site's half of the state machine, for one stay. It is what keeps a site from going back.
class OrderBook {
 public:
  enum class Verdict : std::uint8_t {
    accepted,  // and it replaces any earlier order for its item
    late,      // ignore it
    backward,  // report it as failed
  };

  Verdict consider(const Order& order) {
    Latest& latest = latest_[order.item];
    if (order.ticket <= latest.ticket) return Verdict::late;
    latest.ticket = order.ticket;
    if (order.version.number < latest.number) return Verdict::backward;
    latest.number = order.version.number;
    return Verdict::accepted;
  }

  // For an order that was accepted. Its work must stop before it changes the copy.
  [[nodiscard]] bool is_replaced(const Order& order) const { return latest_.at(order.item).ticket != order.ticket; }
  std::uint64_t next_serial() { return ++serial_; }

 private:
  struct Latest {
    std::uint64_t ticket = 0;
    std::uint64_t number = 0;
  };

  std::map<std::string, Latest> latest_;
  std::uint64_t serial_ = 0;
};

}  // namespace airpatch::fanout
