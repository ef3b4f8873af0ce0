// The exhaustive alternative to the sampled comparator: every old block in a hash table, every new block looked up
// on all cores. It only counts, and builds no runs. Usage: airpatch_hash_join OLD.blocks NEW.blocks
#include <fmt/core.h>
#include <oneapi/tbb/parallel_for.h>

#include <atomic>
#include <bit>

#include "common/page_buffer.h"
#include "hashgen/sidecar.h"

namespace airpatch {
namespace {

std::uint64_t count_common_blocks(Digests old_blocks, Digests new_blocks) {
  constexpr std::size_t kPrefetchAhead = 16;
  const PageBuffer storage(std::bit_ceil(2 * old_blocks.size()) * sizeof(std::uint64_t));
  const std::span<std::uint64_t> keys = storage.as<std::uint64_t>();
  const std::size_t mask = keys.size() - 1;
  const auto slot_for = [&](Digests blocks, std::size_t block) -> std::uint64_t& {
    if (block + kPrefetchAhead < blocks.size()) __builtin_prefetch(&keys[blocks[block + kPrefetchAhead].key() & mask]);
    std::size_t slot = blocks[block].key() & mask;
    while (keys[slot] != 0 && keys[slot] != blocks[block].key()) slot = (slot + 1) & mask;
    return keys[slot];
  };
  for (std::size_t block = 0; block < old_blocks.size(); ++block) slot_for(old_blocks, block) = old_blocks[block].key();
  std::atomic<std::uint64_t> common = 0;
  tbb::parallel_for(tbb::blocked_range<std::size_t>(0, new_blocks.size()), [&](const auto& range) {
    std::uint64_t found = 0;
    for (std::size_t block = range.begin(); block < range.end(); ++block)
      found += slot_for(new_blocks, block) != 0 ? 1 : 0;
    common += found;
  });
  return common;
}

}  // namespace
}  // namespace airpatch

int main(int argc, char** argv) {
  using namespace airpatch;
  if (argc != 3) return 2;
  const Sidecar before = Sidecar::load(Location::of(argv[1]).open());
  const Sidecar after = Sidecar::load(Location::of(argv[2]).open());
  fmt::print("{{\"common_bytes\":{}}}\n",
             count_common_blocks(before.blocks(), after.blocks()) * after.manifest().grid().block_bytes);
}
