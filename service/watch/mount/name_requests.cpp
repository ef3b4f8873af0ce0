// The requests about names and attributes.
#include <fcntl.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>
#include <climits>
#include <vector>

#include "service/watch/mount/caller.h"
#include "service/watch/mount/requests.h"

namespace airpatch::watch {
namespace {

void on_look_up(Passthrough& mount, fuse_req_t request, fuse_ino_t parent, const char* name) {
  const fuse_entry_param entry = entry_of(mount.tree().look_up({mount.tree().node(parent), name}));
  if (fuse_reply_entry(request, &entry) != 0) mount.tree().forget(entry.ino, 1);
}

void on_forget(Passthrough& mount, fuse_req_t request, fuse_ino_t id, std::uint64_t lookups) {
  mount.tree().forget(id, lookups);
  fuse_reply_none(request);
}

void on_get_status(Passthrough& mount, fuse_req_t request, fuse_ino_t id, fuse_file_info* /*info*/) {
  const struct stat status = status_of(*mount.tree().pin(id));
  fuse_reply_attr(request, &status, 0);
}

timespec time_to_set(int asked, int given_flag, int now_flag, timespec given) {
  if ((asked & now_flag) != 0) return {0, UTIME_NOW};
  return (asked & given_flag) != 0 ? given : timespec{0, UTIME_OMIT};
}

void on_set_status(Passthrough& mount, fuse_req_t request, fuse_ino_t id, struct stat* wanted, int asked,
                   fuse_file_info* /*info*/) {
  const NodePointer node = mount.tree().node(id);
  const Pin pin = mount.tree().pin(node);
  const std::string path = path_through_proc(*pin);
  if ((asked & (FUSE_SET_ATTR_UID | FUSE_SET_ATTR_GID)) != 0) {
    const uid_t user = (asked & FUSE_SET_ATTR_UID) != 0 ? wanted->st_uid : static_cast<uid_t>(-1);
    const gid_t group = (asked & FUSE_SET_ATTR_GID) != 0 ? wanted->st_gid : static_cast<gid_t>(-1);
    or_fail(::fchownat(pin->get(), "", user, group, AT_EMPTY_PATH));
  }
  if ((asked & FUSE_SET_ATTR_MODE) != 0) or_fail(::chmod(path.c_str(), wanted->st_mode));
  if ((asked & FUSE_SET_ATTR_SIZE) != 0) {
    const OpenHandle handle(mount.written(node), 0);
    handle.written()->resize(fuse_req_ctx(request)->pid, static_cast<std::uint64_t>(wanted->st_size));
  }
  if ((asked & (FUSE_SET_ATTR_ATIME | FUSE_SET_ATTR_MTIME)) != 0) {
    const std::array times{time_to_set(asked, FUSE_SET_ATTR_ATIME, FUSE_SET_ATTR_ATIME_NOW, wanted->st_atim),
                           time_to_set(asked, FUSE_SET_ATTR_MTIME, FUSE_SET_ATTR_MTIME_NOW, wanted->st_mtim)};
    const auto set = [&] { or_fail(::utimensat(AT_FDCWD, path.c_str(), times.data(), 0)); };
    if (const auto written = mount.tree().written(*node)) {
      written->set_times(set);
    } else {
      set();
    }
  }
  const struct stat status = status_of(*pin);
  fuse_reply_attr(request, &status, 0);
}

// `make` takes the folder's descriptor and the mode, and returns what its system call does.
template <typename Make>
void make_entry(Passthrough& mount, fuse_req_t request, fuse_ino_t parent, const char* name, mode_t mode,
                const Make& make) {
  const fuse_ctx& caller = *fuse_req_ctx(request);
  const Pin folder = mount.tree().pin(parent);
  {
    const CreatingAs creating(caller.uid, caller.gid, caller.umask);
    or_fail(make(folder->get(), creating.mode(mode)));
  }
  on_look_up(mount, request, parent, name);
}

void on_make_node(Passthrough& mount, fuse_req_t request, fuse_ino_t parent, const char* name, mode_t mode,
                  dev_t device) {
  make_entry(mount, request, parent, name, mode,
             [&](int folder, mode_t masked) { return ::mknodat(folder, name, masked, device); });
}

void on_make_folder(Passthrough& mount, fuse_req_t request, fuse_ino_t parent, const char* name, mode_t mode) {
  make_entry(mount, request, parent, name, mode,
             [&](int folder, mode_t masked) { return ::mkdirat(folder, name, masked); });
}

void on_make_symlink(Passthrough& mount, fuse_req_t request, const char* target, fuse_ino_t parent, const char* name) {
  make_entry(mount, request, parent, name, 0, [&](int folder, mode_t) { return ::symlinkat(target, folder, name); });
}

void on_link(Passthrough& mount, fuse_req_t request, fuse_ino_t id, fuse_ino_t parent, const char* name) {
  const Pin inode = mount.tree().pin(id);
  const Pin folder = mount.tree().pin(parent);
  or_fail(::linkat(AT_FDCWD, path_through_proc(*inode).c_str(), folder->get(), name, AT_SYMLINK_FOLLOW));
  on_look_up(mount, request, parent, name);
}

void on_read_symlink(Passthrough& mount, fuse_req_t request, fuse_ino_t id) {
  std::array<char, PATH_MAX + 1> target{};
  const Pin link = mount.tree().pin(id);
  or_fail(::readlinkat(link->get(), "", target.data(), PATH_MAX));
  fuse_reply_readlink(request, target.data());
}

template <int Flags>
void on_remove(Passthrough& mount, fuse_req_t request, fuse_ino_t parent, const char* name) {
  for (const auto& file : mount.tree().remove({mount.tree().node(parent), name}, Flags)) file->note_moved();
  fuse_reply_err(request, 0);
}

void on_rename(Passthrough& mount, fuse_req_t request, fuse_ino_t parent, const char* name, fuse_ino_t new_parent,
               const char* new_name, unsigned flags) {
  NodeTree& tree = mount.tree();
  for (const auto& file : tree.rename({tree.node(parent), name}, {tree.node(new_parent), new_name}, flags)) {
    file->note_moved();
  }
  fuse_reply_err(request, 0);
}

void on_space(Passthrough& mount, fuse_req_t request, fuse_ino_t id) {
  struct statvfs space{};
  const Pin inode = mount.tree().pin(id);
  or_fail(::fstatvfs(inode->get(), &space));
  fuse_reply_statfs(request, &space);
}

// A size of 0 asks how much room is needed.
template <typename Get>
void answer_with_attribute(fuse_req_t request, std::size_t size, const Get& get) {
  std::vector<char> value(size);
  const auto length = static_cast<std::size_t>(or_fail(get(value.data())));
  if (size == 0) {
    fuse_reply_xattr(request, length);
  } else {
    fuse_reply_buf(request, value.data(), length);
  }
}

void on_get_attribute(Passthrough& mount, fuse_req_t request, fuse_ino_t id, const char* name, std::size_t size) {
  const Pin inode = mount.tree().pin(id);
  const std::string path = path_through_proc(*inode);
  answer_with_attribute(request, size, [&](char* into) { return ::getxattr(path.c_str(), name, into, size); });
}

void on_list_attributes(Passthrough& mount, fuse_req_t request, fuse_ino_t id, std::size_t size) {
  const Pin inode = mount.tree().pin(id);
  const std::string path = path_through_proc(*inode);
  answer_with_attribute(request, size, [&](char* into) { return ::listxattr(path.c_str(), into, size); });
}

void on_set_attribute(Passthrough& mount, fuse_req_t request, fuse_ino_t id, const char* name, const char* value,
                      std::size_t size, int flags) {
  const Pin inode = mount.tree().pin(id);
  or_fail(::setxattr(path_through_proc(*inode).c_str(), name, value, size, flags));
  fuse_reply_err(request, 0);
}

void on_remove_attribute(Passthrough& mount, fuse_req_t request, fuse_ino_t id, const char* name) {
  const Pin inode = mount.tree().pin(id);
  or_fail(::removexattr(path_through_proc(*inode).c_str(), name));
  fuse_reply_err(request, 0);
}

}  // namespace

void add_name_requests(fuse_lowlevel_ops& operations) {
  operations.lookup = answering<on_look_up>;
  operations.forget = answering<on_forget>;
  operations.getattr = answering<on_get_status>;
  operations.setattr = answering<on_set_status>;
  operations.mknod = answering<on_make_node>;
  operations.mkdir = answering<on_make_folder>;
  operations.symlink = answering<on_make_symlink>;
  operations.link = answering<on_link>;
  operations.readlink = answering<on_read_symlink>;
  operations.unlink = answering<on_remove<0>>;
  operations.rmdir = answering<on_remove<AT_REMOVEDIR>>;
  operations.rename = answering<on_rename>;
  operations.statfs = answering<on_space>;
  operations.getxattr = answering<on_get_attribute>;
  operations.listxattr = answering<on_list_attributes>;
  operations.setxattr = answering<on_set_attribute>;
  operations.removexattr = answering<on_remove_attribute>;
}

}  // namespace airpatch::watch
