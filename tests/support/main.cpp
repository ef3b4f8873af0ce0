#include <gtest/gtest.h>

#include <iostream>

#include "tests/support/seed.h"

int main(int argc, char** argv) {
  const std::string seed = std::to_string(airpatch::test::run_seed());
  std::cout << "AIRPATCH_SEED=" << seed << '\n' << std::flush;
  // RapidCheck takes its settings from this variable alone.
  const char* others = std::getenv("RC_PARAMS");
  setenv("RC_PARAMS", ("seed=" + seed + " " + (others == nullptr ? "" : others)).c_str(), 1);
  testing::InitGoogleTest(&argc, argv);
  return RUN_ALL_TESTS();
}
