// Keeps a node's shelves and registrations in the DHT. A value is put when it changes, when other nodes become the ones
// to hold it, and three times in each lifetime. What is no longer wanted is left to expire.
#pragma once

#include <chrono>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "companions/catalog/node/card.h"
#include "companions/catalog/node/dht_store.h"
#include "companions/catalog/node/notices.h"
#include "companions/catalog/node/roster.h"

namespace airpatch::catalog {

// Borrows `store`.
class DhtPublisher : public Registrar {
 public:
  DhtPublisher(DhtStore& store, NodeId id, std::chrono::milliseconds lifetime)
      : store_(store), id_(id), renewal_(lifetime / 3) {}

  // These two are for any thread.
  void add(const Conjunction& key, const Conjunction& conjunction, std::uint64_t version) override;
  void withdraw(const Conjunction& key, const Conjunction& conjunction) override;

  // Puts what is due. Call it often, from one thread.
  void publish(const std::shared_ptr<const Holdings>& holdings, const View& view, Monitor& monitor);

 private:
  using Board = std::pair<std::size_t, ValueKind>;  // where registrations go: a shelf, and the kind of key
  struct LastPut {
    std::uint64_t content = 0;
    std::uint64_t custodians = 0;
    Instant renew_at;
  };

  static Board board_for(const Conjunction& key);
  [[nodiscard]] std::uint64_t notice_id(const Board& board, bool is_head) const;
  std::vector<Parcel> notices_for(const Holdings& holdings);
  void put_due(const Holdings& holdings, Monitor& monitor);

  DhtStore& store_;
  NodeId id_;
  std::chrono::milliseconds renewal_;

  std::mutex mutex_;                                      // for the next two
  std::map<Board, std::list<KeyedRegistration>> boards_;  // the newest first
  bool boards_changed_ = false;

  std::shared_ptr<const Holdings> holdings_;
  std::vector<NodeId> nodes_;
  std::array<std::uint64_t, kShelves> custodians_{};
  Instant hold_until_;
  Instant next_round_;
  std::map<std::uint64_t, LastPut> last_puts_;  // by value id
};

}  // namespace airpatch::catalog
