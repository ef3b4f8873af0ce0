// The MD5 kernels beside OpenSSL, on one core, over 4 KiB blocks that are in the processor's cache.
#include <benchmark/benchmark.h>
#include <openssl/evp.h>

#include <numeric>

#include "common/limits.h"
#include "common/page_buffer.h"
#include "hashgen/md5_batch.h"

namespace airpatch {
namespace {

constexpr std::uint32_t kBlockBytes = limits::kMaxBlockBytes;
constexpr std::size_t kBlocks = 192;  // fills every kernel's lanes

template <class Hash>
void measure(benchmark::State& state, Hash hash) {
  const PageBuffer buffer(kBlocks * kBlockBytes);
  std::iota(buffer.bytes().begin(), buffer.bytes().end(), 0);
  std::vector<Digest> digests(kBlocks);
  while (state.KeepRunning()) {
    hash(buffer.bytes(), digests.data());
    benchmark::ClobberMemory();
  }
  state.SetBytesProcessed(state.iterations() * static_cast<std::int64_t>(buffer.bytes().size()));
}

void openssl(benchmark::State& state) {
  EVP_MD* md5 = EVP_MD_fetch(nullptr, "MD5", nullptr);
  measure(state, [&](ByteView data, Digest* digests) {
    for (std::size_t block = 0; block < kBlocks; ++block) {
      EVP_Digest(&data[block * kBlockBytes], kBlockBytes, digests[block].bytes.data(), nullptr, md5, nullptr);
    }
  });
  EVP_MD_free(md5);
}

void own_kernel(benchmark::State& state, const Kernel* kernel) {
  Md5Batch batch(*kernel);
  measure(state, [&](ByteView data, Digest* digests) {
    batch.add_span(data, kBlockBytes, digests);
    batch.run();
  });
}

}  // namespace
}  // namespace airpatch

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  benchmark::RegisterBenchmark("openssl", airpatch::openssl);
  for (const airpatch::Kernel* kernel : airpatch::supported_kernels()) {
    benchmark::RegisterBenchmark(kernel->name, airpatch::own_kernel, kernel);
  }
  benchmark::RunSpecifiedBenchmarks();
}
