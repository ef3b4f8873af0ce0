// What the handlers of FUSE's requests share. They run on any of the session's threads, and each answers its request
// exactly once. The kernel is told to cache no name and no status, so changes behind the mount show at once.
#pragma once

#include <fuse_lowlevel.h>

#include <atomic>
#include <memory>
#include <mutex>
#include <shared_mutex>

#include "service/watch/mount/system_call.h"
#include "service/watch/mount/written_file.h"

namespace airpatch::watch {

// One open file or folder.
class OpenHandle {
 public:
  OpenHandle(Pin pin, Descriptor reader) : pin_(std::move(pin)), reader_(std::move(reader)), number_(reader_.get()) {}
  OpenHandle(std::shared_ptr<WrittenFile> file, pid_t opener, Descriptor created = Descriptor())
      : written_(std::move(file)), number_(written_->open(std::move(created))), opener_(opener) {}
  OpenHandle(const OpenHandle&) = delete;
  OpenHandle& operator=(const OpenHandle&) = delete;
  ~OpenHandle() {
    const std::lock_guard unused(in_use_);
    if (written_) written_->close();
  }

  // A request holds this while it runs, because the release can come as soon as it has been answered.
  [[nodiscard]] std::shared_lock<std::shared_mutex> use() { return std::shared_lock(in_use_); }

  [[nodiscard]] int descriptor() const { return number_; }
  // Null unless it was opened for writing.
  [[nodiscard]] WrittenFile* written() const { return written_.get(); }
  [[nodiscard]] pid_t opener() const { return opener_; }

 private:
  std::shared_mutex in_use_;
  Pin pin_;
  Descriptor reader_;
  std::shared_ptr<WrittenFile> written_;
  int number_;
  pid_t opener_ = 0;
};

class Passthrough {
 public:
  Passthrough(const Directory& root, Mount::Began began);
  Passthrough(const Passthrough&) = delete;
  Passthrough& operator=(const Passthrough&) = delete;
  // Cuts off the writers that are left.
  ~Passthrough();

  NodeTree& tree() { return folder_->tree; }
  std::shared_ptr<WrittenFile> written(const NodePointer& node);
  // Owns it until release(), and puts its address in `info`.
  void keep(std::unique_ptr<OpenHandle> handle, fuse_file_info& info);
  std::shared_lock<std::shared_mutex> use(const fuse_file_info* info);  // which may be null
  void release(const fuse_file_info& info);

  // Whether the kernel can map a file whose reads and writes pass its cache by.
  std::atomic<bool> maps_uncached_files = false;

 private:
  Mount::Began began_;
  std::shared_ptr<MountedFolder> folder_;
  std::mutex mutex_;
  std::unordered_map<std::uint64_t, std::unique_ptr<OpenHandle>> handles_;
};

inline OpenHandle& handle_of(const fuse_file_info* info) {
  return *reinterpret_cast<OpenHandle*>(info->fh);  // NOLINT(performance-no-int-to-ptr): FUSE keeps it as a number
}

inline fuse_entry_param entry_of(const NodeTree::Found& found) {
  fuse_entry_param entry{};
  entry.ino = found.node->id;
  entry.attr = found.status;
  return entry;
}

// Makes a handler into what libfuse calls, and answers for it if it throws.
template <auto Handler, typename... Arguments>
void answering(fuse_req_t request, Arguments... arguments) {
  try {
    Handler(*static_cast<Passthrough*>(fuse_req_userdata(request)), request, arguments...);
  } catch (const Error& error) {
    fuse_reply_err(request, error.cause() != 0 ? error.cause() : EIO);
  } catch (const std::exception&) {
    fuse_reply_err(request, ENOMEM);
  }
}

// The same for a request on an open handle, which is its last argument.
template <auto Handler, typename... Arguments>
void answering_on_handle(fuse_req_t request, Arguments... arguments) {
  const fuse_file_info* info = std::get<sizeof...(Arguments) - 1>(std::tie(arguments...));
  const auto in_use = static_cast<Passthrough*>(fuse_req_userdata(request))->use(info);
  answering<Handler>(request, arguments...);
}

void add_name_requests(fuse_lowlevel_ops& operations);
void add_file_requests(fuse_lowlevel_ops& operations);

}  // namespace airpatch::watch
