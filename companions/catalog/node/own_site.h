// Keeps a node's holdings, and the stamps on its card, in step with its folder. It decides when to scan, and a search
// can read the last holdings while a scan runs.
#pragma once

#include <chrono>
#include <memory>
#include <mutex>
#include <string>

#include "companions/catalog/index/keyword_index.h"
#include "companions/catalog/node/roster.h"

namespace airpatch::catalog {

// For any thread. Borrows `roster` and `monitor`.
class OwnSite {
 public:
  // Scans the folder. `monitor` gets the faults of every scan, and stops them.
  OwnSite(std::string root, std::chrono::milliseconds rescan_interval, Roster& roster, Monitor& monitor);

  std::shared_ptr<const Holdings> holdings();
  // Returns after a scan that began after the call.
  void refresh();
  // Scans if something has changed, or it is time to. Call it often.
  void scan_if_due();

 private:
  void scan();

  std::chrono::milliseconds rescan_interval_;
  Roster& roster_;

  std::mutex scan_mutex_;  // for the next four
  KeywordIndex index_;
  Instant last_began_;
  Instant rest_until_;
  Instant rescan_at_;

  std::mutex holdings_mutex_;
  std::shared_ptr<const Holdings> holdings_;
};

}  // namespace airpatch::catalog
