#include "companions/catalog/node/searcher.h"

#include <algorithm>
#include <future>
#include <list>
#include <memory>

#include "companions/catalog/index/words.h"
#include "companions/catalog/limits.h"
#include "companions/catalog/node/dht_table.h"

namespace airpatch::catalog {
namespace {

constexpr std::size_t kSitesRefreshedAtOnce = 32;
constexpr std::chrono::milliseconds kSearchRetryPause{200};

[[noreturn]] void give_up(const std::string& reason) {
  throw Error(ErrorKind::network, "the search could not be completed", reason);
}

// Adds a time limit to another monitor.
class TimedMonitor : public Monitor {
 public:
  explicit TimedMonitor(Monitor& outer) : outer_(outer) {}

  void check() override {
    outer_.check();
    if (has_expired()) throw Error(ErrorKind::network, "it took too long");
  }
  [[nodiscard]] bool has_expired() const { return Instant::clock::now() > deadline_; }

 private:
  Monitor& outer_;
  Instant deadline_ = Instant::clock::now() + limits::kSearchTime;
};

// Sorts the files by their sites' names, and cuts them to the limit.
void list_files(const Entries& files, const View& view, const Query& query, Answer& answer) {
  answer.total = files.size();
  if (!query.limit && files.size() > limits::kMaxResults) {
    throw Error(ErrorKind::input, std::to_string(files.size()) + " files match, which is past the limit of " +
                                      std::to_string(limits::kMaxResults) + "; add a word, or give --limit");
  }
  std::vector<const Site*> sites;
  for (const Site& site : view.sites()) sites.push_back(&site);
  std::ranges::stable_sort(sites, {}, [](const Site* site) -> const std::string& { return site->card.label.name; });
  for (const Site* site : sites) {
    for (const Entry& file : std::ranges::equal_range(files, site->card.id, {}, &Entry::site)) {
      if (answer.files.size() == query.limit) break;
      answer.files.push_back({answer.sites.size(), file.path, file.bytes});
    }
    answer.sites.push_back(site->card.label);
  }
}

}  // namespace

Answer Searcher::answer(const Query& query, Monitor& monitor) {
  query.check();
  const Conjunction keywords = keywords_for_query(query.words);
  const auto release = [](std::atomic<std::size_t>* running) { --*running; };
  const std::unique_ptr<std::atomic<std::size_t>, decltype(release)> place(&running_, release);
  if (++running_ > limits::kMaxSearches) {
    give_up("the node is at its limit of " + std::to_string(limits::kMaxSearches) + " searches at once");
  }
  return try_until_complete(query, keywords, monitor);
}

// A site that fails is tried again until it answers, or until its lease ends and the answer names it as left out.
Answer Searcher::try_until_complete(const Query& query, const Conjunction& keywords, Monitor& monitor) {
  TimedMonitor timed(monitor);
  Answer answer;
  std::set<NodeId> refreshed;
  for (std::string fault = "it took too long"; !timed.has_expired();) {
    const Standing standing = wait_for_roster(query, monitor);
    try {
      if (query.fresh && refresh_sites(refreshed, timed)) continue;  // their cards may tell of more sites
      const auto view = sources_.roster.view();
      if (view->sites().size() == 1 && sources_.roster.standing(Instant::clock::now()) != standing) continue;
      const auto holdings = sources_.site.holdings();
      DhtTable table(sources_.store, sources_.caller, *view, *holdings, timed);
      const SharedEntries files = search(keywords, table, query.fresh ? SearchAids() : sources_.aids, answer.cost);
      list_files(*files, *view, query, answer);
      answer.direct_requests = table.direct_requests();
      answer.left_out = view->left_out();
      if (standing == Standing::unjoined)
        answer.left_out.push_back({sources_.joins, "this node has not joined it yet"});
      return answer;
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::network) throw;
      if (!timed.has_expired()) fault = error.what();
      monitor.sleep(kSearchRetryPause);
    }
    if (timed.has_expired()) give_up(fault);
  }
  give_up("the sites keep changing");
}

Standing Searcher::wait_for_roster(const Query& query, Monitor& monitor) const {
  const Instant began = Instant::clock::now();
  for (;; monitor.sleep(std::chrono::milliseconds(10))) {
    const Instant now = Instant::clock::now();
    const Standing standing = sources_.roster.standing(now);
    if (standing == Standing::ready) return standing;
    if (standing == Standing::discovering) {
      if (now - began > kLease) give_up("the sites keep changing");
    } else if (query.partial) {
      return standing;
    } else if (standing == Standing::isolated) {
      give_up("no other site answers this node; --partial searches its own files");
    } else if (now - began > kCardInterval * 2) {
      give_up("this node has not joined the network of " + sources_.joins +
              ", which is down, has another key or is waiting too; --partial searches the sites that answer");
    }
  }
}

// Has some of the sites that are not yet `refreshed` scan their folders, and takes their new cards. False if there
// were none left.
bool Searcher::refresh_sites(std::set<NodeId>& refreshed, Monitor& monitor) const {
  const auto view = sources_.roster.view();
  const auto refresh = [&](const Site& site) {
    if (site.card.id == view->self()) {
      sources_.site.refresh();
      return site.card.id;
    }
    const Bytes reply = sources_.caller.call(site.address, Call::refresh, {}, monitor);
    ByteReader in(reply, site.address.text());
    const Card card = read_card(in);
    sources_.roster.accept(card, site.address, Instant::clock::now());
    return card.id;
  };
  std::list<std::pair<const Site*, std::future<NodeId>>> calls;
  for (const Site& site : view->sites()) {
    if (refreshed.contains(site.card.id) || calls.size() == kSitesRefreshedAtOnce) continue;
    calls.emplace_back(&site, std::async(std::launch::async, refresh, std::cref(site)));
  }
  std::string fault;
  for (auto& [site, call] : calls) {
    try {
      refreshed.insert(call.get());
    } catch (const Error& error) {
      fault = "site " + site->card.label.name + ": " + error.what();
    }
  }
  if (!fault.empty()) throw Error(ErrorKind::network, fault);
  return !calls.empty();
}

}  // namespace airpatch::catalog
