#include "common/directory.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>

#include "common/disk.h"
#include "common/error.h"
#include "common/limits.h"

namespace airpatch {
namespace {

EntryType type_of_mode(mode_t mode) {
  if (S_ISREG(mode)) return EntryType::file;
  if (S_ISDIR(mode)) return EntryType::directory;
  return S_ISLNK(mode) ? EntryType::link : EntryType::other;
}

void walk_below(const Directory& folder, const std::vector<DirectoryEntry>& entries, const std::string& prefix,
                const TreeVisitor& visit, const std::function<void(const Error&)>& unreadable) {
  for (const DirectoryEntry& entry : entries) {
    const std::string path = prefix + entry.name;
    if (!visit({folder, entry.name}, entry.type, path) || entry.type != EntryType::directory) continue;
    std::optional<Directory> child;
    std::vector<DirectoryEntry> below;
    try {
      child = folder.find_directory(entry.name);
      if (child) below = child->list();
    } catch (const Error& error) {
      unreadable(error);
    }
    if (child) walk_below(*child, below, path + "/", visit, unreadable);
  }
}

}  // namespace

Directory::Directory(Descriptor descriptor, std::string label, std::string real_path)
    : descriptor_(std::make_shared<Descriptor>(std::move(descriptor))),
      label_(std::move(label)),
      real_path_(std::move(real_path)) {}

Directory Directory::open(const std::string& path, std::string label) {
  Descriptor descriptor(disk().open(AT_FDCWD, path.c_str(), O_RDONLY | O_DIRECTORY, 0));
  if (descriptor.get() < 0) throw_errno(path, "open the folder");
  std::error_code ignored;
  return {std::move(descriptor), std::move(label), std::filesystem::canonical(path, ignored)};
}

std::string Directory::label_of(std::string_view name) const {
  return label_ + (label_.empty() || label_.ends_with('/') ? "" : "/") + std::string(name);
}

EntryType Directory::type_of(const std::string& name) const {
  struct stat status{};
  if (::fstatat(descriptor(), name.c_str(), &status, AT_SYMLINK_NOFOLLOW) == 0) return type_of_mode(status.st_mode);
  if (errno != ENOENT && errno != ENAMETOOLONG) throw_errno(label_of(name), "read its status");
  return EntryType::missing;
}

std::optional<FileIdentity> Directory::identity_of(const std::string& name) const {
  struct stat status{};
  if (::fstatat(descriptor(), name.c_str(), &status, AT_SYMLINK_NOFOLLOW) == 0) return FileIdentity::of(status);
  if (errno != ENOENT) throw_errno(label_of(name), "read its status");
  return std::nullopt;
}

std::vector<DirectoryEntry> Directory::list(std::size_t most) const {
  // A descriptor of its own, because reading a folder moves the position.
  Descriptor own(disk().open(descriptor(), ".", O_RDONLY | O_DIRECTORY, 0));
  const auto close = [](DIR* stream) { ::closedir(stream); };
  const std::unique_ptr<DIR, decltype(close)> stream(own.get() < 0 ? nullptr : ::fdopendir(own.get()), close);
  if (!stream) throw_errno(label_of("."), "list the folder");
  own.release();
  std::vector<DirectoryEntry> entries;
  for (errno = 0; const dirent* entry = ::readdir(stream.get()); errno = 0) {
    const std::string name = entry->d_name;
    if (name == "." || name == "..") continue;
    if (entries.size() == most) break;
    entries.push_back({name, entry->d_type == DT_UNKNOWN ? type_of(name) : type_of_mode(DTTOIF(entry->d_type))});
  }
  if (errno != 0 && errno != ENOENT) throw_errno(label_of("."), "list the folder");
  std::ranges::sort(entries, {}, &DirectoryEntry::name);
  return entries;
}

std::uint64_t Directory::free_bytes() const {
  const std::int64_t bytes = disk().free_bytes(descriptor());
  if (bytes < 0) throw_errno(label_of("."), "read the free space");
  return static_cast<std::uint64_t>(bytes);
}

void Directory::fail_to_open(const std::string& name) const {
  const int cause = errno;
  if ((cause == ELOOP || cause == ENOTDIR) && type_of(name) == EntryType::link) {
    throw Error(ErrorKind::refused, label_of(name), "it is a symbolic link, and those are not followed here");
  }
  errno = cause;
  throw_errno(label_of(name), "open");
}

std::optional<Directory> Directory::find_directory(const std::string& name) const {
  Descriptor child(disk().open(descriptor(), name.c_str(), O_RDONLY | O_DIRECTORY | O_NOFOLLOW, 0));
  if (child.get() >= 0) return Directory(std::move(child), label_of(name), real_path_ + "/" + name);
  if (errno != ENOENT) fail_to_open(name);
  return std::nullopt;
}

// The open that waits goes through a handle on the file, so that it cannot meet a named pipe put there meanwhile.
Descriptor Directory::open_after_lease(const std::string& name, int flags) const {
  const File handle(Descriptor(disk().open(descriptor(), name.c_str(), O_PATH | O_NOFOLLOW, 0)), label_of(name));
  if (handle.descriptor() < 0) return Descriptor();
  const int waits = S_ISREG(handle.status().st_mode) ? 0 : O_NONBLOCK;
  while (true) {
    Descriptor file(disk().open(AT_FDCWD, handle.descriptor_path().c_str(), (flags & ~O_CREAT) | waits, 0));
    if (file.get() >= 0) return file;
    if (errno != EINTR) throw_errno(handle.label(), "open it while another program holds a lease");
  }
}

std::optional<File> Directory::open_regular(const std::string& name, int flags, mode_t mode) const {
  // O_NONBLOCK, so that a named pipe is refused instead of waited for.
  Descriptor file(disk().open(descriptor(), name.c_str(), flags | O_NOFOLLOW | O_NONBLOCK, mode));
  if (file.get() < 0 && errno == EWOULDBLOCK) file = open_after_lease(name, flags);
  if (file.get() < 0) {
    if (errno != ENOENT) fail_to_open(name);
    return std::nullopt;
  }
  refresh_status(file.get());
  struct stat status{};
  if (::fstat(file.get(), &status) != 0) throw_errno(label_of(name), "read its status");
  if (!S_ISREG(status.st_mode)) {
    throw Error(ErrorKind::input, label_of(name),
                S_ISDIR(status.st_mode) ? "it is a folder" : "it is not a regular file");
  }
  return File(std::move(file), label_of(name));
}

std::optional<File> Directory::find_file(const std::string& name, Access access) const {
  return open_regular(name, access == Access::read ? O_RDONLY : O_RDWR, 0);
}

File Directory::open_file(const std::string& name, Access access) const {
  if (auto file = find_file(name, access)) return std::move(*file);
  throw Error(ErrorKind::disk, label_of(name), "no such file", ENOENT);
}

Directory Directory::make_directory(const std::string& name) const {
  if (disk().make_directory(descriptor(), name.c_str()) != 0 && errno != EEXIST) {
    throw_errno(label_of(name), "create the folder");
  }
  if (auto child = find_directory(name)) return std::move(*child);
  throw Error(ErrorKind::disk, label_of(name), "the folder was removed as it was being created", ENOENT);
}

File Directory::make_file(const std::string& name, mode_t mode) const {
  if (auto file = open_regular(name, O_RDWR | O_CREAT, mode)) return std::move(*file);
  throw Error(ErrorKind::disk, label_of(name), "cannot create: its folder was removed", ENOENT);
}

void Directory::rename(const std::string& name, const Directory& to, const std::string& new_name) const {
  if (disk().rename(descriptor(), name.c_str(), to.descriptor(), new_name.c_str()) != 0) {
    throw_errno(to.label_of(new_name), "move into place");
  }
}

bool Directory::try_remove(const std::string& name) const noexcept {
  return disk().remove(descriptor(), name.c_str(), 0) == 0 || errno == ENOENT;
}

void Directory::remove(const std::string& name) const {
  if (!try_remove(name)) throw_errno(label_of(name), "remove");
}

void Directory::remove_directory_if_empty(const std::string& name) const noexcept {
  disk().remove(descriptor(), name.c_str(), AT_REMOVEDIR);
}

void Directory::sync() const {
  // SMB and some FUSE mounts cannot sync a folder.
  if (disk().sync(descriptor()) != 0 && errno != EINVAL) throw_errno(label_of("."), "sync the folder");
}

Location Location::of(const std::string& path) {
  std::error_code error;
  std::filesystem::path resolved(path);
  if (std::filesystem::is_symlink(resolved, error)) {
    resolved = std::filesystem::canonical(resolved, error);
    if (error) throw Error(ErrorKind::disk, path, "cannot follow the link: " + error.message());
  }
  if (!resolved.has_filename()) throw Error(ErrorKind::input, "'" + path + "'", "a file's name is needed here");
  const std::string folder = resolved.parent_path();
  if (!folder.empty() && !is_directory(folder)) throw Error(ErrorKind::disk, path, "no such folder", ENOENT);
  return {Directory::open(folder.empty() ? "." : folder, folder), resolved.filename()};
}

Location Location::beneath(const Directory& root, std::string_view path, bool make_folders) {
  const std::vector<std::string> parts = split_relative_path(path);
  if (parts.empty()) throw Error(ErrorKind::input, "the path names no file");
  Directory folder = root;
  for (const std::string& part : std::span(parts).first(parts.size() - 1)) {
    auto child = folder.find_directory(part);
    if (!child && !make_folders) throw Error(ErrorKind::disk, path, "no such file", ENOENT);
    if (!child) {
      child = folder.make_directory(part);
      folder.sync();
    }
    folder = std::move(*child);
  }
  return {folder, parts.back()};
}

std::vector<std::string> split_relative_path(std::string_view path) {
  if (path.size() > limits::kMaxPathBytes) throw Error(ErrorKind::input, path.substr(0, 64), "the path is too long");
  if (path.find('\0') != std::string_view::npos) throw Error(ErrorKind::refused, path, "the path holds a NUL byte");
  std::vector<std::string> parts;
  for (std::size_t start = 0; start < path.size();) {
    const std::string_view part = path.substr(start, path.find('/', start) - start);
    if (part == "..") throw Error(ErrorKind::refused, path, "a path may not hold '..'");
    if (!part.empty() && part != ".") parts.emplace_back(part);
    start += part.size() + 1;
  }
  if (parts.size() > limits::kMaxPathDepth) throw Error(ErrorKind::input, path, "the path has too many folders");
  return parts;
}

std::string normal_relative_path(std::string_view path) {
  std::string normal;
  for (const std::string& part : split_relative_path(path)) normal += (normal.empty() ? "" : "/") + part;
  return normal;
}

bool is_directory(const std::string& path) {
  std::error_code ignored;
  return std::filesystem::is_directory(path, ignored);
}

void walk_tree(const Directory& root, const TreeVisitor& visit, const std::function<void(const Error&)>& unreadable) {
  walk_below(root, root.list(), "", visit, unreadable);
}

}  // namespace airpatch
