#include "tests/support/simulated_disk.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <fstream>

#include "tests/support/files.h"
#include "tests/support/seed.h"

namespace airpatch::test {
namespace {

namespace fs = std::filesystem;
using Guard = std::lock_guard<std::mutex>;

ino_t inode_at(int directory, const char* name) {
  struct stat status{};
  return fstatat(directory, name, &status, AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW) == 0 ? status.st_ino : 0;
}

}  // namespace

SimulatedDisk::SimulatedDisk(fs::path root) : root_path_(std::move(root)), root_(scan(root_path_)) {}

SimulatedDisk::NodePointer SimulatedDisk::add_node(int directory, const char* name, bool is_folder) {
  const auto node = std::make_shared<Node>();
  node->inode = inode_at(directory, name);
  node->is_folder = is_folder;
  return nodes_[node->inode] = node;
}

SimulatedDisk::NodePointer SimulatedDisk::node_at(int directory, const char* name) const {
  const auto found = nodes_.find(inode_at(directory, name));
  return found == nodes_.end() ? std::make_shared<Node>() : found->second;  // outside the root
}

SimulatedDisk::NodePointer SimulatedDisk::scan(const fs::path& path) {
  NodePointer node = add_node(AT_FDCWD, path.c_str(), fs::is_directory(path));
  if (!node->is_folder) {
    node->bytes = read_file(path);
    return node;
  }
  for (const auto& entry : fs::directory_iterator(path)) node->entries[entry.path().filename()] = scan(entry.path());
  return node;
}

void SimulatedDisk::inject(Fault fault, std::size_t call) {
  fault_ = fault;
  calls_left_ = call;
  reached_ = false;
}

std::uint64_t SimulatedDisk::bytes_read(const std::string& path) const {
  return node_at(AT_FDCWD, path.c_str())->bytes_read;
}

bool SimulatedDisk::fails(bool needs_space) {
  if (fault_ == Fault::none || (fault_ == Fault::disk_full && !needs_space)) return false;
  if (calls_left_ > 0) {
    --calls_left_;
    return false;
  }
  reached_ = true;
  errno = fault_ == Fault::disk_full ? ENOSPC : EIO;
  if (fault_ == Fault::io_error) fault_ = Fault::none;
  return true;
}

void SimulatedDisk::settle(Node& node, Loss loss) {
  const auto survives = [&] { return loss == Loss::nothing || (loss == Loss::torn && random_() % 2 == 0); };
  for (const Change& change : std::exchange(node.unsynced_changes, {})) {
    if (change.bytes.empty() && survives()) node.bytes.resize(change.offset);
    for (std::size_t at = 0, length = 0; at < change.bytes.size(); at += length) {
      length = std::min(512 - (change.offset + at) % 512, change.bytes.size() - at);
      if (!survives()) continue;
      node.bytes.resize(std::max(node.bytes.size(), change.offset + at + length));
      std::memcpy(&node.bytes[change.offset + at], &change.bytes[at], length);
    }
  }
  for (const Entries& change : std::exchange(node.unsynced_entries, {})) {
    if (!survives()) continue;
    for (const auto& [name, child] : change) node.entries[name] = child;
  }
  std::erase_if(node.entries, [](const auto& entry) { return !entry.second; });
}

// What the cut did not alter is not touched, so that a sidecar that was fresh still looks it.
void SimulatedDisk::restore(const NodePointer& node, const fs::path& path, Loss loss,
                            std::map<NodePointer, fs::path>& restored) {
  settle(*node, loss);
  if (node_at(AT_FDCWD, path.c_str()) != node || restored.contains(node)) fs::remove_all(path);
  if (const auto [first, is_first] = restored.emplace(node, path); !is_first) {
    fs::create_hard_link(first->second, path);
  } else if (!node->is_folder) {
    if (!fs::exists(path) || read_file(path) != node->bytes)
      std::ofstream(path, std::ios::binary) << text_of(node->bytes);
  } else {
    fs::create_directory(path);
    for (const auto& entry : std::vector(fs::directory_iterator(path), fs::directory_iterator())) {
      if (!node->entries.contains(entry.path().filename())) fs::remove_all(entry.path());
    }
    for (const auto& [name, child] : node->entries) restore(child, path / name, loss, restored);
  }
}

void SimulatedDisk::cut_power(Loss loss, std::uint64_t seed) {
  random_.seed(seed_of(seed));
  std::map<NodePointer, fs::path> restored;
  restore(root_, root_path_, loss, restored);
  nodes_.clear();
  root_ = scan(root_path_);
  fault_ = Fault::none;
}

int SimulatedDisk::open(int directory, const char* name, int flags, mode_t mode) {
  const Guard guard(mutex_);
  const bool unnamed = (flags & O_TMPFILE) == O_TMPFILE;
  const bool creates = unnamed || ((flags & O_CREAT) != 0 && inode_at(directory, name) == 0);
  if (creates && fails(true)) return -1;
  const int file = Disk::open(directory, name, flags, mode);
  if (file < 0 || !creates) return file;
  const NodePointer node = add_node(file, "", false);
  if (!unnamed) node_at(directory)->unsynced_entries.push_back({{name, node}});
  return file;
}

ssize_t SimulatedDisk::read(int file, MutableBytes into, std::uint64_t offset) {
  const Guard guard(mutex_);
  if (fault_ == Fault::io_error && fails(false)) return -1;
  const ssize_t count = Disk::read(file, into, offset);
  node_at(file)->bytes_read += static_cast<std::uint64_t>(std::max<ssize_t>(count, 0));
  return count;
}

ssize_t SimulatedDisk::write(int file, ByteView data, std::uint64_t offset) {
  const Guard guard(mutex_);
  struct stat status{};
  fstat(file, &status);
  if (fails(offset + data.size() > static_cast<std::uint64_t>(status.st_size))) return -1;
  node_at(file)->unsynced_changes.push_back({offset, {data.begin(), data.end()}});
  return Disk::write(file, data, offset);
}

int SimulatedDisk::resize(int file, std::uint64_t size) {
  const Guard guard(mutex_);
  if (fails(false)) return -1;
  node_at(file)->unsynced_changes.push_back({size, {}});
  return Disk::resize(file, size);
}

int SimulatedDisk::reserve(int /*file*/, ByteRange /*range*/) {
  const Guard guard(mutex_);
  return fails(true) ? -1 : 0;
}

// Refused, so that the zeros are written and accounted for.
int SimulatedDisk::punch_hole(int /*file*/, ByteRange /*range*/) {
  errno = EOPNOTSUPP;
  return -1;
}

int SimulatedDisk::clone(int from, int to) {
  if (!clones_) return -1;
  const Bytes bytes = read_file("/proc/self/fd/" + std::to_string(from));
  return write(to, bytes, 0) == std::ssize(bytes) ? 0 : -1;
}

int SimulatedDisk::clone_range(int from, ByteRange range, int to, std::uint64_t offset) {
  if (!clones_) return -1;
  const Bytes bytes = read_file("/proc/self/fd/" + std::to_string(from));
  if (range.end() > bytes.size()) return -1;
  const ByteView cloned = ByteView(bytes).subspan(range.offset, range.length);
  return write(to, cloned, offset) == std::ssize(cloned) ? 0 : -1;
}

int SimulatedDisk::sync(int file_or_directory) {
  const Guard guard(mutex_);
  const NodePointer node = node_at(file_or_directory);
  const bool forgets = fault_ == Fault::io_error;
  if (fails(false)) {
    if (forgets) node->unsynced_changes.clear();
    return -1;
  }
  settle(*node, Loss::nothing);
  return 0;
}

int SimulatedDisk::link(int unnamed_file, int directory, const char* name) {
  const Guard guard(mutex_);
  if (fails(true) || Disk::link(unnamed_file, directory, name) != 0) return -1;
  node_at(directory)->unsynced_entries.push_back({{name, node_at(unnamed_file)}});
  return 0;
}

int SimulatedDisk::rename(int from_directory, const char* from, int to_directory, const char* to) {
  const Guard guard(mutex_);
  if (fails(false) || Disk::rename(from_directory, from, to_directory, to) != 0) return -1;
  const NodePointer source = node_at(from_directory);
  const NodePointer destination = node_at(to_directory);
  source->unsynced_entries.push_back({{from, nullptr}});
  if (destination != source) destination->unsynced_entries.emplace_back();
  destination->unsynced_entries.back()[to] = node_at(to_directory, to);
  return 0;
}

int SimulatedDisk::rename_if_free(int directory, const char* from, const char* to) {
  const Guard guard(mutex_);
  if (fails(false) || Disk::rename_if_free(directory, from, to) != 0) return -1;
  node_at(directory)->unsynced_entries.push_back({{from, nullptr}, {to, node_at(directory, to)}});
  return 0;
}

int SimulatedDisk::remove(int directory, const char* name, int flags) {
  const Guard guard(mutex_);
  if ((inode_at(directory, name) != 0 && fails(false)) || Disk::remove(directory, name, flags) != 0) return -1;
  node_at(directory)->unsynced_entries.push_back({{name, nullptr}});
  return 0;
}

int SimulatedDisk::make_directory(int directory, const char* name) {
  const Guard guard(mutex_);
  if ((inode_at(directory, name) == 0 && fails(true)) || Disk::make_directory(directory, name) != 0) return -1;
  node_at(directory)->unsynced_entries.push_back({{name, add_node(directory, name, true)}});
  return 0;
}

std::int64_t SimulatedDisk::free_bytes(int directory) {
  return free_bytes_ >= 0 ? free_bytes_ : Disk::free_bytes(directory);
}

}  // namespace airpatch::test
