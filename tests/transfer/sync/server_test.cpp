// A real server on loopback, with clients that misbehave.
#include "transfer/sync/server.h"

#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <future>

#include "common/compression.h"
#include "hashgen/arriving/piped_version.h"
#include "tests/support/files.h"
#include "transfer/protocol/link_channel.h"
#include "transfer/store/local/folder_store.h"
#include "transfer/store/local/live_file.h"
#include "transfer/sync/client.h"
#include "transfer/sync/receiver.h"

namespace airpatch::test {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

class Serving : public testing::Test {
 protected:
  void start() { server.emplace(files, options, observer); }
  void SetUp() override { start(); }

  Client client(const std::string& secret = "secret") {
    ClientOptions settings{SiteKey::from_secret(secret), {}, {}};
    settings.retries = 0;
    return {server->address(), settings, quiet()};
  }

  void expect_a_push_to_work() {
    const Bytes bytes = random_bytes(100000, ++pushes);
    client().push(local.write("p", bytes), "p", {});
    EXPECT_TRUE(served.read("p") == bytes);
  }

  // Sends `frame` after a push request, and returns the server's answer.
  Error answer_to(const Bytes& frame, Operation operation = Operation::push) {
    const auto link = dialer.connect(server->address(), quiet());
    LinkChannel channel(*link, quiet());
    channel.send(MessageType::request, encode(Request{operation, "p", {}, {}}));
    link->write(frame);
    return error_from([&] {
      for (int messages = 0; messages < 1000; ++messages) channel.receive();
    });
  }

  Descriptor plain_socket() {
    Descriptor descriptor(socket(AF_INET, SOCK_STREAM, 0));
    const sockaddr_in address{AF_INET, htons(server->address().port), {htonl(INADDR_LOOPBACK)}, {}};
    EXPECT_EQ(connect(descriptor.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), 0);
    return descriptor;
  }

