#include "companions/catalog/node/node.h"

#include <unistd.h>

#include <array>
#include <atomic>
#include <thread>

#include "common/text.h"
#include "companions/catalog/limits.h"
#include "companions/catalog/node/call_server.h"
#include "companions/catalog/node/dht_publisher.h"
#include "companions/catalog/node/dht_table.h"
#include "companions/catalog/node/node_monitor.h"
#include "companions/catalog/node/searcher.h"

namespace airpatch::catalog {
namespace {

using std::chrono::milliseconds;

constexpr milliseconds kNodeTick{40};
constexpr milliseconds kWorkTick{100};
constexpr milliseconds kResolveInterval{5'000};
constexpr int kMostPortsTried = 32;

void check_options(const NodeOptions& options) {
  const auto require = [](bool holds, const std::string& subject, std::size_t limit, const std::string& unit) {
    if (!holds) throw Error(ErrorKind::input, subject, "expected at most " + std::to_string(limit) + " " + unit);
  };
  const auto& [name, url] = options.label;
  require(name.size() <= limits::kMaxSiteNameBytes && printable(name) == name, "the site's name",
          limits::kMaxSiteNameBytes, "bytes of printable UTF-8");
  require(url.size() <= limits::kMaxSiteUrlBytes, "the site's URL", limits::kMaxSiteUrlBytes, "bytes");
  require(options.joins.size() <= limits::kMaxJoinAddresses, "the nodes to join", limits::kMaxJoinAddresses,
          "addresses");
  for (const Endpoint& join : options.joins) {
    if (join.port == 0) throw Error(ErrorKind::input, join.text(), "a node to join needs its real port");
  }
}

SiteLabel label_for(const NodeOptions& options, const Endpoint& bound) {
  if (!options.label.name.empty()) return options.label;
  Endpoint address{options.listen.host, bound.port};
  if (std::array<char, 65> host{};
      (bound.host == "0.0.0.0" || bound.host == "::") && ::gethostname(host.data(), 64) == 0) {
    address.host = host.data();
  }
  return {(address.text().size() <= limits::kMaxSiteNameBytes ? address : bound).text(), options.label.url};
}

NodeId random_node_id() {
  Digest random;
  fill_random(random.bytes);
  return random.key();
}

std::string list_of(const std::vector<Endpoint>& addresses) {
  std::string text;
  for (const Endpoint& address : addresses) text += (text.empty() ? "" : ",") + address.text();
  return text;
}

}  // namespace

struct Node::Parts {
  Parts(NodeOptions settings, Monitor& owner) : options(std::move(settings)), monitor(owner) {}
  Parts(const Parts&) = delete;
  Parts& operator=(const Parts&) = delete;
  ~Parts() {
    monitor.stop();
    server.reset();
    threads.clear();
    roster.leave();
  }

  // The system can only pick a port for one protocol, so TCP may find its choice taken.
  DatagramPort bind_both() {
    const auto handler = [this](Call call, ByteReader& request, Monitor& caller_monitor) {
      if (!is_ready) throw Error(ErrorKind::network, "the node is still reading its folder");
      return answer(call, request, caller_monitor);
    };
    for (int tried = 1;; ++tried) {
      DatagramPort udp(options.listen, options.key);
      try {
        server = std::make_unique<CallServer>(udp.address().endpoint(), options.key, options.timeouts, handler);
        return udp;
      } catch (const Error&) {
        if (options.listen.port != 0 || tried == kMostPortsTried) throw;
      }
    }
  }

  Roster::Handlers roster_handlers() {
    return {[this](const Endpoint& to, ByteView message) {
              if (const auto address = SocketAddress::of_numeric(to)) port.send(*address, Protocol::roster, message);
            },
            [this](const Site& other) {
              if (const auto address = SocketAddress::of_numeric(other.address)) store.greet(*address);
            },
            [this](const std::string& message) { monitor.note(message); }};
  }

  void repeat(milliseconds pause, std::function<void()> work) {
    threads.emplace_back([this, pause, work = std::move(work)] {
      std::string last_fault;
      do {
        try {
          work();
        } catch (const std::exception& error) {
          const auto* ours = dynamic_cast<const Error*>(&error);
          if (ours && ours->kind() == ErrorKind::interrupted) return;
          if (std::exchange(last_fault, error.what()) != error.what()) monitor.note(error.what());
        }
      } while (monitor.rest(pause));
    });
  }

