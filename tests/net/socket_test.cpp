#include "net/socket.h"

#include <cerrno>
#include <future>

#include "net/tcp.h"
#include "tests/support/files.h"

namespace airpatch::test {
namespace {

constexpr std::chrono::seconds kPatience{60};

// Both ends of a loopback connection: with the site key if the parameter is true, and else plain.
class Sockets : public testing::TestWithParam<bool> {
 protected:
  Sockets() {
    const Acceptor acceptor({"127.0.0.1", 0}, context(TlsRole::server));
    auto connecting = std::async(std::launch::async, [&] {
      client.emplace(connect_to(acceptor.address(), context(TlsRole::client), kPatience, quiet()));
    });
    acceptor.wait();
    server.emplace(acceptor.try_accept().value());
    server->write({}, kPatience);  // shakes hands
    connecting.get();
  }

  static TlsContext context(TlsRole role) {
    return GetParam() ? use_site_key(SiteKey::from_secret("a secret for these tests"), role) : nullptr;
  }

  static Bytes read_to_end(Socket& socket) {
    Bytes all;
    Bytes part(10'007);
    while (const std::size_t count = socket.read_some(part, deadline_in(kPatience))) {
      all.insert(all.end(), part.begin(), part.begin() + static_cast<std::ptrdiff_t>(count));
    }
    return all;
  }

  static std::optional<Error> error_from(const std::function<void()>& action) {
    try {
      action();
    } catch (const Error& error) {
      return error;
    }
    return std::nullopt;
  }

  std::optional<Socket> client;
  std::optional<Socket> server;
};

TEST_P(Sockets, CarryMoreThanTheirBuffersHoldAndAgreeOnTheTraffic) {
  Bytes bytes((8 * kMiB) + 1);
  fill_random(bytes);
  auto reading = std::async(std::launch::async, [&] { return read_to_end(*server); });
  client->write(bytes, kPatience);
  const std::uint64_t sent = client->traffic().sent;
  client.reset();
  EXPECT_TRUE(reading.get() == bytes);
  EXPECT_EQ(server->traffic().received, sent);
  EXPECT_EQ(sent > bytes.size(), GetParam());
}

TEST_P(Sockets, StillWorkAfterAReadHasTimedOut) {
  Bytes bytes(8);
  const auto error = error_from([&] { server->read_some(bytes, deadline_in(std::chrono::milliseconds(10))); });
  EXPECT_EQ(error.value().cause(), ETIMEDOUT);
  client->write(bytes_of("late"), kPatience);
  EXPECT_EQ(server->read_some(bytes, deadline_in(kPatience)), 4);
}

TEST_P(Sockets, GiveUpOnAPeerThatTakesNothing) {
  const Bytes bytes(kMiB);
  const auto error = error_from([&] {
    while (true) client->write(bytes, std::chrono::milliseconds(50));
  });
  EXPECT_EQ(error.value().cause(), ETIMEDOUT);
}

TEST_P(Sockets, FailToWriteToAPeerThatHasGoneWithoutASignalAndKeepItsLastWords) {
  server->write(bytes_of("farewell"), kPatience);
  server.reset();
  const auto error = error_from([&] {
    while (true) client->write(bytes_of("anybody there?"), kPatience);
  });
  EXPECT_EQ(error.value().kind(), ErrorKind::network);
  EXPECT_NE(error.value().cause(), ETIMEDOUT);
  Bytes bytes(8);
  ASSERT_EQ(client->read_some(bytes, deadline_in(kPatience)), 8);
  EXPECT_EQ(text_of(bytes), "farewell");
}

TEST_P(Sockets, EndAReadWhenAnotherThreadCutsThem) {
  auto reading = std::async(std::launch::async, [&] { return read_to_end(*server); });
  server->cut();
  EXPECT_TRUE(reading.get().empty());
}

INSTANTIATE_TEST_SUITE_P(PlainAndTls, Sockets, testing::Bool());

}  // namespace
}  // namespace airpatch::test
