#include "service/watch/mount/written_file.h"

#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>

#include "common/file_system.h"
#include "service/watch/mount/caller.h"
#include "service/watch/mount/system_call.h"

namespace airpatch::watch {
namespace {

constexpr std::size_t kMostWriterThreads = 4096;

Descriptor reopen(const Descriptor& inode, int access) {
  const std::string path = path_through_proc(inode);
  return Descriptor(uninterrupted([&] { return ::open(path.c_str(), access | O_CLOEXEC); }));
}

int write_flags(int open_flags) {
  const int append = (open_flags & O_APPEND) != 0 ? RWF_APPEND : 0;
  if ((open_flags & O_SYNC) == O_SYNC) return append | RWF_SYNC;
  return (open_flags & O_DSYNC) != 0 ? append | RWF_DSYNC : append;
}

}  // namespace

class WrittenFile::View final : public MountedFile {
 public:
  View(std::shared_ptr<WrittenFile> written, std::uint64_t number, File reader, std::string path)
      : written_(std::move(written)),
        number_(number),
        reader_(std::move(reader)),
        before_(written_->expected_),
        path_(std::move(path)) {}

  WriterNews news(std::chrono::milliseconds longest) override { return written_->news(*this, longest); }
  bool conclude() override { return written_->conclude(*this); }
  [[nodiscard]] const File& file() const override { return reader_; }
  [[nodiscard]] std::optional<FileIdentity> identity_before() const override { return before_; }
  [[nodiscard]] std::uint64_t number() const { return number_; }

  [[nodiscard]] std::string path() const override {
    if (auto path = find_path()) return std::move(*path);
    const std::scoped_lock lock(path_mutex_);
    return path_;
  }

  [[nodiscard]] std::optional<Location> location() const override {
    // A rename may come between finding the path and following it.
    for (int attempt = 0; attempt < 8; ++attempt) {
      const std::optional<std::string> path = find_path();
      if (!path) break;
      try {
        Location found = Location::beneath(written_->folder_->tree.root(), *path, false);
        const auto identity = found.directory.identity_of(found.name);
        if (identity && identity->inode == before_.inode) return found;
      } catch (const Error&) {
        if (find_path() == path) throw;
      }
    }
    return std::nullopt;
  }

 private:
  std::optional<std::string> find_path() const {
    std::optional<std::string> path = written_->folder_->tree.path_of(written_->node_);
    const std::scoped_lock lock(path_mutex_);
    if (path) path_ = *path;
    return path;
  }

