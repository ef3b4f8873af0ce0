// The requests that open a file or a folder, or act on an open one.
#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>

#include <vector>

#include "service/watch/mount/caller.h"
#include "service/watch/mount/requests.h"

namespace airpatch::watch {

Passthrough::Passthrough(const Directory& root, Mount::Began began)
    : began_(std::move(began)), folder_(std::make_shared<MountedFolder>(root)) {}

Passthrough::~Passthrough() {
  for (const auto& [address, handle] : handles_) {
    if (handle->written() != nullptr) handle->written()->note_failed();
  }
}

std::shared_ptr<WrittenFile> Passthrough::written(const NodePointer& node) {
  const Pin pin = tree().pin(node);
  return tree().written(*node, [&] { return std::make_shared<WrittenFile>(folder_, node, pin, began_); });
}

void Passthrough::keep(std::unique_ptr<OpenHandle> handle, fuse_file_info& info) {
  info.fh = reinterpret_cast<std::uintptr_t>(handle.get());
  const std::scoped_lock lock(mutex_);
  handles_[info.fh] = std::move(handle);
}

std::shared_lock<std::shared_mutex> Passthrough::use(const fuse_file_info* info) {
  if (info == nullptr) return {};
  const std::scoped_lock lock(mutex_);
  return handle_of(info).use();
}

void Passthrough::release(const fuse_file_info& info) {
  std::unique_lock lock(mutex_);
  const auto closed_after_unlocking = handles_.extract(info.fh);
  lock.unlock();
}

namespace {

// Passing the kernel's cache by saves a copy, and a request for security.capability before each write. Before
// Linux 6.6 it also forbids shared maps, so there it is only for handles that cannot be mapped anyway.
void choose_caching(const Passthrough& mount, fuse_file_info& info) {
  if (mount.maps_uncached_files || (info.flags & O_ACCMODE) == O_WRONLY) info.direct_io = 1;
}

// The kernel leaves this to us for uncached writes, and our own writes as root would keep the bits.
void drop_set_id_bits(const Descriptor& inode) {
  const mode_t mode = status_of(inode).st_mode;
  const mode_t bits = mode & ((mode & S_IXGRP) != 0 ? S_ISUID | S_ISGID : S_ISUID);
  if (bits != 0 && ::geteuid() == 0) or_fail(::chmod(path_through_proc(inode).c_str(), mode & ALLPERMS & ~bits));
}

// A map's pages are written in nobody's name, so they count as the work of the process that opened the file.
pid_t opener_of(fuse_req_t request, int flags) {
  return (flags & O_ACCMODE) == O_RDWR ? process_of_thread(fuse_req_ctx(request)->pid) : 0;
}

std::unique_ptr<OpenHandle> open_to_read(const Pin& pin) {
  const std::string path = path_through_proc(*pin);
  Descriptor reader(or_fail(uninterrupted([&] { return ::open(path.c_str(), O_RDONLY | O_CLOEXEC); })));
  return std::make_unique<OpenHandle>(pin, std::move(reader));
}

void on_open(Passthrough& mount, fuse_req_t request, fuse_ino_t id, fuse_file_info* info) {
  const fuse_ctx& caller = *fuse_req_ctx(request);
  const NodePointer node = mount.tree().node(id);
  const Pin pin = mount.tree().pin(node);
  const bool reads_only = (info->flags & O_ACCMODE) == O_RDONLY;
  const bool empties = (info->flags & O_TRUNC) != 0;
  std::unique_ptr<OpenHandle> handle;
  if (!reads_only || empties) {
    handle = std::make_unique<OpenHandle>(mount.written(node), opener_of(request, info->flags));
    if (caller.uid != 0) drop_set_id_bits(*pin);
    if (empties) handle->written()->resize(caller.pid, 0);
  }
  if (reads_only) handle = open_to_read(pin);
  mount.keep(std::move(handle), *info);
  choose_caching(mount, *info);
  if (fuse_reply_open(request, info) != 0) mount.release(*info);
}

void on_create(Passthrough& mount, fuse_req_t request, fuse_ino_t parent, const char* name, mode_t mode,
               fuse_file_info* info) {
  const fuse_ctx& caller = *fuse_req_ctx(request);
  const NodePointer folder = mount.tree().node(parent);
  const Pin folder_pin = mount.tree().pin(folder);
  Descriptor created;
  {
    const CreatingAs creating(caller.uid, caller.gid, caller.umask);
    const int number = ::openat(folder_pin->get(), name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, creating.mode(mode));
    // It has just appeared behind the mount. The kernel must start again, and check the caller's right to it.
    if (number < 0 && errno == EEXIST && (info->flags & O_EXCL) == 0) fail_request(ESTALE);
    created = Descriptor(or_fail(number));
  }
  const NodeTree::Found found = mount.tree().look_up({folder, name});
  const fuse_entry_param entry = entry_of(found);
  try {
    if (!found.node->is(status_of(created))) fail_request(ESTALE);
    auto handle =
        std::make_unique<OpenHandle>(mount.written(found.node), opener_of(request, info->flags), std::move(created));
    handle->written()->note_creation(caller.pid);
    if ((info->flags & O_ACCMODE) == O_RDONLY) handle = open_to_read(found.pin);
    mount.keep(std::move(handle), *info);
  } catch (...) {
    mount.tree().forget(entry.ino, 1);
    throw;
  }
  choose_caching(mount, *info);
  if (fuse_reply_create(request, &entry, info) == 0) return;
  mount.release(*info);
  mount.tree().forget(entry.ino, 1);
}

void on_read(Passthrough& /*mount*/, fuse_req_t request, fuse_ino_t /*id*/, std::size_t size, off_t offset,
             fuse_file_info* info) {
  thread_local std::vector<char> buffer;
  if (buffer.size() < size) buffer.resize(size);
  const ssize_t count = or_fail(::pread(handle_of(info).descriptor(), buffer.data(), size, offset));
  fuse_reply_buf(request, buffer.data(), static_cast<std::size_t>(count));
}

WrittenFile& written_through(const fuse_file_info* info) {
  if (handle_of(info).written() == nullptr) fail_request(EBADF);
  return *handle_of(info).written();
}

void on_write(Passthrough& /*mount*/, fuse_req_t request, fuse_ino_t /*id*/, const char* data, std::size_t size,
              off_t offset, fuse_file_info* info) {
  const bool from_map = info->writepage != 0;
  const pid_t writer = from_map ? handle_of(info).opener() : fuse_req_ctx(request)->pid;
  const ByteView bytes(reinterpret_cast<const std::uint8_t*>(data), size);
  const auto at = static_cast<std::uint64_t>(offset);
  std::size_t done = written_through(info).write(writer, at, bytes, from_map ? 0 : info->flags);
  // The kernel takes a short write of a map's pages for a whole one, so go on until the error shows.
  while (from_map && done < size) done += written_through(info).write(writer, at + done, bytes.subspan(done), 0);
  fuse_reply_write(request, done);
}

void on_allocate(Passthrough& /*mount*/, fuse_req_t request, fuse_ino_t /*id*/, int mode, off_t offset, off_t length,
                 fuse_file_info* info) {
  written_through(info).allocate(fuse_req_ctx(request)->pid, mode,
                                 {static_cast<std::uint64_t>(offset), static_cast<std::uint64_t>(length)});
  fuse_reply_err(request, 0);
}

void on_seek(Passthrough& /*mount*/, fuse_req_t request, fuse_ino_t /*id*/, off_t offset, int whence,
             fuse_file_info* info) {
  fuse_reply_lseek(request, or_fail(::lseek(handle_of(info).descriptor(), offset, whence)));
}

void on_flush(Passthrough& /*mount*/, fuse_req_t request, fuse_ino_t /*id*/, fuse_file_info* info) {
  if (WrittenFile* written = handle_of(info).written()) {
    written->note_flush(fuse_req_ctx(request)->pid);
    // NFS and SMB report a failed write when a descriptor is closed.
    const int copy = ::fcntl(handle_of(info).descriptor(), F_DUPFD_CLOEXEC, 0);
    if (copy >= 0) or_fail(::close(copy));
  }
  fuse_reply_err(request, 0);
}

void on_sync(Passthrough& /*mount*/, fuse_req_t request, fuse_ino_t /*id*/, int only_data, fuse_file_info* info) {
  const int descriptor = handle_of(info).descriptor();
  or_fail(only_data != 0 ? ::fdatasync(descriptor) : ::fsync(descriptor));
  fuse_reply_err(request, 0);
}

void on_release(Passthrough& mount, fuse_req_t request, fuse_ino_t /*id*/, fuse_file_info* info) {
  mount.release(*info);
  fuse_reply_err(request, 0);
}

void on_open_folder(Passthrough& mount, fuse_req_t request, fuse_ino_t id, fuse_file_info* info) {
  mount.keep(open_to_read(mount.tree().pin(id)), *info);
  if (fuse_reply_open(request, info) != 0) mount.release(*info);
}

// The kernel sends one at a time for a handle, so its position is ours.
void on_list(Passthrough& /*mount*/, fuse_req_t request, fuse_ino_t /*id*/, std::size_t size, off_t offset,
             fuse_file_info* info) {
  const int folder = handle_of(info).descriptor();
  or_fail(::lseek(folder, offset, SEEK_SET));
  std::vector<char> listed(size + sizeof(dirent64));
  const auto listed_size = static_cast<std::size_t>(or_fail(::getdents64(folder, listed.data(), size)));
  std::vector<char> answer(size);
  std::size_t used = 0;
  for (std::size_t at = 0; at < listed_size;) {
    const auto* entry = reinterpret_cast<const dirent64*>(&listed[at]);
    struct stat status{};
    status.st_ino = entry->d_ino;
    status.st_mode = DTTOIF(entry->d_type);
    const std::size_t needed =
        fuse_add_direntry(request, answer.data() + used, size - used, entry->d_name, &status, entry->d_off);
    if (needed > size - used) break;
    used += needed;
    at += entry->d_reclen;
  }
  fuse_reply_buf(request, answer.data(), used);
}

}  // namespace

void add_file_requests(fuse_lowlevel_ops& operations) {
  operations.open = answering<on_open>;
  operations.create = answering<on_create>;
  operations.read = answering_on_handle<on_read>;
  operations.write = answering_on_handle<on_write>;
  operations.fallocate = answering_on_handle<on_allocate>;
  operations.lseek = answering_on_handle<on_seek>;
  operations.flush = answering_on_handle<on_flush>;
  operations.fsync = answering_on_handle<on_sync>;
  operations.release = answering<on_release>;
  operations.opendir = answering<on_open_folder>;
  operations.readdir = answering_on_handle<on_list>;
  operations.fsyncdir = answering_on_handle<on_sync>;
  operations.releasedir = answering<on_release>;
}

}  // namespace airpatch::watch
