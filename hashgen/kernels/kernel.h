// The vector code, once for each instruction set. Every kernel gives the same results. Kernels are constants that last
// as long as the program, and any thread may call them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace airpatch {

inline constexpr std::size_t kMd5ChunkBytes = 64;
inline constexpr std::size_t kMaxLanes = 64;

// Plain arrays: the kernels are compiled with other instruction sets than the rest of the program,
// so they may not instantiate library templates that the linker could then share with it.
// NOLINTBEGIN(modernize-avoid-c-arrays)
struct alignas(64) Md5Lanes {
  std::uint32_t state[4][kMaxLanes];
  const std::uint8_t* input[kMaxLanes];
};
// NOLINTEND(modernize-avoid-c-arrays)

// An anchor ends 8 bytes whose hash is in the top 1/16,384. Zeros hash to zero, so they hold none.
// These numbers define the content grid: stored sidecars and patches depend on them.
inline constexpr std::size_t kAnchorWindowBytes = 8;
inline constexpr std::uint32_t kAnchorFirstFactor = 0x9E3779B1;
inline constexpr std::uint32_t kAnchorSecondFactor = 0x85EBCA77;
inline constexpr std::uint32_t kAnchorThreshold = 0xFFFC0000;

struct Kernel {
  const char* name;
  std::size_t lanes;
  // Feeds `chunks` 64-byte chunks to the first `busy` lanes or more. Every lane's input must be that long.
  void (*md5)(Md5Lanes& lanes, std::size_t busy, std::size_t chunks);
  // The first anchor in [from, to), or `to`. Reads data[from - 8, to).
  std::size_t (*find_anchor)(const std::uint8_t* data, std::size_t from, std::size_t to);
  // The first place in [from, to) where the four bytes `word` start, or `to`. Reads data[from, to + 3).
  std::size_t (*find_word)(const std::uint8_t* data, std::size_t from, std::size_t to, std::uint32_t word);
};

extern const Kernel kAvx512Kernel;
extern const Kernel kAvx2Kernel;
extern const Kernel kPortableKernel;

// Those that this processor runs, fastest first.
std::span<const Kernel* const> supported_kernels();

// The fastest, or the one that AIRPATCH_KERNEL names.
const Kernel& active_kernel();

}  // namespace airpatch