  const std::shared_ptr<WrittenFile> written_;
  const std::uint64_t number_;
  const File reader_;
  const FileIdentity before_;
  mutable std::mutex path_mutex_;
  mutable std::string path_;
};

WrittenFile::WrittenFile(std::shared_ptr<MountedFolder> folder, NodePointer node, Pin pin, const Mount::Began& began)
    : folder_(std::move(folder)), node_(std::move(node)), pin_(std::move(pin)), began_(began) {}

WrittenFile::~WrittenFile() {
  if (watch_) folder_->closes.remove(*watch_);
}

FileIdentity WrittenFile::identity() const {
  struct stat status{};
  ::fstat(pin_->get(), &status);  // zeros if it fails, which look like a stranger's change
  return FileIdentity::of(status);
}

void WrittenFile::doubt() {
  const std::scoped_lock lock(telling_);
  if (std::exchange(tells_every_write_, false)) untold_.anything = true;
}

void WrittenFile::check_identity() {
  const FileIdentity now = identity();
  if (!now.looks_unwritten_since(expected_)) {
    const std::scoped_lock lock(telling_);
    tells_every_write_ = false;
    untold_.anything = true;
  }
  expected_ = now;
}

// Only while we do not have it open. The lease goes first, so that a stranger who closes meanwhile is not missed.
void WrittenFile::check_for_strangers(const File& reader) {
  const std::optional<bool> open = is_open_for_writing(reader, folder_->tree.root());
  if (open.value_or(true) || !watch_ || folder_->closes.take(*watch_) > 0) doubt();
  check_identity();
  const std::scoped_lock lock(telling_);
  stranger_is_open_ = open.value_or(false);
  if (stranger_is_open_) untold_.anything = true;
}

int WrittenFile::open(Descriptor created) {
  const std::scoped_lock changing(changing_);
  if (handles_ == 0) {
    writer_ = created.get() >= 0 ? std::move(created) : reopen(*pin_, O_RDWR);
    if (writer_.get() < 0 && errno == EACCES) writer_ = reopen(*pin_, O_WRONLY);
    or_fail(writer_.get());
  }
  const std::scoped_lock lock(telling_);
  ++handles_;
  untold_.anything = true;
  return writer_.get();
}

void WrittenFile::close() {
  const std::scoped_lock changing(changing_);
  if (handles_ == 1) {
    if (watch_ && folder_->closes.take(*watch_) > 0) doubt();
    writer_ = Descriptor();
    if (watch_ && folder_->closes.take(*watch_) != 1) doubt();
  }
  const std::scoped_lock lock(telling_);
  if (--handles_ > 0) return;
  writers_.clear();
  untold_.urgent = true;
  urgent_.notify_all();
}

// Nothing if the file cannot be read, which is no reason to fail its writer.
std::shared_ptr<WrittenFile::View> WrittenFile::begin_view() {
  Descriptor reader = reopen(*pin_, O_RDONLY);
  if (reader.get() < 0) return nullptr;
  std::string path;
  try {
    path = folder_->tree.path_of(node_).value_or("");
  } catch (const Error&) {
    return nullptr;
  }
  const Directory& root = folder_->tree.root();
  if (!watch_) watch_ = folder_->closes.add(*pin_);
  if (watch_) folder_->closes.take(*watch_);
  expected_ = identity();
  // A file system that is mounted inside the folder may be of any kind.
  struct stat top{};
  const bool is_local = is_on_local_disk(root) && ::fstat(root.descriptor(), &top) == 0 && top.st_dev == node_->device;
  auto view =
      std::make_shared<View>(shared_from_this(), views_ + 1, File(std::move(reader), root.label_of(path)), path);

  const std::scoped_lock lock(telling_);
  view_ = view;
  current_view_ = ++views_;
  untold_ = {};
  untold_.anything = true;
  tells_every_write_ = is_local && watch_;
  stranger_is_open_ = failed_ = false;
  return view;
}

void WrittenFile::note_writer(pid_t thread) {
  std::unique_lock lock(telling_);
  if (writers_.contains(thread)) return;
  lock.unlock();
  const pid_t process = process_of_thread(thread);
  lock.lock();
  if (writers_.size() >= kMostWriterThreads) {
    std::map<pid_t, pid_t> processes;
    for (const auto& [each, owner] : writers_) processes[owner] = owner;
    writers_ = processes.size() < kMostWriterThreads / 2 ? std::move(processes) : std::map<pid_t, pid_t>();
  }
  writers_[thread] = process;
}

// `make` returns an errno value, or 0.
template <typename Change>
void WrittenFile::change(pid_t thread, const Change& make) {
  note_writer(thread);
  std::shared_ptr<View> fresh;
  int cause = 0;
  {
    const std::scoped_lock changing(changing_);
    if (view_.expired()) fresh = begin_view();
    if (!fresh) check_identity();
    cause = make();
    expected_ = identity();
  }
  try {
    if (fresh) began_(std::move(fresh));
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch)
    // The view is dropped, and the next change tries again.
  }
  if (cause != 0) fail_request(cause);
}

void WrittenFile::log_write(ByteRange range) {
  const std::scoped_lock lock(telling_);
  untold_.writes.add(range);
  untold_.anything = true;
  if (emptied_since_kill_) failed_ = false;
}

void WrittenFile::note_creation(pid_t thread) {
  change(thread, [] { return 0; });
}

