#include "companions/catalog/node/dht_publisher.h"

#include <algorithm>

#include "companions/catalog/limits.h"

namespace airpatch::catalog {
namespace {

// Nodes often come and go in groups, and OpenDHT must have met a new one before it can store anything there.
constexpr std::chrono::milliseconds kHoldAfterChange{500};
constexpr std::chrono::milliseconds kRetryAfter{1'000};

}  // namespace

DhtPublisher::Board DhtPublisher::board_for(const Conjunction& key) {
  return {shelf_of(key_of(key)), key.size() == 1 ? ValueKind::keywords : ValueKind::conjunctions};
}

void DhtPublisher::add(const Conjunction& key, const Conjunction& conjunction, std::uint64_t version) {
  const std::lock_guard lock(mutex_);
  boards_[board_for(key)].push_front({key_of(key), {conjunction, version, id_}});
  boards_changed_ = true;
}

void DhtPublisher::withdraw(const Conjunction& key, const Conjunction& conjunction) {
  const std::lock_guard lock(mutex_);
  boards_[board_for(key)].remove_if([&, hash = key_of(key)](const KeyedRegistration& posted) {
    return posted.key == hash && posted.registration.conjunction == conjunction;
  });
  boards_changed_ = true;
}

std::uint64_t DhtPublisher::notice_id(const Board& board, bool is_head) const {
  ByteWriter name;
  name.u64(id_);
  name.varint(board.first);
  name.varint(is_head ? 0 : static_cast<std::uint64_t>(board.second));
  return xxh64(name.view());
}

std::vector<Parcel> DhtPublisher::notices_for(const Holdings& holdings) {
  std::vector<Parcel> notices;
  for (std::size_t shelf = 0; shelf < kShelves; ++shelf) {
    const Bytes& head = holdings.shelves[shelf]->head;
    if (head.empty() || head.size() > limits::kMaxHeadBytes) continue;
    const Board board{shelf, ValueKind::keywords};
    notices.push_back({shelf, board.second, notice_id(board, true), encode_head_notice(id_, head)});
  }
  const std::lock_guard lock(mutex_);
  for (const auto& [board, posted] : boards_) {
    notices.push_back({board.first, board.second, notice_id(board, false), encode_registration_notice(id_, posted)});
  }
  return notices;
}

void DhtPublisher::publish(const std::shared_ptr<const Holdings>& holdings, const View& view, Monitor& monitor) {
  const Instant now = Instant::clock::now();
  if (view.ids() != nodes_) {
    nodes_ = view.ids();
    for (std::size_t shelf = 0; shelf < kShelves; ++shelf) custodians_[shelf] = DhtStore::custodians_of(shelf, nodes_);
    hold_until_ = now + kHoldAfterChange;
    next_round_ = now;
  }
  if (std::exchange(holdings_, holdings) != holdings) next_round_ = now;
  if (const std::lock_guard lock(mutex_); std::exchange(boards_changed_, false)) next_round_ = now;
  if (nodes_.size() > 1 && now >= std::max(hold_until_, next_round_)) put_due(*holdings, monitor);
}

void DhtPublisher::put_due(const Holdings& holdings, Monitor& monitor) {
  const Instant now = Instant::clock::now();
  std::map<std::uint64_t, LastPut> puts;
  // Whether the value must be put. Its LastPut is kept or written either way.
  const auto is_due = [&](std::uint64_t id, std::size_t shelf, std::uint64_t content) {
    const auto old = last_puts_.find(id);
    const bool stands = old != last_puts_.end() && old->second.content == content &&
                        old->second.custodians == custodians_[shelf] && now < old->second.renew_at;
    return puts.emplace(id, stands ? old->second : LastPut{content, custodians_[shelf], now + renewal_}).second &&
           !stands;
  };
  // Batches go before the heads that name them. Their ids spread one keyword's over all the nodes.
  std::vector<Parcel> due;
  for (const auto& shelf : holdings.shelves) {
    if (shelf->is_all_in_head || shelf->head.size() > limits::kMaxHeadBytes) continue;
    for (const Batch& batch : shelf->batches) {
      const std::size_t place = shelf_of(batch.id);
      if (is_due(batch.id, place, batch.id)) due.push_back({place, ValueKind::batch, batch.id, batch.bytes});
    }
  }
  for (Parcel& notice : notices_for(holdings)) {
    if (is_due(notice.id, notice.shelf, xxh64(notice.bytes))) due.push_back(std::move(notice));
  }

  const std::vector<bool> stored = store_.put(due, monitor);
  for (std::size_t index = 0; index < due.size(); ++index) {
    if (!stored[index]) puts[due[index].id].renew_at = Instant::clock::now() + kRetryAfter;
  }
  last_puts_ = std::move(puts);
  next_round_ = now + renewal_;
  for (const auto& [id, last_put] : last_puts_) next_round_ = std::min(next_round_, last_put.renew_at);
}

}  // namespace airpatch::catalog
