#include "service/fanout/await_sites.h"
#include "tests/support/files.h"

namespace airpatch::fanout::test {
namespace {

using airpatch::test::error_from;
using airpatch::test::quiet;

const SiteKey kKey = SiteKey::from_secret("secret");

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
