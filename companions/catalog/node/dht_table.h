// The Table of a real search. It takes from the DHT only what matches the sites' stamps, and asks a site directly for a
// list that the DHT cannot give whole. If that site does not answer either, it throws a network error.
#pragma once

#include <map>
#include <vector>

#include "companions/catalog/calls.h"
#include "companions/catalog/node/card.h"
#include "companions/catalog/node/dht_store.h"
#include "companions/catalog/search/table.h"

namespace airpatch::catalog {

// The node's end of Call::keyword.
Bytes answer_keyword_call(const Holdings& holdings, NodeId site, ByteReader& request);

// For one search, on one thread. Borrows its arguments.
class DhtTable : public Table {
 public:
  DhtTable(DhtStore& store, Caller& caller, const View& view, const Holdings& own, Monitor& monitor)
      : store_(store), caller_(caller), view_(view), own_(own), monitor_(monitor) {}

  std::vector<Registration> look_up(const Conjunction& key) override;
  SharedEntries files_with(Keyword keyword) override;
  SharedEntries ask_holder(const Registration& registration) override;
  [[nodiscard]] std::optional<std::uint64_t> version_of(const Conjunction& conjunction) const override;

  [[nodiscard]] std::uint64_t direct_requests() const { return direct_requests_; }

 private:
  void get(std::span<const Wanted> wanted, const DhtStore::Take& take);
  void fetch_batches();
  void ask_site(const Site& site, Keyword keyword, Entries& files);

  DhtStore& store_;
  Caller& caller_;
  const View& view_;
  const Holdings& own_;
  Monitor& monitor_;
  std::map<NodeId, std::vector<Batch>> batches_;  // that may list the last keyword, for each site whose head came
  bool has_moved_ = false;                        // a site's files were newer than its card
  bool has_stalled_ = false;                      // the DHT has, so the rest of the search does not wait for it
  std::uint64_t direct_requests_ = 0;
};

}  // namespace airpatch::catalog
