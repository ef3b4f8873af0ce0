// Folders are held open and every name is resolved against one, never following a symbolic link. So nothing
// outside a folder can be reached through it, whatever other programs rename or link meanwhile.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/error.h"
#include "common/file.h"

namespace airpatch {

enum class Access : std::uint8_t { read, write };
enum class EntryType : std::uint8_t { missing, file, directory, link, other };

struct DirectoryEntry {
  std::string name;
  EntryType type = EntryType::missing;
};

// Cheap to copy: copies share one descriptor.
class Directory {
 public:
  // `path` is the user's own, so links in it are followed. Errors about what is inside start with `label`.
  static Directory open(const std::string& path, std::string label);
  static Directory open(const std::string& path) { return open(path, path); }

  [[nodiscard]] int descriptor() const { return descriptor_->get(); }
  [[nodiscard]] const std::string& real_path() const { return real_path_; }
  [[nodiscard]] std::string label_of(std::string_view name) const;

  [[nodiscard]] EntryType type_of(const std::string& name) const;
  [[nodiscard]] std::optional<FileIdentity> identity_of(const std::string& name) const;
  // Sorted by name. Of a folder with more than `most` entries, any that many.
  [[nodiscard]] std::vector<DirectoryEntry> list(std::size_t most = SIZE_MAX) const;
  [[nodiscard]] std::uint64_t free_bytes() const;

  // Nothing if the name is missing; an error if it is something else. If a file server holds a lease on the file,
  // opening waits until the kernel has broken that, which takes at most fs.lease-break-time.
  [[nodiscard]] std::optional<Directory> find_directory(const std::string& name) const;
  [[nodiscard]] std::optional<File> find_file(const std::string& name, Access access = Access::read) const;
  [[nodiscard]] File open_file(const std::string& name, Access access = Access::read) const;

  // These open what exists, and create what does not.
  [[nodiscard]] Directory make_directory(const std::string& name) const;
  [[nodiscard]] File make_file(const std::string& name, mode_t mode) const;

  void rename(const std::string& name, const Directory& to, const std::string& new_name) const;
  void remove(const std::string& name) const;  // a missing name is no error
  bool try_remove(const std::string& name) const noexcept;
  void remove_directory_if_empty(const std::string& name) const noexcept;
  void sync() const;

 private:
  Directory(Descriptor descriptor, std::string label, std::string real_path);
  [[nodiscard]] std::optional<File> open_regular(const std::string& name, int flags, mode_t mode) const;
  [[nodiscard]] Descriptor open_after_lease(const std::string& name, int flags) const;
  [[noreturn]] void fail_to_open(const std::string& name) const;

  std::shared_ptr<const Descriptor> descriptor_;
  std::string label_;
  std::string real_path_;
};

// Where a file is, or will be.
struct Location {
  Directory directory;
  std::string name;

  // A path that the user gave. A link leads to the file that it points at.
  static Location of(const std::string& path);
  // A path from a peer: refuses "..", links and anything else that could leave `root`.
  static Location beneath(const Directory& root, std::string_view path, bool make_folders);

  [[nodiscard]] std::string label() const { return directory.label_of(name); }
  [[nodiscard]] std::string real_path() const { return directory.real_path() + "/" + name; }
  [[nodiscard]] File open(Access access = Access::read) const { return directory.open_file(name, access); }
};

// The parts of a peer's path. Refuses "..", NUL and paths past the limits; drops empty parts and ".".
std::vector<std::string> split_relative_path(std::string_view path);
// The same parts joined again, so that two paths to one file are equal as text.
std::string normal_relative_path(std::string_view path);

bool is_directory(const std::string& path);

// Visits everything under `root` in name order, with its path from the root. `visit` says whether to enter a folder.
// One that cannot be read goes to `unreadable`, and the walk goes on.
using TreeVisitor = std::function<bool(const Location& location, EntryType type, const std::string& path)>;
void walk_tree(const Directory& root, const TreeVisitor& visit, const std::function<void(const Error&)>& unreadable);

}  // namespace airpatch
