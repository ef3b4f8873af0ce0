#include "companions/catalog/node/roster.h"

#include <algorithm>
#include <tuple>

#include "companions/catalog/limits.h"

namespace airpatch::catalog {
namespace {

constexpr std::chrono::milliseconds kNewsInterval{20};
constexpr std::chrono::milliseconds kKnockInterval{250};
constexpr std::chrono::hours kRememberedFor{24};
constexpr std::size_t kFullListBytes = 900;  // one more site still fits the datagram
constexpr std::size_t kMostHostBytes = 100;

Endpoint read_site_address(ByteReader& in) {
  Endpoint address{in.text(kMostHostBytes, "an address's length")};
  address.port = static_cast<std::uint16_t>(in.varint(65535, "a port"));
  return address;
}

}  // namespace

Roster::Roster(NodeId id, SiteLabel label, std::size_t join_count, Handlers handlers)
    : handlers_(std::move(handlers)), joins_(join_count) {
  own_.id = id;
  own_.known_count = 1;
  own_.known_sum = id;
  own_.label = std::move(label);
  if (joins_.empty()) own_.membership = Membership::member;
}

void Roster::set_join_address(std::size_t index, const Endpoint& numeric) {
  const std::lock_guard lock(mutex_);
  has_news_ |= !joins_[index].address;
  joins_[index].address = numeric;
}

void Roster::set_holdings(const Holdings& holdings) {
  const std::lock_guard lock(mutex_);
  own_.stamps = holdings.stamps();
  own_.omission = holdings.omission;
  has_news_ = true;
  view_.reset();
}

void Roster::receive(ByteView message, const Endpoint& from, Instant now) {
  const std::lock_guard lock(mutex_);
  ByteReader in(message, from.text());
  const auto kind = static_cast<Kind>(in.varint(static_cast<std::uint64_t>(Kind::absences), "a message's kind"));
  if (kind == Kind::introductions) {
    take_introductions(in, now);
    return;
  }
  if (kind == Kind::absences) {
    take_absences(in, now);
    return;
  }
  const std::size_t join_index = in.u8();
  const Card card = read_card(in);
  const bool is_newcomer = !is_live(card.id);
  take_card(card, from, now);
  if (card.id == own_.id) {
    // So every site can be given the same list of addresses.
    if (kind == Kind::knock && join_index < joins_.size()) joins_[join_index].is_self = true;
  } else if (card.membership != Membership::leaving) {
    if (is_newcomer || kind == Kind::knock) send_sites(from, Kind::absences, now);
    if (kind == Kind::knock) send_card(from, Kind::welcome, join_index);
    was_welcomed_ |= kind == Kind::welcome;
    if (card.known_sum != own_.known_sum && card.known_count <= own_.known_count) {
      send_sites(from, Kind::introductions, now);
    }
  }
  update_membership(now);
}

void Roster::accept(const Card& card, const Endpoint& from, Instant now) {
  const std::lock_guard lock(mutex_);
  take_card(card, from, now);
  update_membership(now);
}

void Roster::take_card(const Card& card, const Endpoint& from, Instant now) {
  if (card.id != own_.id) {
    Known* known = remember(card.id, now);
    if (known == nullptr || card.sequence <= known->site.card.sequence) return;  // late, or replayed
    const Site& old = known->site;
    if (std::tie(card.stamps, card.omission, from.host, from.port) !=
        std::tie(old.card.stamps, old.card.omission, old.address.host, old.address.port)) {
      view_.reset();
    }
    known->site = {card, from};
    known->heard = now;
    if (known->state != State::live && own_.known_count == limits::kMaxSites) {
      if (!std::exchange(turned_away_, now)) view_.reset();
      return;
    }
    set_state(*known, card.membership == Membership::leaving ? State::left : State::live);
  }
  // An earlier run of the same site has ended.
  for (auto& [id, other] : others_) {
    const bool same_address = other.site.address.port == from.port && other.site.address.host == from.host;
    const bool same_name = other.state == State::silent && other.site.card.label.name == card.label.name;
    if (id != card.id && (same_address || same_name)) set_state(other, State::left);
  }
}

void Roster::take_introductions(ByteReader& in, Instant now) {
  while (in.remaining() > 0) {
    const NodeId id = in.u64();
    const Endpoint address = read_site_address(in);
    Known* known = id == own_.id || others_.contains(id) ? nullptr : remember(id, now);
    if (known == nullptr) continue;
    known->site.address = address;
    known->site.card.label.name = address.text();
    send_card(address, Kind::card);
  }
}

// Without these, a node that starts after a site has died would give its answers as complete.
void Roster::take_absences(ByteReader& in, Instant now) {
  while (in.remaining() > 0) {
    const NodeId id = in.u64();
    const Endpoint address = read_site_address(in);
    const std::string name = in.text(kMostHostBytes + limits::kMaxSiteNameBytes, "a site's name");
    const std::chrono::seconds silence(in.varint(UINT32_MAX, "the length of a silence"));
    const auto is_back = [&](const auto& other) {
      return other.second.state == State::live && other.second.site.card.label.name == name;
    };
    if (id == own_.id || others_.contains(id) || name == own_.label.name || std::ranges::any_of(others_, is_back)) {
      continue;
    }
    if (Known* known = remember(id, now - silence)) {
      known->site.address = address;
      known->site.card.label.name = name;
      set_state(*known, State::silent);
    }
  }
}

Roster::Known* Roster::remember(NodeId id, Instant now) {
  if (!others_.contains(id) && others_.size() == limits::kMaxRememberedSites) {
    const auto oldest = std::ranges::min_element(others_, {}, [](const auto& other) { return other.second.heard; });
    if (oldest->second.state == State::live) return nullptr;
    others_.erase(oldest);
    view_.reset();
  }
  return &others_.try_emplace(id, Known{{}, State::introduced, now}).first->second;
}

void Roster::set_state(Known& known, State state) {
  const State old = std::exchange(known.state, state);
  if (old == state) return;
  view_.reset();
  const std::string name = "site " + known.site.card.label.name;
  if (state == State::live) {
    ++own_.known_count;
    own_.known_sum += known.site.card.id;
    handlers_.arrived(known.site);
    handlers_.note(name + " is here, at " + known.site.address.text());
  } else if (old == State::live) {
    --own_.known_count;
    own_.known_sum -= known.site.card.id;
    handlers_.note(name + (state == State::left ? " has left" : " has fallen silent"));
  }
  has_news_ = true;
}

// A node is a member once it meets one. Nodes that were told to join only each other become members together.
void Roster::update_membership(Instant now) {
  bool agreed = true;
  bool met_member = false;
  bool all_welcomed = was_welcomed_ && count(State::introduced) == 0;
  for (const auto& [id, other] : others_) {
    if (other.state != State::live) continue;
    agreed &= other.site.card.known_sum == own_.known_sum;
    met_member |= other.site.card.membership == Membership::member;
    all_welcomed &= other.site.card.membership != Membership::knocking;
  }
  disagreed_since_ = agreed ? std::nullopt : std::optional(disagreed_since_.value_or(now));
  // A node never goes back a stage.
  if (has_joined(own_.membership)) return;
  Membership reached = was_welcomed_ ? Membership::welcomed : own_.membership;
  if (met_member || (all_welcomed && agreed) || std::ranges::all_of(joins_, &Join::is_self))
    reached = Membership::member;
  if (reached == own_.membership) return;
  own_.membership = reached;
  has_news_ = true;
}

void Roster::tick(Instant now) {
  const std::lock_guard lock(mutex_);
  for (auto& [id, other] : others_) {
    if ((other.state == State::live && now - other.heard > kLease) ||
        (other.state == State::introduced && now - other.heard > kDiscoveryTime)) {
      set_state(other, State::silent);
    }
  }
  if (std::erase_if(others_, [&](const auto& other) { return now - other.second.heard > kRememberedFor; }) > 0)
    view_.reset();
  if (turned_away_ && now - *turned_away_ > kLease) {
    turned_away_.reset();
    view_.reset();
  }
  update_membership(now);
  const auto interval = own_.membership == Membership::knocking ? kKnockInterval : kCardInterval;
  started_ = started_.value_or(now);
  if (cards_sent_ && now - *cards_sent_ < (has_news_ ? kNewsInterval : interval)) return;
  cards_sent_ = now;
  send_cards();
}

// Sites that have stopped get cards too: one that starts again with nobody to join is found that way.
void Roster::send_cards() {
  has_news_ = false;
  std::map<std::string, const Endpoint*> addresses;
  for (const auto& [id, other] : others_) addresses[other.site.address.text()] = &other.site.address;
  for (const auto& [text, address] : addresses) send_card(*address, Kind::card);
  for (std::size_t index = 0; index < joins_.size(); ++index) {
    if (joins_[index].address && !joins_[index].is_self) send_card(*joins_[index].address, Kind::knock, index);
  }
}

void Roster::leave() {
  const std::lock_guard lock(mutex_);
  own_.membership = Membership::leaving;
  send_cards();
}

void Roster::send_card(const Endpoint& to, Kind kind, std::size_t join_index) {
  ByteWriter out;
  out.u8(static_cast<std::uint8_t>(kind));
  out.u8(static_cast<std::uint8_t>(join_index));
  ++own_.sequence;
  write_card(out, own_);
  handlers_.send(to, out.view());
}

void Roster::send_sites(const Endpoint& to, Kind kind, Instant now) {
  ByteWriter out;
  for (const auto& [id, other] : others_) {
    if (other.state != (kind == Kind::absences ? State::silent : State::live)) continue;
    if (out.size() == 0) out.u8(static_cast<std::uint8_t>(kind));
    out.u64(id);
    out.text(other.site.address.host);
    out.varint(other.site.address.port);
    if (kind == Kind::absences) {
      out.text(other.site.card.label.name);
      // Rounded up, so that nodes cannot keep a site from being forgotten by telling each other of it.
      out.varint(static_cast<std::uint64_t>(std::chrono::ceil<std::chrono::seconds>(now - other.heard).count()));
    }
    if (out.size() >= kFullListBytes) handlers_.send(to, out.take());
  }
  if (out.size() > 0) handlers_.send(to, out.view());
}

Card Roster::next_card() {
  const std::lock_guard lock(mutex_);
  ++own_.sequence;
  return own_;
}

bool Roster::is_live(NodeId id) const {
  const auto found = others_.find(id);
  return found != others_.end() && found->second.state == State::live;
}

std::size_t Roster::count(State state) const {
  return static_cast<std::size_t>(
      std::ranges::count(others_, state, [](const auto& other) { return other.second.state; }));
}

std::vector<LeftOut> Roster::left_out() const {
  std::vector<LeftOut> gaps;
  if (!own_.omission.empty()) gaps.push_back({own_.label.name, own_.omission});
  if (turned_away_) gaps.push_back({"others", "the limit is " + std::to_string(limits::kMaxSites) + " sites"});
  for (const auto& [id, other] : others_) {
    const Card& card = other.site.card;
    if (other.state == State::silent) gaps.push_back({card.label.name, "it does not answer"});
    if (other.state == State::live && !card.omission.empty()) gaps.push_back({card.label.name, card.omission});
  }
  std::ranges::sort(gaps, {}, &LeftOut::site);
  return gaps;
}

std::shared_ptr<const View> Roster::view() {
  const std::lock_guard lock(mutex_);
  if (view_) return view_;
  std::vector<Site> sites{{own_, {}}};
  for (const auto& [id, other] : others_) {
    if (other.state == State::live) sites.push_back(other.site);
  }
  return view_ = std::make_shared<View>(own_.id, std::move(sites), left_out());
}

Standing Roster::standing(Instant now) {
  const std::lock_guard lock(mutex_);
  if (!has_joined(own_.membership)) return Standing::unjoined;
  // A first node cannot tell a new network from its own restart until the others' cards have had time to come.
  const bool is_new = own_.known_count == 1 && now - started_.value_or(now) < kCardInterval * 3 / 2;
  const bool disagrees = disagreed_since_ && now - *disagreed_since_ < kDiscoveryTime;
  if (is_new || disagrees || count(State::introduced) > 0) return Standing::discovering;
  return own_.known_count == 1 && count(State::silent) > 0 ? Standing::isolated : Standing::ready;
}

}  // namespace airpatch::catalog
