#pragma once

#include <memory>

#include "service/fanout/settings.h"
#include "transfer/store/local/live_file.h"
#include "transfer/sync/client.h"

namespace airpatch::fanout {

// One hop: an ordinary pull, which accepts nothing but the version that the origin named. That version's root covers
// every span's digest, so whatever the source holds, the result is proven against the origin's own digests.
// It keeps its connection for a run of files from one source. For one thread. Borrows `dialer`.
class Fetcher {
 public:
  explicit Fetcher(Dialer& dialer) : dialer_(dialer) {}
  Fetcher(const Fetcher&) = delete;
  Fetcher& operator=(const Fetcher&) = delete;
  ~Fetcher() { hang_up(); }

  // Throws with the cause EHOSTUNREACH if there is no connection, and ESTALE if the source offers another version.
  TransferReport fetch(const Endpoint& source, const Request& pull, const VersionId& content, LiveFile& file,
                       const UpdateOptions& options, Monitor& monitor);
  void hang_up();

 private:
  Dialer& dialer_;
  std::shared_ptr<Link> link_;
  Traffic counted_;
};

}  // namespace airpatch::fanout
