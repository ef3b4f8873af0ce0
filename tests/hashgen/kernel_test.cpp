#include <openssl/evp.h>

#include <random>

#include "hashgen/md5_batch.h"
#include "tests/support/files.h"
#include "tests/support/seed.h"

namespace airpatch::test {
namespace {

Digest reference_md5(ByteView data) {
  Digest digest;
  EVP_Digest(data.data(), data.size(), digest.bytes.data(), nullptr, EVP_md5(), nullptr);
  return digest;
}

class EveryKernel : public testing::TestWithParam<const Kernel*> {
 protected:
  static void expect_reference_digests(const std::vector<Bytes>& blocks) {
    std::vector<Digest> digests(blocks.size());
    Md5Batch batch(*GetParam());
    for (std::size_t i = 0; i < blocks.size(); ++i) batch.add(blocks[i], &digests[i]);
    batch.run();
    for (std::size_t i = 0; i < blocks.size(); ++i) {
      ASSERT_EQ(digests[i].hex(), reference_md5(blocks[i]).hex()) << blocks[i].size() << " bytes";
    }
  }
  // With no slack after it, so that AddressSanitizer sees a read past the end.
  static Bytes exact_block(std::size_t length) {
    const Bytes bytes = random_bytes(length, length);
    return {bytes.begin(), bytes.end()};
  }
};

TEST_P(EveryKernel, AgreesWithOpenSslAtEveryLengthAloneAndTogether) {
  std::vector<Bytes> all;
  for (std::size_t length = 0; length <= 4096; ++length) {
    all.push_back(exact_block(length));
    expect_reference_digests({all.back()});
  }
  std::shuffle(all.begin(), all.end(), std::mt19937(test::seed_of(1)));
  expect_reference_digests(all);
}

TEST_P(EveryKernel, AgreesWithOpenSslAtEveryNumberOfBusyLanes) {
  std::vector<Bytes> blocks;
  for (std::size_t count = 1; count <= 2 * kMaxLanes + 1; ++count) {
    blocks.push_back(count % 3 == 0 ? exact_block(count * 31) : random_bytes(4096, count));
    expect_reference_digests(blocks);
  }
}

TEST_P(EveryKernel, FindsTheAnchorsThatTheFormatDefines) {
  const Bytes data = exact_block(kMiB);
  std::size_t from = kAnchorWindowBytes;
  std::size_t anchors = 0;
  for (std::size_t at = from; at < data.size(); ++at) {
    ByteReader window(ByteView(data).subspan(at - 8, 8), "");
    const std::uint32_t first = window.u32();
    if ((first * 0x9E3779B1 + window.u32()) * 0x85EBCA77 < 0xFFFC0000) continue;
    ASSERT_EQ(GetParam()->find_anchor(data.data(), from, data.size()), at);
    ASSERT_EQ(GetParam()->find_anchor(data.data(), from, at), at);
    from = at + 1;
    ++anchors;
  }
  EXPECT_EQ(GetParam()->find_anchor(data.data(), from, data.size()), data.size());
  EXPECT_NEAR(static_cast<double>(anchors), 64, 24);
}

TEST_P(EveryKernel, FindsAWordAtEveryPhase) {
  for (std::size_t at = 0; at < 200; ++at) {
    const Bytes data = splice(Bytes(203), at, 4, Bytes{0, 0, 2, 0x80});
    EXPECT_EQ(GetParam()->find_word(data.data(), 0, 200, 0x80020000), at);
    EXPECT_EQ(GetParam()->find_word(data.data(), at + 1, 200, 0x80020000), 200U);
  }
}

INSTANTIATE_TEST_SUITE_P(Supported, EveryKernel,
                         testing::ValuesIn(supported_kernels().begin(), supported_kernels().end()),
                         [](const auto& info) { return info.param->name; });

}  // namespace
}  // namespace airpatch::test