  static bool is_closed_by_peer(const Descriptor& descriptor) {
    const timeval patience{60, 0};
    setsockopt(descriptor.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    std::array<char, 256> bytes{};
    ssize_t count = 1;
    while (count > 0) count = read(descriptor.get(), bytes.data(), bytes.size());
    return count == 0 || errno == ECONNRESET;
  }

  const Scratch served;
  const Scratch local;
  FolderStore store{ServedRoot::open(served.path())};
  const FileService files{store};
  ServerOptions options{{"127.0.0.1", 0}, SiteKey::from_secret("secret"), {}};
  ServerObserver observer;
  std::optional<Server> server;
  Dialer dialer{options.key, {}};
  unsigned pushes = 0;
};

TEST_F(Serving, APullOfOneVersionTakesNoOther) {
  const Bytes held = random_bytes(50000, 1);
  const Bytes named = random_bytes(50000, 2);
  const VersionId version = VersionId::of(local.indexed("origin's", named).manifest());
  LiveFile file(local.write("p", held), {}, quiet());
  const auto fetch = [&] { client().pull("p", file, {}, version, quiet()); };

  served.write("p", random_bytes(20'000'000, 3));
  EXPECT_EQ(error_from(fetch).cause(), ESTALE);
  EXPECT_TRUE(local.read("p") == held);
  served.write("p", named);
  fetch();
  EXPECT_TRUE(local.read("p") == named);
}

TEST_F(Serving, APipeReachesAServerOfAnEarlierReleaseOnceItHasEnded) {
  std::list<std::jthread> sessions;
  const auto serve_as_then = [&](const std::shared_ptr<Link>& link) {
    LinkChannel channel(*link, quiet());
    const Request request = decode_request(channel.expect(MessageType::request), "peer");
    if (request.options.arrival == Arrival::finished) {
      LiveFile file(served.at("p"), {}, quiet());
      channel.send(MessageType::done, encode(receive_file(channel, file, request.options)));
    } else {
      link->say_farewell({ErrorKind::input, "peer", "the request has an option that this release does not know"});
    }
    link->close();
  };
  const Listener earlier(
      {"127.0.0.1", 0}, options.key, {},
      {[&](const std::shared_ptr<Link>& link) { sessions.emplace_back(serve_as_then, link); }, [](const Error&) {}});
  const Bytes bytes = random_bytes(40 * kMiB, 1);  // more than is held of a pipe
  const File input = local.write("p", bytes).open();
  RecordingMonitor monitor;
  PipedVersion piped(input.descriptor(), "pipe", monitor);
  Client(earlier.address(), {options.key, {}, {}}, monitor).push(piped, "p", {}, false);
  EXPECT_TRUE(served.read("p") == bytes);
  EXPECT_THAT(monitor.notes, testing::ElementsAre(HasSubstr("earlier release")));
  sessions.clear();
}

TEST_F(Serving, AWrongKeyIsRefused) {
  const Error error = error_from([&] { client("other").push(local.write("p", Bytes{1}), "p", {}); });
  EXPECT_EQ(error.kind(), ErrorKind::refused);
  EXPECT_FALSE(served.exists("p"));
  expect_a_push_to_work();
}

TEST_F(Serving, PeersThatNeverFinishTheHandshakeCostOthersNothing) {
  options.timeouts.handshake = 600s;
  start();
  std::vector<Descriptor> idle(limits::kMaxHandshakes + 10);
  for (Descriptor& descriptor : idle) descriptor = plain_socket();
  expect_a_push_to_work();
  EXPECT_TRUE(is_closed_by_peer(idle.front()));
}

TEST_F(Serving, ASlowHandshakeAndPlainTextAreCutOff) {
  options.timeouts.handshake = 200ms;
  start();
  EXPECT_TRUE(is_closed_by_peer(plain_socket()));
  const Descriptor talker = plain_socket();
  ASSERT_EQ(write(talker.get(), "GET / HTTP/1.1\r\n\r\n", 18), 18);
  EXPECT_TRUE(is_closed_by_peer(talker));
}

TEST_F(Serving, LiesAboutSizesAreRefusedByName) {
  const auto offer = [](std::uint64_t bytes, std::uint64_t spans) {
    return encode_frame(MessageType::offer, encode(Offer{{}, {bytes, {}}, spans, 0, {}}));
  };
  EXPECT_THAT(answer_to(offer(std::uint64_t{1} << 60, 1)).what(), HasSubstr("the file's size"));
  EXPECT_THAT(answer_to(offer(100, 1'000'000)).what(), HasSubstr("the number of spans"));
  EXPECT_THAT(answer_to(offer(std::uint64_t{1} << 40, 1)).what(), HasSubstr("too few spans"));
  EXPECT_THAT(answer_to(Bytes{2, 0xFF, 0xFF, 0xFF, 0xFF}).what(), HasSubstr("past the limit"));

  ByteWriter bomb;
  const Bytes frame = compress_if_it_pays(Bytes(2 * limits::kMaxMessageBytes), 1).value();
  bomb.u8(0x82);
  bomb.u32(static_cast<std::uint32_t>(frame.size()));
  bomb.raw(frame);
  EXPECT_THAT(answer_to(bomb.take()).what(), HasSubstr("past the limit"));

  expect_a_push_to_work();
  for (const Wanted what : {Wanted::bytes, Wanted::block_digests, Wanted::digest_tails}) {
    const Bytes want = encode_frame(MessageType::want, encode(Want{what, false, {{99999, 2}}}));
    EXPECT_THAT(answer_to(want, Operation::pull).what(), HasSubstr("outside the file"));
  }
}

TEST_F(Serving, AClientPastTheConnectionLimitIsToldToRetry) {
  options.max_connections = 1;
  start();
  served.write("p", Bytes{1});
  Client first = client();
  first.status("p");
  const Error error = error_from([&] { client().status("p"); });
  EXPECT_EQ(error.kind(), ErrorKind::network);
  EXPECT_THAT(error.what(), HasSubstr("limit of 1 connections"));
}

TEST_F(Serving, ABundleCountsAsOneConnectionAndAnIdleOneGivesUpItsPlace) {
  options.max_connections = 1;
  start();
  const auto idle = dialer.connect(server->address(), quiet(), 4);
  while (idle->streams() < 4 && !idle->failure()) std::this_thread::sleep_for(1ms);
  EXPECT_EQ(idle->streams(), 4U);
  std::this_thread::sleep_for(limits::kEvictionSilence + 200ms);
  EXPECT_FALSE(idle->failure());
  expect_a_push_to_work();
  EXPECT_EQ(error_from([&] { LinkChannel(*idle, quiet()).receive(); }).kind(), ErrorKind::network);
}

TEST_F(Serving, AReconnectTakesOverFromItsOwnConnectionThoughThatStillPings) {
  const auto begin_push = [&] {
    auto link = dialer.connect(server->address(), quiet());
    LinkChannel channel(*link, quiet());
    channel.send(MessageType::request, encode(Request{Operation::push, "p", {}, {{7}}}));
    channel.send(MessageType::offer, encode(Offer{{}, {100, {}}, 1, 0, {}}));
    channel.expect(MessageType::want_part);
    channel.expect(MessageType::want);  // so it holds the file
    return link;
  };
  const auto first = begin_push();
  const auto second = begin_push();
  EXPECT_EQ(error_from([&] { LinkChannel(*first, quiet()).receive(); }).kind(), ErrorKind::network);
}

TEST_F(Serving, ThirtyTwoClientsAtOnceAllArriveExact) {
  std::vector<std::future<void>> clients;
  clients.reserve(32);
  for (unsigned i = 0; i < 32; ++i) {
    clients.push_back(std::async(std::launch::async, [this, i] {
      const std::string name = std::to_string(i);
      const Bytes first = random_bytes(300000, i);
      client().push(local.write(name, first), "a/b/" + name, {});
      client().push(local.write(name, splice(first, 1000 * i, 5, Bytes(5))), "a/b/" + name, {i % 2 == 0});
      EXPECT_TRUE(served.read("a/b/" + name) == local.read(name));
    }));
  }
  for (auto& finished : clients) finished.get();
}

TEST_F(Serving, AMissingFileCanBeToldFromOtherDiskErrors) {
  served.write("plain", Bytes{1});
  for (const char* missing : {"absent", "no/folder"}) {
    EXPECT_EQ(error_from([&] { client().status(missing); }).cause(), ENOENT) << missing;
  }
  const Error other = error_from([&] { client().status("plain/below"); });
  EXPECT_EQ(other.kind(), ErrorKind::disk);
  EXPECT_EQ(other.cause(), 0);
}

TEST(Messages, ThoseOfAReleaseWithoutTheAppendedFieldsAreStillRead) {
  const auto without_last = [](Bytes bytes, std::size_t count) {
    bytes.resize(bytes.size() - count);
    return bytes;
  };
  const Bytes whole = encode(Request{.operation = Operation::push,
                                     .path = "p",
                                     .options = {},
                                     .client_id = {},
                                     .bytes_per_second = 9,
                                     .urgent = true,
                                     .exact_name = true});
  EXPECT_TRUE(decode_request(whole, "").exact_name);
  const Request without_hints = decode_request(without_last(whole, 2), "");
  EXPECT_TRUE(without_hints.urgent);
  EXPECT_FALSE(without_hints.exact_name);
  EXPECT_FALSE(without_hints.knows_bases);
  const Request without_fanout = decode_request(without_last(whole, 4), "");
  EXPECT_EQ(without_fanout.bytes_per_second, 9);
  EXPECT_FALSE(without_fanout.urgent);
  const auto cause_of = [&](const Error& error) { return decode_error(without_last(encode(error), 1), "").cause(); };
  EXPECT_EQ(cause_of({ErrorKind::disk, "p", "no such file", ENOENT}), ENOENT);
  EXPECT_EQ(cause_of({ErrorKind::disk, "p", "cannot open: Input/output error", EIO}), 0);
}

TEST_F(Serving, AnOperationOfALaterReleaseIsRefusedRecognisably) {
  const auto link = dialer.connect(server->address(), quiet());
  LinkChannel channel(*link, quiet());
  channel.send(MessageType::request, encode(Request{static_cast<Operation>(99), "p", {}, {}}));
  EXPECT_TRUE(is_unknown_operation(error_from([&] { channel.receive(); })));
  EXPECT_FALSE(is_unknown_operation(error_from([&] { client().status(""); })));
}

TEST(Url, ReadsHostsPortsAndEscapes) {
  EXPECT_EQ(Url::parse("airpatch://[::1]:7440/a%20b/100%#1?.mxf").path, "a b/100%#1?.mxf");
  EXPECT_EQ(Url::parse("airpatch://[::1]:7440").child("a b").text(), "airpatch://[::1]:7440/a%20b");
  for (const char* bad :
       {"http://h:1/", "airpatch://h/", "airpatch://:1/", "airpatch://h:65536/", "airpatch://h:1x/"}) {
    EXPECT_EQ(error_from([&] { Url::parse(bad); }).kind(), ErrorKind::input) << bad;
  }
}

}  // namespace
}  // namespace airpatch::test
