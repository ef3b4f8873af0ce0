#include "cli/xml/files.h"

#include <fmt/core.h>
#include <malloc.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <limits>
#include <utility>

#include "common/limits.h"
#include "common/pending_file.h"
#include "transfer/store/local/operands.h"

namespace airpatch::cli {
namespace {

bool is_regular_file(const std::string& path) {
  struct stat status{};
  return stat(path.c_str(), &status) == 0 && S_ISREG(status.st_mode);
}

}  // namespace

XmlInput::XmlInput(std::string path, std::size_t most) : path_(std::move(path)) {
  if (!is_regular_file(path_)) {
    bytes_ = read_small_file(path_, most);
    return;
  }
  const File file = Location::of(path_).open();
  const FileIdentity identity = file.identity();
  if (identity.size > most)
    throw Error(ErrorKind::input, path_, fmt::format("it is larger than the limit of {} bytes", most));
  bytes_ = file.read({0, identity.size});
  file.require_unchanged(identity);
}

void prepare_heap_for(const XmlInput& one, const XmlInput& other) {
  constexpr std::size_t kHeapPerInputByte = 32;
  constexpr std::size_t kHugePage = 2 * kMiB;
  const std::size_t expected =
      std::min(kHeapPerInputByte * (one.source().bytes.size() + other.source().bytes.size()), 256 * kMiB);
  if (expected < kHugePage / 2) return;
  // The block comes from the heap and stays in it when freed. It is never touched, so only what is used costs memory.
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, std::numeric_limits<int>::max());
  const std::size_t bytes = (expected / kHugePage + 2) * kHugePage;
  void* block = std::aligned_alloc(kHugePage, bytes);
  if (block) madvise(block, bytes, MADV_HUGEPAGE);
  std::free(block);
}

XmlOutput::XmlOutput(const std::string& path, std::vector<std::string> inputs) {
  if (path.empty() || path == "-") return;
  location_ = Location::of(path);
  std::erase_if(inputs, [](const std::string& input) { return !is_regular_file(input); });
  require_separate_output(*location_, inputs);
}

void XmlOutput::write(std::string_view bytes) const {
  if (!location_) {
    std::fwrite(bytes.data(), 1, bytes.size(), stdout);
    return;
  }
  PendingFile pending(*location_);
  pending.file().write(0, bytes_of(bytes));
  pending.publish_durably();
}

}  // namespace airpatch::cli