std::size_t WrittenFile::write(pid_t thread, std::uint64_t offset, ByteView data, int flags) {
  ssize_t count = 0;
  change(thread, [&] {
    if ((flags & O_APPEND) != 0) offset = expected_.size;
    const iovec part{const_cast<std::uint8_t*>(data.data()), data.size()};
    count = ::pwritev2(writer_.get(), &part, 1, static_cast<off_t>(offset), write_flags(flags));
    const int cause = count < 0 ? errno : 0;
    // A write that failed to sync has still changed the file.
    if (count >= 0) log_write({offset, static_cast<std::uint64_t>(count)});
    if (count < 0 && (flags & O_DSYNC) != 0) doubt();
    return cause;
  });
  return static_cast<std::size_t>(count);
}

void WrittenFile::resize(pid_t thread, std::uint64_t size) {
  change(thread, [&] {
    if (::ftruncate(writer_.get(), static_cast<off_t>(size)) != 0) return errno;
    // ext4 writes out an emptied file at its next close. Let that be now, and not when the export is waited for.
    if (size == 0) reopen(*pin_, O_RDONLY);
    const std::scoped_lock lock(telling_);
    untold_.anything = true;
    if (size > expected_.size) return 0;
    untold_.writes.cut_to(size);
    untold_.cut_to = std::min(size, untold_.cut_to.value_or(size));
    if (size == 0) emptied_since_kill_ = true;
    return 0;
  });
}

void WrittenFile::allocate(pid_t thread, int mode, ByteRange range) {
  if ((mode & ~(FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE)) != 0) fail_request(EOPNOTSUPP);
  change(thread, [&] {
    const int result =
        ::fallocate(writer_.get(), mode, static_cast<off_t>(range.offset), static_cast<off_t>(range.length));
    const int cause = result == 0 ? 0 : errno;
    // Also after a failure, which may have come half way.
    if ((mode & ~FALLOC_FL_KEEP_SIZE) != 0 && range.offset < expected_.size) {
      log_write({range.offset, std::min(range.end(), expected_.size) - range.offset});
    }
    return cause;
  });
}

void WrittenFile::set_times(const std::function<void()>& set) {
  const std::scoped_lock changing(changing_);
  check_identity();
  set();
  expected_.mtime_ns = identity().mtime_ns;
}

void WrittenFile::note_flush(pid_t thread) {
  if (!is_ending_badly(thread)) return;
  const pid_t process = process_of_thread(thread);
  std::unique_lock lock(telling_);
  const bool wrote = std::ranges::any_of(writers_, [&](const auto& writer) { return writer.second == process; });
  lock.unlock();
  if (wrote) note_failed();
}

void WrittenFile::note_failed() {
  const std::scoped_lock lock(telling_);
  failed_ = true;
  emptied_since_kill_ = false;
}

void WrittenFile::note_moved() {
  const std::scoped_lock lock(telling_);
  untold_.urgent = true;
  urgent_.notify_all();
}

WriterNews WrittenFile::news(const View& view, std::chrono::milliseconds longest) {
  WriterNews news;
  Untold untold;
  {
    std::unique_lock changing(changing_, std::defer_lock);
    std::unique_lock lock(telling_);
    if (current_view_ != view.number()) return {.state = WriterState::closed};
    urgent_.wait_for(lock, longest, [&] { return untold_.urgent; });
    if (handles_ == 0) {
      lock.unlock();
      changing.lock();
      if (handles_ == 0) check_for_strangers(view.file());
      lock.lock();
    }
    const WriterState ended = failed_ ? WriterState::failed : WriterState::closed;
    news.state = handles_ > 0 || stranger_is_open_ ? WriterState::writing : ended;
    news.tells_every_write = tells_every_write_;
    std::swap(untold, untold_);
  }
  news.writes = untold.writes.ranges();
  news.cut_to = untold.cut_to;
  return news;
}

bool WrittenFile::conclude(const View& view) {
  {
    const std::scoped_lock lock(telling_);
    if (current_view_ != view.number()) return true;
    if (handles_ > 0) return false;
  }
  const std::scoped_lock changing(changing_);
  if (handles_ > 0) return false;
  check_for_strangers(view.file());
  const std::scoped_lock lock(telling_);
  if (untold_.anything) return false;
  view_.reset();
  current_view_ = 0;
  return true;
}

}  // namespace airpatch::watch
