#pragma once

#include <sys/types.h>

#include <filesystem>
#include <map>
#include <memory>
#include <mutex>
#include <random>
#include <string>
#include <vector>

#include "common/disk.h"

namespace airpatch::test {

// Passes calls on to the real files under one folder, and keeps account of what a power cut could still lose:
// a file's writes until that file is synced, and a folder's entries until that folder is. That is all POSIX promises,
// and less than ext4 or XFS give.
class SimulatedDisk : public Disk {
 public:
  enum class Fault : std::uint8_t {
    none,
    crash,      // that call and every later change fail
    io_error,   // only that call fails; a sync that fails forgets its writes, as Linux does
    disk_full,  // from that call on, whatever needs space fails
  };
  enum class Loss : std::uint8_t { nothing, everything, torn };

  // Whatever is in `root` now counts as durable.
  explicit SimulatedDisk(std::filesystem::path root);

  // `call` counts from now; reads count only for an I/O error.
  void inject(Fault fault, std::size_t call);
  [[nodiscard]] bool fault_was_reached() const { return reached_; }
  void allow_clones() { clones_ = true; }
  void report_free_bytes(std::int64_t bytes) { free_bytes_ = bytes; }
  [[nodiscard]] std::uint64_t bytes_read(const std::string& path) const;

  // Rewrites the folder as the next boot would find it, and lifts the fault. A torn cut keeps a random choice of
  // the unsynced sectors, size changes and folder entries.
  void cut_power(Loss loss, std::uint64_t seed);

  int open(int directory, const char* name, int flags, mode_t mode) override;
  ssize_t read(int file, MutableBytes into, std::uint64_t offset) override;
  ssize_t write(int file, ByteView data, std::uint64_t offset) override;
  int resize(int file, std::uint64_t size) override;
  int reserve(int file, ByteRange range) override;
  int punch_hole(int file, ByteRange range) override;
  int clone(int from, int to) override;
  int clone_range(int from, ByteRange range, int to, std::uint64_t offset) override;
  int sync(int file_or_directory) override;
  int link(int unnamed_file, int directory, const char* name) override;
  int rename(int from_directory, const char* from, int to_directory, const char* to) override;
  int rename_if_free(int directory, const char* from, const char* to) override;
  int remove(int directory, const char* name, int flags) override;
  int make_directory(int directory, const char* name) override;
  std::int64_t free_bytes(int directory) override;

 private:
  struct Node;
  using NodePointer = std::shared_ptr<Node>;
  using Entries = std::map<std::string, NodePointer>;  // null: removed
  struct Change {
    std::uint64_t offset = 0;
    Bytes bytes;  // empty: the size becomes `offset`
  };
  struct Node {
    ino_t inode = 0;
    bool is_folder = false;
    Bytes bytes;
    std::vector<Change> unsynced_changes;
    Entries entries;
    std::vector<Entries> unsynced_entries;  // each is atomic
    std::uint64_t bytes_read = 0;
  };

  NodePointer scan(const std::filesystem::path& path);
  NodePointer add_node(int directory, const char* name, bool is_folder);
  [[nodiscard]] NodePointer node_at(int directory, const char* name = "") const;
  bool fails(bool needs_space);
  void settle(Node& node, Loss loss);
  void restore(const NodePointer& node, const std::filesystem::path& path, Loss loss,
               std::map<NodePointer, std::filesystem::path>& restored);

  std::mutex mutex_;
  std::filesystem::path root_path_;
  std::map<ino_t, NodePointer> nodes_;
  NodePointer root_;
  Fault fault_ = Fault::none;
  std::size_t calls_left_ = 0;
  bool reached_ = false;
  bool clones_ = false;
  std::int64_t free_bytes_ = -1;
  std::mt19937_64 random_;
};

}  // namespace airpatch::test
