// A regular file that is open for writing through the mount, or has a view. It makes the changes, one at a time, and
// logs each when it has finished. Handles and the view share it, from any thread.
//
// It also notices changes made behind the mount. All its writers share one descriptor, so any other close that inotify
// reports is a stranger's. After our own close, a lease shows whether a stranger still has the file open. And the size
// and time must stay as our last change left them, which is all that betrays truncate(2).
#pragma once

#include <sys/types.h>

#include <condition_variable>
#include <functional>
#include <map>
#include <memory>
#include <mutex>

#include "service/watch/mount/close_watch.h"
#include "service/watch/mount/mount.h"
#include "service/watch/mount/node_tree.h"
#include "service/watch/mount/write_log.h"

namespace airpatch::watch {

// What the files of one mount share. Views keep it alive after the mount has gone.
struct MountedFolder {
  explicit MountedFolder(const Directory& root) : tree(root) {}

  NodeTree tree;
  CloseWatch closes;
};

class WrittenFile : public std::enable_shared_from_this<WrittenFile> {
 public:
  // `began` is called only from the calls that change the file, and must be there for those.
  WrittenFile(std::shared_ptr<MountedFolder> folder, NodePointer node, Pin pin, const Mount::Began& began);
  WrittenFile(const WrittenFile&) = delete;
  WrittenFile& operator=(const WrittenFile&) = delete;
  ~WrittenFile();

  // Returns the shared descriptor, which is good until the matching close(). `created` becomes it, if given.
  int open(Descriptor created = Descriptor());
  void close();

  // These need it open. `thread` is the caller's.
  void note_creation(pid_t thread);
  // `flags` are those of open(2). The count is short if the disk took only a part.
  std::size_t write(pid_t thread, std::uint64_t offset, ByteView data, int flags);
  void resize(pid_t thread, std::uint64_t size);
  void allocate(pid_t thread, int mode, ByteRange range);

  // Runs `set`, which may alter the file's times without that counting as a stranger's change.
  void set_times(const std::function<void()>& set);
  // One of the thread's descriptors is being closed.
  void note_flush(pid_t thread);
  void note_failed();
  void note_moved();

 private:
  class View;

  // What the view has yet to tell.
  struct Untold {
    WriteLog writes;
    std::optional<std::uint64_t> cut_to;
    bool anything = false;  // a writer came or wrote, or a stranger was noticed
    bool urgent = false;
  };

  template <typename Change>
  void change(pid_t thread, const Change& make);
  std::shared_ptr<View> begin_view();
  void note_writer(pid_t thread);
  void log_write(ByteRange range);
  void check_identity();
  void check_for_strangers(const File& reader);
  void doubt();
  [[nodiscard]] FileIdentity identity() const;

  WriterNews news(const View& view, std::chrono::milliseconds longest);
  bool conclude(const View& view);

  const std::shared_ptr<MountedFolder> folder_;
  const NodePointer node_;
  const Pin pin_;
  const Mount::Began& began_;

  // Held over a change. The view takes it only while no writer is open.
  std::mutex changing_;
  Descriptor writer_;
  std::optional<int> watch_;
  FileIdentity expected_;

  // Taken second, and never held over a system call. The first four change only under both.
  std::mutex telling_;
  unsigned handles_ = 0;
  std::weak_ptr<View> view_;
  std::uint64_t current_view_ = 0;  // its number, or 0 once it is concluded
  std::uint64_t views_ = 0;
  std::condition_variable urgent_;
  Untold untold_;
  std::map<pid_t, pid_t> writers_;  // processes by thread
  bool tells_every_write_ = false;
  bool stranger_is_open_ = false;
  bool failed_ = false;
  bool emptied_since_kill_ = false;
};

}  // namespace airpatch::watch
