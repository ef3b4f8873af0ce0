#include "tests/support/files.h"

#include <cstdlib>
#include <fstream>
#include <random>

namespace airpatch::test {

Scratch::Scratch() {
  std::string pattern = std::filesystem::temp_directory_path() / "airpatch-test-XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr) throw_errno(pattern, "create");
  root_ = pattern;
}

Scratch::~Scratch() {
  std::error_code ignored;
  std::filesystem::remove_all(root_, ignored);
}

Location Scratch::write(const std::string& name, ByteView bytes) const {
  std::filesystem::create_directories((root_ / name).parent_path());
  std::ofstream(path(name), std::ios::binary) << text_of(bytes);
  return at(name);
}

Bytes Scratch::read(const std::string& name) const { return read_file(path(name)); }

IndexedFile Scratch::indexed(const std::string& name, ByteView bytes, const GridRequest& grid) const {
  IndexOptions options;
  options.grid = grid;
  return open_indexed(write(name, bytes), options, quiet());
}

Bytes read_file(const std::string& path) {
  Bytes bytes(std::filesystem::file_size(path));
  std::ifstream(path, std::ios::binary).read(reinterpret_cast<char*>(bytes.data()), std::ssize(bytes));
  return bytes;
}

Bytes random_bytes(std::size_t size, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  Bytes bytes(size + 8);
  for (std::size_t at = 0; at < size; at += 8) {
    const std::uint64_t word = random();
    std::memcpy(&bytes[at], &word, sizeof word);
  }
  bytes.resize(size);
  return bytes;
}

Bytes join(std::initializer_list<ByteView> parts) {
  ByteWriter out;
  for (const ByteView part : parts) out.raw(part);
  return out.take();
}

Bytes splice(ByteView bytes, std::size_t offset, std::size_t removed, ByteView inserted) {
  return join({bytes.first(offset), inserted, bytes.subspan(offset + removed)});
}

std::optional<std::string> shared_data(const std::string& name) {
  const std::string path = AIRPATCH_SOURCE_DIR "/../shared/data/" + name;
  return std::filesystem::exists(path) ? std::optional(path) : std::nullopt;
}

Error error_from(const std::function<void()>& work) {
  try {
    work();
  } catch (const Error& error) {
    return error;
  }
  ADD_FAILURE() << "no error was thrown";
  return {ErrorKind::interrupted, "no error"};
}

Monitor& quiet() {
  static Monitor monitor;
  return monitor;
}

}  // namespace airpatch::test
