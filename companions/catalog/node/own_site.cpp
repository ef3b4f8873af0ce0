#include "companions/catalog/node/own_site.h"

#include <algorithm>

namespace airpatch::catalog {

OwnSite::OwnSite(std::string root, std::chrono::milliseconds rescan_interval, Roster& roster, Monitor& monitor)
    : rescan_interval_(rescan_interval), roster_(roster), index_(std::move(root), monitor) {
  scan();
  rest_until_ = {};  // the first scan opens every file, so it says nothing of the next one's cost
}

std::shared_ptr<const Holdings> OwnSite::holdings() {
  const std::lock_guard lock(holdings_mutex_);
  return holdings_;
}

void OwnSite::refresh() {
  const Instant asked = Instant::clock::now();
  const std::lock_guard lock(scan_mutex_);
  if (last_began_ <= asked) scan();
}

void OwnSite::scan_if_due() {
  const std::lock_guard lock(scan_mutex_);
  const Instant now = Instant::clock::now();
  if (now >= rest_until_ && (index_.saw_changes() || now >= rescan_at_)) scan();
}

void OwnSite::scan() {
  last_began_ = Instant::clock::now();
  const std::shared_ptr<const Holdings> holdings = index_.scan();
  // A file that is being written reports changes without pause. Resting keeps that to a fifth of a core.
  const Instant now = Instant::clock::now();
  rest_until_ = now + std::clamp<Instant::duration>(4 * (now - last_began_), std::chrono::milliseconds(250),
                                                    std::chrono::seconds(10));
  rescan_at_ = now + rescan_interval_;
  const std::lock_guard lock(holdings_mutex_);
  if (std::exchange(holdings_, holdings) != holdings) roster_.set_holdings(*holdings);
}

}  // namespace airpatch::catalog
