// The compiler's own 128-bit vectors: SSE2, NEON or plain integers, whatever the target always has.
#include "hashgen/kernels/generic_kernel.h"

namespace airpatch {
namespace {

using FourLanes = std::uint32_t __attribute__((vector_size(16)));

struct Portable : generic::TwoInputLogic<FourLanes> {
  using Vector = FourLanes;
  static constexpr std::size_t kGroups = 3;

  static bool any_at_least(Vector values, std::uint32_t least) {
    const auto found = values >= least;
    return (found[0] | found[1] | found[2] | found[3]) != 0;
  }

  static void load_chunks(const std::uint8_t* const* input, std::size_t offset, Vector* words) {
    for (std::size_t word = 0; word < 16; word += 4) {
      const auto row = [&](std::size_t lane) { return generic::load<Portable>(input[lane] + offset + (4 * word)); };
      const Vector low01 = __builtin_shufflevector(row(0), row(1), 0, 4, 1, 5);
      const Vector high01 = __builtin_shufflevector(row(0), row(1), 2, 6, 3, 7);
      const Vector low23 = __builtin_shufflevector(row(2), row(3), 0, 4, 1, 5);
      const Vector high23 = __builtin_shufflevector(row(2), row(3), 2, 6, 3, 7);
      words[word] = __builtin_shufflevector(low01, low23, 0, 1, 4, 5);
      words[word + 1] = __builtin_shufflevector(low01, low23, 2, 3, 6, 7);
      words[word + 2] = __builtin_shufflevector(high01, high23, 0, 1, 4, 5);
      words[word + 3] = __builtin_shufflevector(high01, high23, 2, 3, 6, 7);
    }
  }
};

}  // namespace

constinit const Kernel kPortableKernel = generic::make_kernel<Portable>("portable");

}  // namespace airpatch
