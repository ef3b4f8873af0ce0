// GCC 12 warns about the deliberately undefined operands inside its own AVX-512 header.
#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#pragma GCC diagnostic ignored "-Wuninitialized"
#endif
#include <immintrin.h>

#include "hashgen/kernels/generic_kernel.h"

// NOLINTBEGIN(modernize-avoid-c-arrays): see Md5Lanes
namespace airpatch {
namespace {

struct Avx512 {
  using Vector = std::uint32_t __attribute__((vector_size(64)));
  static constexpr std::size_t kGroups = 4;

  template <std::size_t Round>
  static Vector mix(Vector b, Vector c, Vector d) {
    // The truth tables of F, G, H and I, with d first: the instruction overwrites that operand.
    constexpr int kTables[4] = {0xB8, 0xCA, 0x96, 0x65};
    return Vector(_mm512_ternarylogic_epi32(__m512i(d), __m512i(b), __m512i(c), kTables[Round]));
  }

  template <int Bits>
  static Vector rotate(Vector value) {
    return Vector(_mm512_rol_epi32(__m512i(value), Bits));
  }

  static bool any_at_least(Vector values, std::uint32_t least) {
    return _mm512_cmpge_epu32_mask(__m512i(values), __m512i(Vector{} + least)) != 0;
  }

  // Transposes 4 x 4 words within each 128-bit quarter, then 4 x 4 quarters.
  [[gnu::always_inline]] static void load_chunks(const std::uint8_t* const* input, std::size_t offset, Vector* words) {
    __m512i part[4][4];
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) {
      const __m512i row0 = _mm512_loadu_si512(input[4 * i] + offset);
      const __m512i row1 = _mm512_loadu_si512(input[(4 * i) + 1] + offset);
      const __m512i row2 = _mm512_loadu_si512(input[(4 * i) + 2] + offset);
      const __m512i row3 = _mm512_loadu_si512(input[(4 * i) + 3] + offset);
      const __m512i low01 = _mm512_unpacklo_epi32(row0, row1);
      const __m512i high01 = _mm512_unpackhi_epi32(row0, row1);
      const __m512i low23 = _mm512_unpacklo_epi32(row2, row3);
      const __m512i high23 = _mm512_unpackhi_epi32(row2, row3);
      part[0][i] = _mm512_unpacklo_epi64(low01, low23);
      part[1][i] = _mm512_unpackhi_epi64(low01, low23);
      part[2][i] = _mm512_unpacklo_epi64(high01, high23);
      part[3][i] = _mm512_unpackhi_epi64(high01, high23);
    }
#pragma GCC unroll 4
    for (std::size_t word = 0; word < 4; ++word) {
      const __m512i even01 = _mm512_shuffle_i32x4(part[word][0], part[word][1], 0x88);
      const __m512i odd01 = _mm512_shuffle_i32x4(part[word][0], part[word][1], 0xDD);
      const __m512i even23 = _mm512_shuffle_i32x4(part[word][2], part[word][3], 0x88);
      const __m512i odd23 = _mm512_shuffle_i32x4(part[word][2], part[word][3], 0xDD);
      words[word] = Vector(_mm512_shuffle_i32x4(even01, even23, 0x88));
      words[word + 4] = Vector(_mm512_shuffle_i32x4(odd01, odd23, 0x88));
      words[word + 8] = Vector(_mm512_shuffle_i32x4(even01, even23, 0xDD));
      words[word + 12] = Vector(_mm512_shuffle_i32x4(odd01, odd23, 0xDD));
    }
  }
};

}  // namespace

constinit const Kernel kAvx512Kernel = generic::make_kernel<Avx512>("avx512");

}  // namespace airpatch
// NOLINTEND(modernize-avoid-c-arrays)
