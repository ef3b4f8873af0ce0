// The inodes that the kernel knows through the mount, and their names. Only those in use hold a descriptor, so a large
// folder cannot use them all up. The others are found again by name, never through a symbolic link.
//
// Threads may share a tree. A Node's changing parts are the tree's, and are reached only through it.
#pragma once

#include <sys/stat.h>

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <shared_mutex>
#include <string>
#include <unordered_map>
#include <vector>

#include "common/directory.h"

namespace airpatch::watch {

class WrittenFile;
struct Node;
using NodePointer = std::shared_ptr<Node>;
// An O_PATH descriptor. While one is held, its node is reached even if it has no name left.
using Pin = std::shared_ptr<const Descriptor>;

struct NodeName {
  NodePointer folder;
  std::string name;
  bool operator==(const NodeName&) const = default;
};

struct Node {
  [[nodiscard]] bool is(const struct stat& status) const {
    return status.st_dev == device && status.st_ino == inode && (status.st_mode & S_IFMT) == type;
  }

  std::uint64_t id = 0;
  dev_t device = 0;
  ino_t inode = 0;
  mode_t type = 0;

  std::uint64_t lookups = 0;
  std::vector<NodeName> names;  // the likeliest first; changes behind the mount can leave wrong ones
  std::weak_ptr<const Descriptor> pin;
  std::weak_ptr<WrittenFile> written;
};

class NodeTree {
 public:
  struct Found {
    NodePointer node;
    Pin pin;
    struct stat status{};
  };

  explicit NodeTree(Directory root);

  [[nodiscard]] const Directory& root() const { return root_; }
  [[nodiscard]] NodePointer node(std::uint64_t id) const;
  // Fails with ESTALE if no name leads to it any more, which makes the kernel look its path up again.
  Pin pin(const NodePointer& node);
  Pin pin(std::uint64_t id) { return pin(node(id)); }
  // One that leads to it now.
  std::optional<std::string> path_of(const NodePointer& node);

  // Counts one lookup, which forget() gives back.
  Found look_up(const NodeName& name);
  void forget(std::uint64_t id, std::uint64_t lookups);
  // These return the files being written whose path has changed or gone.
  std::vector<std::shared_ptr<WrittenFile>> remove(const NodeName& name, int flags);
  std::vector<std::shared_ptr<WrittenFile>> rename(const NodeName& from, const NodeName& to, unsigned flags);

  // The node's one WrittenFile. If it has none, that from `make`, if given.
  std::shared_ptr<WrittenFile> written(Node& node, const std::function<std::shared_ptr<WrittenFile>()>& make = {});

 private:
  struct Reached {
    Descriptor inode;
    std::string path;
  };

  std::optional<Reached> reach(const NodePointer& node);
  std::optional<Reached> try_names(const NodePointer& node);
  NodePointer known_at(const Descriptor& folder, const std::string& name);
  NodePointer find_or_add(const struct stat& status);

  Directory root_;
  NodePointer top_;
  Pin top_pin_;
  std::shared_mutex renaming_;  // shared by renames, while names on disk may be ahead of those here
  mutable std::mutex mutex_;    // never held over a system call
  std::uint64_t last_id_ = 0;
  std::uint64_t renames_ = 0;
  std::unordered_map<std::uint64_t, NodePointer> by_id_;
  std::map<std::pair<dev_t, ino_t>, std::weak_ptr<Node>> by_inode_;
};

}  // namespace airpatch::watch
