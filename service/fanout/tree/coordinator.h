// The origin's half of the state machine. It does no I/O and reads no clock: the server, the simulator and the tests
// all feed it events and carry out its orders.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "service/fanout/tree/propagation.h"

namespace airpatch::fanout {

// The sites that follow one path, and the items under it. They share the trees. For one thread at a time.
class Coordinator {
 public:
  explicit Coordinator(Shape shape, Routing routing = Routing::around) : network_{Forest(std::move(shape)), routing} {}
  Coordinator(const Coordinator&) = delete;
  Coordinator& operator=(const Coordinator&) = delete;

  // `threshold` is at most limits::kMaxThreshold, and so is the size of every position.
  void join(SiteId site, std::uint64_t threshold, const std::map<std::string, Version>& held, Time now);
  void leave(SiteId site);
  void heard(SiteId site, Time when);
  // To be called a few times a second. Returns the sites that have been silent too long, which it has taken out.
  std::vector<SiteId> tick(Time now);

  // A new version, or the latest again with a higher urgent_number. `held` corrects what sites are known to hold; of a
  // new item, the others hold nothing.
  void publish(const std::string& item, const Version& version, const std::map<SiteId, Version>& held = {});
  void withdraw(const std::string& item);
  void receive(const Report& report, Time now);

  // What the events since the last call have led to.
  Output take_output();

  [[nodiscard]] const Forest& forest() const { return network_.forest; }
  [[nodiscard]] bool has(const std::string& item) const { return items_.contains(item); }
  [[nodiscard]] const Propagation& item(const std::string& name) const { return items_.at(name); }

 private:
  Network network_;
  std::map<SiteId, Time> last_heard_;
  std::map<std::string, Propagation> items_;
  std::set<std::string> to_plan_;
  std::set<std::string> to_wake_;
};

}  // namespace airpatch::fanout
