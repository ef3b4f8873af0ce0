// Who is in the network. A DHT cannot say that a value is missing or old, so each node sends every other its card, and
// a search checks what the DHT returns against the cards. A node hears of others only from those that it was told to
// join, and from those that they know.
//
// A state machine without sockets or a clock. For any thread.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "companions/catalog/node/card.h"

namespace airpatch::catalog {

using Instant = std::chrono::steady_clock::time_point;

inline constexpr std::chrono::milliseconds kCardInterval{1'000};
inline constexpr std::chrono::milliseconds kLease{8'000};  // a site that is silent this long is left out
inline constexpr std::chrono::milliseconds kDiscoveryTime{3'000};

enum class Standing : std::uint8_t {
  ready,
  discovering,  // it may be about to hear of more sites
  unjoined,
  isolated,  // every other site has fallen silent
};

class Roster {
 public:
  // Called with the roster locked.
  struct Handlers {
    std::function<void(const Endpoint& to, ByteView message)> send;
    std::function<void(const Site& site)> arrived;
    std::function<void(const std::string& message)> note;
  };

  Roster(NodeId id, SiteLabel label, std::size_t join_count, Handlers handlers);

  void set_join_address(std::size_t index, const Endpoint& numeric);
  void set_holdings(const Holdings& holdings);
  // Throws an input error for a message that it cannot read.
  void receive(ByteView message, const Endpoint& from, Instant now);
  void accept(const Card& card, const Endpoint& from, Instant now);  // one that came by a call
  void tick(Instant now);
  void leave();

  Card next_card();
  std::shared_ptr<const View> view();
  Standing standing(Instant now);

 private:
  enum class Kind : std::uint8_t { card, knock, welcome, introductions, absences };
  enum class State : std::uint8_t { introduced, live, silent, left };
  struct Known {
    Site site;
    State state = State::introduced;
    Instant heard;
  };
  struct Join {
    std::optional<Endpoint> address;
    bool is_self = false;
  };

  void take_card(const Card& card, const Endpoint& from, Instant now);
  void take_introductions(ByteReader& in, Instant now);
  void take_absences(ByteReader& in, Instant now);
  Known* remember(NodeId id, Instant now);
  void set_state(Known& known, State state);
  void update_membership(Instant now);
  void send_card(const Endpoint& to, Kind kind, std::size_t join_index = 0);
  void send_sites(const Endpoint& to, Kind kind, Instant now);  // introductions or absences
  void send_cards();
  [[nodiscard]] bool is_live(NodeId id) const;
  [[nodiscard]] std::size_t count(State state) const;
  [[nodiscard]] std::vector<LeftOut> left_out() const;

  Handlers handlers_;
  std::mutex mutex_;
  Card own_;
  std::vector<Join> joins_;
  std::map<NodeId, Known> others_;
  bool was_welcomed_ = false;
  bool has_news_ = true;            // the others should have its card before the next is due
  std::optional<Instant> started_;  // at the first tick
  std::optional<Instant> cards_sent_;
  std::optional<Instant> disagreed_since_;  // another node knows different sites
  std::optional<Instant> turned_away_;      // a site, for the limit
  std::shared_ptr<const View> view_;        // null when out of date
};

}  // namespace airpatch::catalog