  void start() {
    is_ready = true;
    // One thread each, because a name service may take long to say no.
    for (std::size_t index = 0; index < options.joins.size(); ++index) {
      repeat(kResolveInterval, [this, index] {
        const int family = port.address().storage.ss_family;
        roster.set_join_address(index, SocketAddress::resolve(options.joins[index], family).endpoint());
      });
    }
    repeat({}, [this] { pump_datagrams(); });
    repeat(kWorkTick, [this] { site.scan_if_due(); });
    repeat(kWorkTick, [this] { publisher.publish(site.holdings(), *roster.view(), monitor); });
    repeat(options.filter_interval, [this] { exchange_filters(); });
  }

  void pump_datagrams() {
    const Instant until = Instant::clock::now() + kNodeTick;
    for (Instant now; (now = Instant::clock::now()) < until;) {
      const auto datagram = port.receive(std::chrono::ceil<milliseconds>(until - now));
      if (!datagram) continue;
      if (datagram->protocol == Protocol::dht) store.deliver(*datagram);
      if (datagram->protocol == Protocol::roster) {
        roster.receive(datagram->payload, datagram->from.endpoint(), Instant::clock::now());
      }
    }
    store.tick();
    roster.tick(Instant::clock::now());
  }

  void exchange_filters() {
    const auto view = roster.view();
    cache.drop_stale([&](const Conjunction& conjunction) { return view->version_of(conjunction); });
    filters.set_neighbours(tree_neighbours(view->ids(), id));
    filters.set_own(cache.filter());
    for (const FilterTree::Update& update : filters.take_updates()) {
      ByteWriter request;
      request.u64(id);
      request.raw(update.bytes);
      try {
        if (caller.call(view->find(update.to)->address, Call::filter, request.view(), monitor).empty()) {
          filters.start_over(update.to);
        }
      } catch (const Error&) {
        filters.start_over(update.to);
      }
    }
  }

  // An empty reply means no.
  Bytes answer(Call call, ByteReader& request, Monitor& caller_monitor) {
    ByteWriter reply;
    switch (call) {
      case Call::search:
        return encode_answer(searcher.answer(read_query(request), caller_monitor));
      case Call::keyword:
        return answer_keyword_call(*site.holdings(), id, request);
      case Call::refresh:
        site.refresh();
        write_card(reply, roster.next_card());
        return reply.take();
      case Call::cached: {
        const std::uint64_t version = request.u64();
        if (const SharedEntries entries = cache.find(read_conjunction(request), version))
          write_entries(reply, *entries);
        return reply.take();
      }
      case Call::filter: {
        const NodeId from = request.u64();
        if (filters.receive(from, request.raw(request.remaining()))) reply.u8(1);
        return reply.take();
      }
    }
    request.fail("this node does not know that call");
  }

  NodeOptions options;
  NodeMonitor monitor;
  NodeId id = random_node_id();
  std::atomic<bool> is_ready = false;
  std::unique_ptr<CallServer> server;
  DatagramPort port = bind_both();
  DhtStore store{port, id, options.value_lifetime};
  Roster roster{id, label_for(options, port.address().endpoint()), options.joins.size(), roster_handlers()};
  OwnSite site{options.root, options.rescan_interval, roster, monitor};
  DhtPublisher publisher{store, id, options.value_lifetime};
  ResultCache cache{publisher};
  FilterTree filters;
  Caller caller{options.key, {limits::kPeerPatience, limits::kPeerPatience}};
  Searcher searcher{{roster, site, store, caller, {&cache, &filters}, list_of(options.joins)}};
  std::vector<std::jthread> threads;
};

Node::Node(NodeOptions options, Monitor& monitor) {
  check_options(options);
  parts_ = std::make_unique<Parts>(std::move(options), monitor);
  parts_->start();
  // So that whoever starts a node and then searches at another finds its files.
  const Instant until = Instant::clock::now() + kCardInterval;
  while (!parts_->options.joins.empty() && Instant::clock::now() < until &&
         parts_->roster.standing(Instant::clock::now()) != Standing::ready) {
    parts_->monitor.rest(milliseconds(5));
  }
}

Node::~Node() = default;

Endpoint Node::address() const { return parts_->port.address().endpoint(); }

}  // namespace airpatch::catalog
