#include "common/digest.h"

#include <xxhash.h>
#ifdef AIRPATCH_XXH_DISPATCH
#include <xxh_x86dispatch.h>  // redirects the XXH3 calls below to the widest vectors
#endif

#include "common/text.h"

namespace airpatch {
namespace {

#ifdef AIRPATCH_XXH_DISPATCH
// The dispatcher picks its code on the first long input, without a lock. Do that before any thread starts.
const XXH64_hash_t kDispatcherPrimed = XXH3_64bits(std::array<char, 1024>{}.data(), 1024);
#endif

}  // namespace

std::string Digest::hex() const { return to_hex(bytes); }

Digest xxh128(ByteView data) {
  XXH128_canonical_t canonical;
  XXH128_canonicalFromHash(&canonical, XXH3_128bits(data.data(), data.size()));
  Digest digest;
  std::memcpy(digest.bytes.data(), canonical.digest, digest.bytes.size());
  return digest;
}

std::uint64_t xxh64(ByteView data) { return XXH3_64bits(data.data(), data.size()); }

}  // namespace airpatch
