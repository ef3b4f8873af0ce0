// One thread's connection to the watch's server. All of them share out the watch's rate limit.
#pragma once

#include <atomic>
#include <optional>

#include "service/watch/options.h"

namespace airpatch::watch {

// For one thread, which also makes the monitor's calls. Borrows its arguments.
class PushClient {
 public:
  // `pushes` counts the pushes that the whole watch has under way.
  PushClient(const Options& options, std::atomic<unsigned>& pushes, Monitor& monitor)
      : options_(options), pushes_(pushes), monitor_(monitor) {}

  // It tries only once: the caller knows better when to try again.
  Client& client();
  TransferReport push(const std::function<TransferReport(Client&)>& send);
  // For the monitor's check(), since pushes begin and end at any time.
  void take_share_of_rate();

  void hang_up() { client_.reset(); }

 private:
  const Options& options_;
  std::atomic<unsigned>& pushes_;
  Monitor& monitor_;
  std::optional<Client> client_;
};

}  // namespace airpatch::watch
