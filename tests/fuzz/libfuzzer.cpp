// Hands libFuzzer's inputs to the one target that is linked with this file.
#include "tests/fuzz/fuzz_support.h"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  airpatch::fuzz::Target::all().begin()->second({data, size});
  return 0;
}
