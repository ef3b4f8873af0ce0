#include "service/watch/push_client.h"

namespace airpatch::watch {

Client& PushClient::client() {
  if (client_) return *client_;
  ClientOptions options = options_.destination->client;
  options.retries = 0;
  return client_.emplace(options_.destination->url.server, std::move(options), monitor_);
}

TransferReport PushClient::push(const std::function<TransferReport(Client&)>& send) {
  Client& connection = client();
  ++pushes_;
  const std::shared_ptr<void> counted(nullptr, [this](void* /*nothing*/) { --pushes_; });
  take_share_of_rate();
  return send(connection);
}

void PushClient::take_share_of_rate() {
  if (!client_ || options_.destination->client.bytes_per_second == 0) return;
  const unsigned shares = std::max(options_.destination->pushes_at_once, pushes_.load());
  client_->limit_rate(std::max<std::uint64_t>(options_.destination->client.bytes_per_second / shares, kKiB));
}

}  // namespace airpatch::watch
