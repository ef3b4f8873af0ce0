// Runs a target without libFuzzer, on each file of its corpus and on damaged copies of it: fuzz_replay TARGET [FILE...]
// Files that are named, such as a finding, are run instead and as they are.
#include <random>
#include <vector>

#include "tests/fuzz/fuzz_support.h"
#include "tests/support/seed.h"

namespace airpatch::fuzz {
namespace {

constexpr unsigned kDamagedCopies = 40;

Bytes load_input(const std::string& path) {
  std::cout << path << '\n' << std::flush;
  const File file = Location::of(std::filesystem::canonical(path)).open();
  return file.read({0, file.size()});
}

// A copy that fills its allocation, so that a sanitizer sees a read past its end.
Bytes damaged(const Bytes& bytes, std::uint32_t seed) {
  std::mt19937 random(seed);
  Bytes copy(bytes.data(), bytes.data() + (random() % 4 == 0 ? random() % (bytes.size() + 1) : bytes.size()));
  for (auto left = 1 + (random() % 3); left > 0 && !copy.empty(); --left) {
    const std::size_t at = random() % copy.size();
    copy[at] = static_cast<std::uint8_t>(random());
  }
  return copy;
}

bool replay_corpus(const std::string& name, Function run) {
  std::cout << "AIRPATCH_SEED=" << test::run_seed() << '\n';
  unsigned accepted = 0;
  for (const auto& entry : std::filesystem::directory_iterator(AIRPATCH_TEST_FOLDER "/fuzz/corpus/" + name)) {
    const Bytes input = load_input(entry.path());
    accepted += run(input) ? 1 : 0;
    for (unsigned copy = 0; copy < kDamagedCopies; ++copy) run(damaged(input, test::seed_of(copy)));
  }
  std::cout << accepted << " of these were accepted as valid, and at least one must be\n";
  return accepted > 0;
}

}  // namespace
}  // namespace airpatch::fuzz

int main(int argc, char** argv) {
  using namespace airpatch::fuzz;
  if (argc < 2 || !Target::all().contains(argv[1])) {
    std::cerr << "usage: fuzz_replay TARGET [FILE...]\n";
    return 2;
  }
  const Function run = Target::all().at(argv[1]);
  if (argc == 2) return replay_corpus(argv[1], run) ? 0 : 1;
  for (int index = 2; index < argc; ++index) run(load_input(argv[index]));
}
