// The input is each kind of message that a catalogue node takes from the network. What is accepted keeps to the
// limits, and is written in a form that reads back the same.
#include <algorithm>

#include "companions/catalog/limits.h"
#include "companions/catalog/node/notices.h"
#include "companions/catalog/node/roster.h"
#include "companions/catalog/search/filter_tree.h"
#include "tests/fuzz/fuzz_support.h"

namespace airpatch::fuzz {
namespace {

// `rewrite` reads a message and writes it again. Only the first reading may refuse.
bool rewrites_stably(ByteView input, Bytes (*rewrite)(ByteReader&)) {
  Bytes once;
  ByteReader first(input, "peer");
  if (!accepts([&] { once = rewrite(first); })) return false;
  ByteReader second(once, "peer");
  require(rewrite(second) == once && second.remaining() == 0);
  return true;
}

Bytes rewrite_query(ByteReader& in) { return catalog::encode_query(catalog::read_query(in)); }

Bytes rewrite_card(ByteReader& in) {
  ByteWriter out;
  catalog::write_card(out, catalog::read_card(in));
  return out.take();
}

Bytes rewrite_entries(ByteReader& in) {
  ByteWriter out;
  catalog::write_entries(out, catalog::read_entries(in));
  return out.take();
}

void check_answer(ByteView input) {
  ByteReader in(input, "peer");
  const catalog::Answer answer = catalog::read_answer(in);
  for (const catalog::Entry& file : answer.files) {
    require(file.site < answer.sites.size());
    require(std::ranges::none_of(answer.site_of(file), [](unsigned char letter) { return letter < ' '; }));
    static_cast<void>(answer.url_of(file));
  }
}

void check_notice(ByteView input) {
  const catalog::Notice notice = catalog::read_notice(input);
  for (const catalog::KeyedRegistration& keyed : notice.registrations) {
    const catalog::Conjunction& keywords = keyed.registration.conjunction;
    require(keywords.size() <= catalog::limits::kMaxQueryKeywords && keywords == catalog::in_canonical_order(keywords));
  }
  const std::vector<catalog::Batch> batches = catalog::read_head(notice.head);
  catalog::Entries files;
  if (!batches.empty()) catalog::append_files(batches, batches.front().first, notice.site, files);
  for (const catalog::Entry& file : files) require(file.path.size() <= catalog::limits::kMaxPathBytes);
}

// What one neighbour sends is passed on to the other, who must be able to read it.
void check_filter_update(ByteView input) {
  catalog::FilterTree middle;
  catalog::FilterTree leaf;
  middle.set_neighbours(std::vector<catalog::NodeId>{1, 3});
  leaf.set_neighbours(std::vector<catalog::NodeId>{2});
  accepts([&] { middle.receive(1, input); });
  for (const catalog::FilterTree::Update& update : middle.take_updates()) {
    require(update.to != 3 || leaf.receive(2, update.bytes));
  }
}

// Whatever a roster has heard, it goes on saying only what fits a datagram and what another can read.
void check_datagram(ByteView input) {
  const auto roster = [](catalog::NodeId id, std::function<void(const Endpoint&, ByteView)> send) {
    return catalog::Roster(id, {std::to_string(id), ""}, 1,
                           {std::move(send), [](const catalog::Site&) {}, [](const std::string&) {}});
  };
  const catalog::Instant now(std::chrono::hours(1));
  catalog::Roster witness = roster(1, [](const Endpoint& /*to*/, ByteView /*message*/) {});
  catalog::Roster target = roster(2, [&](const Endpoint& /*to*/, ByteView message) {
    require(message.size() <= 1200 && accepts([&] { witness.receive(message, {"127.0.0.1", 2}, now); }));
  });
  accepts([&] { target.receive(input, {"127.0.0.1", 3}, now); });
  for (const catalog::Instant then : {now, now + (2 * catalog::kLease)}) {
    target.tick(then);
    const auto view = target.view();
    require(view->find(2) != nullptr && view->sites().size() <= catalog::limits::kMaxSites);
  }
}

bool run_catalog(ByteView input) {
  rewrites_stably(input, rewrite_query);
  rewrites_stably(input, rewrite_entries);
  accepts([&] { check_answer(input); });
  accepts([&] { check_notice(input); });
  check_filter_update(input);
  check_datagram(input);
  return rewrites_stably(input, rewrite_card);
}

const Target kCatalogTarget("catalog", run_catalog);

}  // namespace
}  // namespace airpatch::fuzz
