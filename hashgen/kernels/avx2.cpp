#include <immintrin.h>

#include "hashgen/kernels/generic_kernel.h"

// NOLINTBEGIN(modernize-avoid-c-arrays): see Md5Lanes
namespace airpatch {
namespace {

using EightLanes = std::uint32_t __attribute__((vector_size(32)));

struct Avx2 : generic::TwoInputLogic<EightLanes> {
  using Vector = EightLanes;
  static constexpr std::size_t kGroups = 3;

  static bool any_at_least(Vector values, std::uint32_t least) {
    return _mm256_movemask_epi8(__m256i(values >= least)) != 0;
  }

  // Lanes n and n + 4 are loaded into the halves of one register, so no shuffle has to cross halves.
  [[gnu::always_inline]] static void load_chunks(const std::uint8_t* const* input, std::size_t offset, Vector* words) {
#pragma GCC unroll 4
    for (std::size_t word = 0; word < 16; word += 4) {
      __m256i row[4];
#pragma GCC unroll 4
      for (std::size_t lane = 0; lane < 4; ++lane) {
        row[lane] = _mm256_loadu2_m128i(reinterpret_cast<const __m128i*>(input[lane + 4] + offset + (4 * word)),
                                        reinterpret_cast<const __m128i*>(input[lane] + offset + (4 * word)));
      }
      const __m256i low01 = _mm256_unpacklo_epi32(row[0], row[1]);
      const __m256i high01 = _mm256_unpackhi_epi32(row[0], row[1]);
      const __m256i low23 = _mm256_unpacklo_epi32(row[2], row[3]);
      const __m256i high23 = _mm256_unpackhi_epi32(row[2], row[3]);
      words[word] = Vector(_mm256_unpacklo_epi64(low01, low23));
      words[word + 1] = Vector(_mm256_unpackhi_epi64(low01, low23));
      words[word + 2] = Vector(_mm256_unpacklo_epi64(high01, high23));
      words[word + 3] = Vector(_mm256_unpackhi_epi64(high01, high23));
    }
  }
};

}  // namespace

constinit const Kernel kAvx2Kernel = generic::make_kernel<Avx2>("avx2");

}  // namespace airpatch
// NOLINTEND(modernize-avoid-c-arrays)
