// The TCP side of a node. It answers the calls of calls.h, each on a thread of its own.
#pragma once

#include <atomic>
#include <future>
#include <list>
#include <memory>
#include <mutex>

#include "companions/catalog/calls.h"

namespace airpatch::catalog {

// Serves from construction, and runs the handler on many threads at once. The handler's monitor stops it once the
// caller has gone or the server is being destroyed.
class CallServer {
 public:
  CallServer(const Endpoint& address, const SiteKey& key, Timeouts timeouts, CallHandler handler);
  CallServer(const CallServer&) = delete;
  CallServer& operator=(const CallServer&) = delete;
  ~CallServer();

 private:
  void admit(const std::shared_ptr<Link>& link);
  void serve(Link& link) const;

  CallHandler handler_;
  std::atomic<bool> stopping_ = false;
  std::mutex mutex_;
  std::list<std::future<void>> calls_;
  Listener listener_;
};

}  // namespace airpatch::catalog
