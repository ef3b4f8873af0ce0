// Answers a user's query in full, names the sites that it had to leave out, or throws. It never passes off a part of
// the answer as the whole.
#pragma once

#include <atomic>
#include <set>
#include <string>

#include "companions/catalog/calls.h"
#include "companions/catalog/node/dht_store.h"
#include "companions/catalog/node/own_site.h"
#include "companions/catalog/node/roster.h"

namespace airpatch::catalog {

// For any thread. Borrows its sources.
class Searcher {
 public:
  struct Sources {
    Roster& roster;
    OwnSite& site;
    DhtStore& store;
    Caller& caller;
    SearchAids aids;
    std::string joins;  // the addresses that the node was given, for messages
  };

  explicit Searcher(Sources sources) : sources_(std::move(sources)) {}

  Answer answer(const Query& query, Monitor& monitor);

 private:
  Answer try_until_complete(const Query& query, const Conjunction& keywords, Monitor& monitor);
  Standing wait_for_roster(const Query& query, Monitor& monitor) const;
  bool refresh_sites(std::set<NodeId>& refreshed, Monitor& monitor) const;

  Sources sources_;
  std::atomic<std::size_t> running_ = 0;
};

}  // namespace airpatch::catalog
