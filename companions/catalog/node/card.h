// What nodes know of each other: each one's card, and the view that all the cards add up to. A View never changes, so a
// search can keep one while the roster moves on, and threads can share it.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "companions/catalog/index/shelf.h"
#include "companions/catalog/query.h"
#include "net/url.h"

namespace airpatch::catalog {

// The values travel.
enum class Membership : std::uint8_t {
  knocking,  // none of the nodes that it was told to join has answered
  welcomed,  // one has, but may itself be waiting for the rest of the network
  member,
  leaving,
};

inline bool has_joined(Membership stage) { return stage == Membership::member || stage == Membership::leaving; }

// What a node tells every other about itself, every second.
struct Card {
  NodeId id = 0;
  std::uint64_t sequence = 0;
  Membership membership = Membership::knocking;
  std::uint64_t known_count = 0;  // of the live sites that it knows, itself included
  std::uint64_t known_sum = 0;    // of their ids
  SiteLabel label;
  std::string omission;
  Stamps stamps{};
};

void write_card(ByteWriter& out, const Card& card);
Card read_card(ByteReader& in);

struct Site {
  Card card;
  Endpoint address;  // numeric
};

// The sites as one node sees them at one moment.
class View {
 public:
  View(NodeId self, std::vector<Site> sites, std::vector<LeftOut> left_out);

  [[nodiscard]] NodeId self() const { return self_; }
  [[nodiscard]] const std::vector<Site>& sites() const { return sites_; }  // live ones by id, with this one
  [[nodiscard]] const std::vector<NodeId>& ids() const { return ids_; }
  [[nodiscard]] const std::vector<LeftOut>& left_out() const { return left_out_; }
  [[nodiscard]] const Site* find(NodeId id) const;
  // A hash of every site's stamps for the keywords' shelves. Equal versions of a conjunction have equal results.
  [[nodiscard]] std::uint64_t version_of(const Conjunction& conjunction) const;

 private:
  NodeId self_;
  std::vector<Site> sites_;
  std::vector<NodeId> ids_;
  std::vector<LeftOut> left_out_;
  std::array<std::uint64_t, kShelves> shelf_versions_{};
};

}  // namespace airpatch::catalog
