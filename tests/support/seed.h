// Where random tests get their chance from. AIRPATCH_SEED chooses the cases, so that any run can be repeated.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <string>

namespace airpatch::test {

inline std::uint32_t run_seed() {
  const char* text = std::getenv("AIRPATCH_SEED");
  return text == nullptr || *text == '\0' ? 1 : static_cast<std::uint32_t>(std::stoul(text));
}

// The seed of a test's case `number` in this run. By default it is that number.
inline std::uint32_t seed_of(std::uint64_t number) {
  return static_cast<std::uint32_t>(number) + ((run_seed() - 1) * 1'000'003);
}

}  // namespace airpatch::test
