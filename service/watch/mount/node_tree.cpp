#include "service/watch/mount/node_tree.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>

#include "service/watch/mount/system_call.h"

namespace airpatch::watch {
namespace {

constexpr std::size_t kMostNames = 16;
// Renames behind the mount can leave folders here that hold each other.
constexpr std::size_t kDeepestNode = 2048;

Descriptor open_inode(int folder, const std::string& name) {
  return Descriptor(::openat(folder, name.c_str(), O_PATH | O_NOFOLLOW | O_CLOEXEC));
}

// From the root down. Empty if a folder on the way has no name.
std::vector<NodeName> steps_to(const NodeName& last, const NodePointer& top) {
  std::vector<NodeName> steps{last};
  while (steps.back().folder != top) {
    const Node& folder = *steps.back().folder;
    if (folder.names.empty() || steps.size() > kDeepestNode) return {};
    steps.push_back(folder.names.front());
  }
  std::ranges::reverse(steps);
  return steps;
}

// A file that is being written keeps to the name that it was opened by.
void add_name(Node& node, const NodeName& name) {
  if (S_ISDIR(node.type)) node.names.clear();
  if (node.written.expired()) {
    std::erase(node.names, name);
    node.names.insert(node.names.begin(), name);
    if (node.names.size() > kMostNames) node.names.pop_back();
  } else if (std::ranges::find(node.names, name) == node.names.end()) {
    if (node.names.size() == kMostNames) node.names.pop_back();
    node.names.push_back(name);
  }
}

void replace_name(Node& node, const NodeName& from, const NodeName& to) {
  std::erase(node.names, to);
  const auto old = std::ranges::find(node.names, from);
  if (old == node.names.end()) {
    add_name(node, to);
  } else {
    *old = to;
  }
}

}  // namespace

NodeTree::NodeTree(Directory root)
    : root_(std::move(root)), top_pin_(std::make_shared<Descriptor>(open_inode(root_.descriptor(), "."))) {
  if (top_pin_->get() < 0) throw_errno(root_.label_of("."), "open the folder");
  top_ = find_or_add(status_of(*top_pin_));  // the first id is FUSE's root
  top_->pin = top_pin_;
  by_id_[top_->id] = top_;
}

NodePointer NodeTree::node(std::uint64_t id) const {
  const std::scoped_lock lock(mutex_);
  const auto found = by_id_.find(id);
  if (found == by_id_.end()) fail_request(ESTALE);
  return found->second;
}

std::optional<NodeTree::Reached> NodeTree::try_names(const NodePointer& node) {
  std::vector<std::vector<NodeName>> ways;
  {
    const std::scoped_lock lock(mutex_);
    for (const NodeName& name : node->names) ways.push_back(steps_to(name, top_));
  }
  for (const std::vector<NodeName>& steps : ways) {
    Reached at;
    for (const NodeName& step : steps) {
      Descriptor next = open_inode(at.path.empty() ? top_pin_->get() : at.inode.get(), step.name);
      if (next.get() < 0 && errno != ENOENT && errno != ENOTDIR) fail_request(errno);
      at = {std::move(next), at.path.empty() ? step.name : at.path + "/" + step.name};
      if (at.inode.get() < 0) break;
    }
    if (at.inode.get() >= 0 && node->is(status_of(at.inode))) return at;
  }
  return std::nullopt;
}

std::optional<NodeTree::Reached> NodeTree::reach(const NodePointer& node) {
  if (auto reached = try_names(node)) return reached;
  // A rename can take seconds, so it is waited for only where it may be the cause.
  const std::unique_lock no_renames(renaming_);
  return try_names(node);
}

Pin NodeTree::pin(const NodePointer& node) {
  {
    const std::scoped_lock lock(mutex_);
    if (Pin held = node->pin.lock()) return held;
  }
  auto reached = reach(node);
  if (!reached) fail_request(ESTALE);
  Pin fresh = std::make_shared<Descriptor>(std::move(reached->inode));
  const std::scoped_lock lock(mutex_);
  if (Pin held = node->pin.lock()) return held;
  node->pin = fresh;
  return fresh;
}

std::optional<std::string> NodeTree::path_of(const NodePointer& node) {
  auto reached = reach(node);
  if (!reached) return std::nullopt;
  return std::move(reached->path);
}

NodePointer NodeTree::find_or_add(const struct stat& status) {
  if (by_inode_.size() > (2 * by_id_.size()) + 1024) {
    std::erase_if(by_inode_, [](const auto& entry) { return entry.second.expired(); });
  }
  std::weak_ptr<Node>& slot = by_inode_[{status.st_dev, status.st_ino}];
  NodePointer node = slot.lock();
  // The number of a removed inode is given out again.
  if (node && node->is(status) && !(node->names.empty() && node->pin.expired())) return node;
  node = std::make_shared<Node>();
  node->id = ++last_id_;
  node->device = status.st_dev;
  node->inode = status.st_ino;
  node->type = status.st_mode & S_IFMT;
  slot = node;
  return node;
}

NodeTree::Found NodeTree::look_up(const NodeName& name) {
  if (name.name == "." || name.name == "..") fail_request(ENOENT);
  const Pin folder = pin(name.folder);
  while (true) {
    std::unique_lock lock(mutex_);
    const std::uint64_t renames = renames_;
    lock.unlock();
    Descriptor inode = open_inode(folder->get(), name.name);
    or_fail(inode.get());
    const Pin fresh = std::make_shared<Descriptor>(std::move(inode));
    const struct stat status = status_of(*fresh);

    const std::scoped_lock again(mutex_);
    if (renames != renames_) continue;  // the name may be a former one by now
    const NodePointer node = find_or_add(status);
    if (node == top_) fail_request(ELOOP);
    add_name(*node, name);
    ++node->lookups;
    by_id_[node->id] = node;
    if (Pin held = node->pin.lock()) return {node, std::move(held), status};
    node->pin = fresh;
    return {node, fresh, status};
  }
}

void NodeTree::forget(std::uint64_t id, std::uint64_t lookups) {
  const std::scoped_lock lock(mutex_);
  const auto found = by_id_.find(id);
  if (found == by_id_.end() || found->second == top_) return;
  Node& node = *found->second;
  node.lookups -= std::min(lookups, node.lookups);
  if (node.lookups == 0) by_id_.erase(found);
}

NodePointer NodeTree::known_at(const Descriptor& folder, const std::string& name) {
  struct stat status{};
  if (::fstatat(folder.get(), name.c_str(), &status, AT_SYMLINK_NOFOLLOW) != 0) return nullptr;
  const std::scoped_lock lock(mutex_);
  const auto found = by_inode_.find({status.st_dev, status.st_ino});
  return found == by_inode_.end() ? nullptr : found->second.lock();
}

std::vector<std::shared_ptr<WrittenFile>> NodeTree::remove(const NodeName& name, int flags) {
  const Pin folder = pin(name.folder);
  const NodePointer node = known_at(*folder, name.name);
  or_fail(::unlinkat(folder->get(), name.name.c_str(), flags));
  if (!node) return {};
  const std::scoped_lock lock(mutex_);
  std::erase(node->names, name);
  if (auto file = node->written.lock()) return {std::move(file)};
  return {};
}

std::vector<std::shared_ptr<WrittenFile>> NodeTree::rename(const NodeName& from, const NodeName& to, unsigned flags) {
  const Pin from_folder = pin(from.folder);
  const Pin to_folder = pin(to.folder);
  const NodePointer moved = known_at(*from_folder, from.name);
  const NodePointer displaced = known_at(*to_folder, to.name);
  std::vector<std::shared_ptr<WrittenFile>> files;
  const std::shared_lock renaming(renaming_);
  or_fail(::renameat2(from_folder->get(), from.name.c_str(), to_folder->get(), to.name.c_str(), flags));

  const std::scoped_lock lock(mutex_);
  ++renames_;
  if (moved) replace_name(*moved, from, to);
  if (displaced && displaced != moved) {
    if ((flags & RENAME_EXCHANGE) != 0) {
      replace_name(*displaced, to, from);
    } else {
      std::erase(displaced->names, to);
    }
  }
  const auto is_affected = [&](const NodePointer& node) { return node == moved || node == displaced; };
  const auto collect = [&](const NodePointer& node) {
    if (!node || node->written.expired()) return;
    const auto steps = node->names.empty() ? std::vector<NodeName>() : steps_to(node->names.front(), top_);
    if (!is_affected(node) && std::ranges::none_of(steps, is_affected, &NodeName::folder)) return;
    if (auto file = node->written.lock()) files.push_back(std::move(file));
  };
  if ((moved && S_ISDIR(moved->type)) || (displaced && S_ISDIR(displaced->type))) {
    for (const auto& [inode, node] : by_inode_) collect(node.lock());
  } else {
    collect(moved);
    collect(displaced);
  }
  return files;
}

std::shared_ptr<WrittenFile> NodeTree::written(Node& node, const std::function<std::shared_ptr<WrittenFile>()>& make) {
  const std::scoped_lock lock(mutex_);
  std::shared_ptr<WrittenFile> file = node.written.lock();
  if (!file && make) node.written = file = make();
  return file;
}

}  // namespace airpatch::watch
