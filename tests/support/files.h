// Scratch files and made-up content.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <filesystem>
#include <functional>
#include <initializer_list>
#include <optional>
#include <string>
#include <vector>

#include "hashgen/indexer.h"

namespace airpatch::test {

// A temporary folder that is removed with everything in it.
class Scratch {
 public:
  Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch();

  [[nodiscard]] std::string path(const std::string& name = "") const { return root_ / name; }
  [[nodiscard]] Location at(const std::string& name) const { return Location::of(path(name)); }
  // Creates the folders on the way. An existing file keeps its inode.
  Location write(const std::string& name, ByteView bytes) const;
  [[nodiscard]] Bytes read(const std::string& name) const;
  [[nodiscard]] bool exists(const std::string& name) const { return std::filesystem::exists(path(name)); }
  IndexedFile indexed(const std::string& name, ByteView bytes, const GridRequest& grid = {}) const;

 private:
  std::filesystem::path root_;
};

Bytes read_file(const std::string& path);
Bytes random_bytes(std::size_t size, std::uint64_t seed);
Bytes join(std::initializer_list<ByteView> parts);
// `bytes` with `removed` of them at `offset` replaced by `inserted`.
Bytes splice(ByteView bytes, std::size_t offset, std::size_t removed, ByteView inserted);

// A path under the data that is shared outside the project, if that is there. Skip the test otherwise.
std::optional<std::string> shared_data(const std::string& name);

// What `work` throws. Fails the test if it throws nothing.
Error error_from(const std::function<void()>& work);

class RecordingMonitor : public Monitor {
 public:
  void note(const std::string& message) override { notes.push_back(message); }
  std::vector<std::string> notes;
};

Monitor& quiet();

}  // namespace airpatch::test
