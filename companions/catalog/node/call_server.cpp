#include "companions/catalog/node/call_server.h"

#include <cerrno>
#include <system_error>

#include "companions/catalog/limits.h"
#include "transfer/protocol/link_channel.h"

namespace airpatch::catalog {
namespace {

class CallMonitor : public Monitor {
 public:
  CallMonitor(const Link& link, const std::atomic<bool>& stopping) : link_(link), stopping_(stopping) {}

  void check() override {
    if (stopping_) throw Error(ErrorKind::interrupted, "the node is stopping");
    if (link_.failure()) throw Error(ErrorKind::interrupted, "the caller has gone");
  }

 private:
  const Link& link_;
  const std::atomic<bool>& stopping_;
};

}  // namespace

CallServer::CallServer(const Endpoint& address, const SiteKey& key, Timeouts timeouts, CallHandler handler)
    : handler_(std::move(handler)),
      listener_(address, key, timeouts,
                {[this](const std::shared_ptr<Link>& link) { admit(link); }, [](const Error& /*stranger*/) {}}) {}

CallServer::~CallServer() {
  listener_.stop_accepting();
  stopping_ = true;
  const std::lock_guard lock(mutex_);
  calls_.clear();  // waits for each
}

void CallServer::admit(const std::shared_ptr<Link>& link) {
  const std::lock_guard lock(mutex_);
  calls_.remove_if(
      [](const auto& call) { return call.wait_for(std::chrono::seconds(0)) == std::future_status::ready; });
  try {
    if (calls_.size() >= limits::kMaxNodeConnections) throw std::system_error(EBUSY, std::generic_category());
    calls_.push_back(std::async(std::launch::async, [this, link] { serve(*link); }));
  } catch (const std::system_error&) {
    link->say_farewell({ErrorKind::network, "the node has too many connections"});
  }
}

void CallServer::serve(Link& link) const {
  try {
    CallMonitor monitor(link, stopping_);
    LinkChannel channel(link, monitor);
    answer_call(channel, handler_, monitor);
    // The caller closes first. Closing here could cut off a reply that a slow line is still carrying.
    for (std::uint64_t stamp = link.stamp(); !link.failure() && !stopping_; stamp = link.stamp()) {
      link.wait(stamp, std::chrono::milliseconds(50));
    }
  } catch (const Error& error) {
    link.say_farewell(error);
  } catch (const std::exception& error) {
    link.say_farewell({ErrorKind::disk, error.what()});
  }
  link.close();
}

}  // namespace airpatch::catalog
