#include "service/fanout/fetcher.h"

#include <cerrno>

#include "service/fanout/await_sites.h"
#include "tests/support/files.h"
#include "transfer/sync/server.h"

namespace airpatch::fanout::test {
namespace {

using airpatch::test::error_from;
using airpatch::test::quiet;
using airpatch::test::random_bytes;
using airpatch::test::Scratch;

const SiteKey kKey = SiteKey::from_secret("secret");

TEST(Fetcher, TakesOnlyTheVersionThatTheOriginNamed) {
  const Scratch source;
  const Scratch site;
  const ServedRoot root = ServedRoot::open(source.path());
  ServerObserver observer;
  const Server server(root, {{"127.0.0.1", 0}, kKey, {}}, observer);
  Dialer dialer(kKey, {});
  Fetcher fetcher(dialer);

  const Bytes held = random_bytes(50000, 1);
  const Bytes named = random_bytes(50000, 2);
  const VersionId version = VersionId::of(source.indexed("origin's", named).manifest());
  LiveFile file(site.write("p", held), {}, quiet());
  const auto fetch = [&] {
    fetcher.fetch(server.address(), {Operation::pull, "p", {}, {}}, version, file, {}, quiet());
  };

  source.write("p", random_bytes(20'000'000, 3));  // and not indexed, so that it could offer first parts
  EXPECT_EQ(error_from(fetch).cause(), ESTALE);
  EXPECT_TRUE(site.read("p") == held);
  source.write("p", named);
  fetch();
  EXPECT_TRUE(site.read("p") == named);
}

TEST(RequireFanout, NamesWhatAnEarlierReleaseCannotDo) {
  // Release 0.1 answers an operation above 5 with these words.
  const auto refuse = [](const std::shared_ptr<Link>& link) {
    link->say_farewell({ErrorKind::input, link->peer(), "the operation is 7, above the limit of 5"});
  };
  const Listener earlier({"127.0.0.1", 0}, kKey, {}, {refuse, [](const Error&) {}});
  Client client(earlier.address(), {kKey, {}, {}}, quiet());
  EXPECT_FALSE(ask_for_sites(client, {}));
  const Error error = error_from([&] { require_fanout(client, earlier.address(), "--urgent"); });
  EXPECT_EQ(error.kind(), ErrorKind::refused);
  EXPECT_THAT(error.what(), testing::HasSubstr("no fan-out, which --urgent needs"));
}

}  // namespace
}  // namespace airpatch::fanout::test
