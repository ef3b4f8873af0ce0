// One site's part of the catalogue, which finds files at every site by keyword. This header is the way in to all that
// links OpenDHT, so of the installed programs only airpatch-catalog may use it. docs/catalog.md has the method.
#pragma once

#include <chrono>
#include <memory>
#include <string>
#include <vector>

#include "common/monitor.h"
#include "companions/catalog/query.h"
#include "net/site_key.h"
#include "net/url.h"
#include "transfer/protocol/link.h"

namespace airpatch::catalog {

struct NodeOptions {
  std::string root;
  Endpoint listen;
  SiteKey key;
  std::vector<Endpoint> joins = {};
  SiteLabel label = {};    // without a name, the site goes by its address
  Timeouts timeouts = {};  // for those who call the node
  std::chrono::milliseconds rescan_interval = std::chrono::seconds(30);
  std::chrono::milliseconds filter_interval = std::chrono::seconds(1);
  std::chrono::milliseconds value_lifetime = std::chrono::minutes(10);
};

// It works on threads of its own until it is destroyed.
class Node {
 public:
  // Returns once the folder has been scanned. `monitor` must outlive the node. It gets notes from any thread, one at
  // a time, and its check() can stop any scan.
  Node(NodeOptions options, Monitor& monitor);
  ~Node();

  [[nodiscard]] Endpoint address() const;  // with the port that was chosen for port 0

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace airpatch::catalog
