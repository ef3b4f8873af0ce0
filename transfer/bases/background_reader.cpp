#include "transfer/bases/background_reader.h"

#include <fcntl.h>
#include <linux/ioprio.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "common/file_system.h"
#include "hashgen/sidecar_header.h"
#include "media/completeness.h"
#include "transfer/store/local/journal.h"

namespace airpatch {
namespace {

constexpr std::chrono::milliseconds kLookAtTransfersEvery{50};
// A sidecar takes 0.4% of its file. The last of a disk's space is left to the transfers.
constexpr std::uint64_t kMediaBytesPerFreeByte = 16;
constexpr std::uint64_t kLeastFreeBytes = 256 * kMiB;

// On Linux both settings are the calling thread's own.
void take_lowest_priority() {
  constexpr int kLowest = 19;
  ::setpriority(PRIO_PROCESS, 0, kLowest);
  ::syscall(SYS_ioprio_set, IOPRIO_WHO_PROCESS, 0, IOPRIO_CLASS_IDLE << IOPRIO_CLASS_SHIFT);
}

}  // namespace

std::shared_ptr<void> BusyFiles::hold(const std::string& path) {
  const std::scoped_lock lock(mutex_);
  return {nullptr, [this, entry = paths_.insert(path)](void* /*nothing*/) {
            const std::scoped_lock releasing(mutex_);
            paths_.erase(entry);
          }};
}

bool BusyFiles::any() const {
  const std::scoped_lock lock(mutex_);
  return !paths_.empty();
}

bool BusyFiles::has(const std::string& path) const {
  const std::scoped_lock lock(mutex_);
  return paths_.contains(path);
}

// Pauses for any transfer. It stops for one of the same file, since a share may not replace a file that is open.
class BackgroundReader::GivingWay : public Monitor {
 public:
  GivingWay(const BackgroundReader& reader, const std::string& path) : reader_(reader), path_(path) {}

  void check() override {
    while (true) {
      if (reader_.stopping_ || reader_.busy_.has(path_)) throw Error(ErrorKind::interrupted, path_, "it gave way");
      if (!is_paused()) return;
      std::this_thread::sleep_for(kLookAtTransfersEvery);
    }
  }
  [[nodiscard]] bool is_paused() const override { return reader_.busy_.any(); }

 private:
  const BackgroundReader& reader_;
  const std::string& path_;
};

BackgroundReader::BackgroundReader(const ServedRoot& root, const BusyFiles& busy, std::chrono::milliseconds settle,
                                   Indexed indexed, Monitor& monitor)
    : root_(root), busy_(busy), settle_(settle), indexed_(std::move(indexed)), monitor_(monitor) {}

BackgroundReader::~BackgroundReader() {
  {
    const std::scoped_lock lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_all();
  thread_.join();
}

void BackgroundReader::enqueue(const std::string& path, const Waiting& waiting) {
  waiting_[path] = waiting;
  by_due_.emplace(waiting.due, path);
}

void BackgroundReader::dequeue(const std::string& path) {
  if (const auto entry = waiting_.extract(path)) by_due_.erase({entry.mapped().due, path});
}

void BackgroundReader::add(const std::string& path, const FileIdentity& identity) {
  const std::scoped_lock lock(mutex_);
  if (const auto known = waiting_.find(path); known != waiting_.end() && known->second.identity == identity) return;
  dequeue(path);
  enqueue(path, {identity, Clock::now() + settle_});
  changed_.notify_all();
}

void BackgroundReader::forget(const std::string& path) {
  const std::scoped_lock lock(mutex_);
  dequeue(path);
}

void BackgroundReader::run() {
  take_lowest_priority();
  for (std::unique_lock lock(mutex_); !stopping_;) {
    if (by_due_.empty()) {
      changed_.wait(lock);
      continue;
    }
    const auto [due, path] = *by_due_.begin();
    if (Clock::now() < due) {
      changed_.wait_until(lock, due);
      continue;
    }
    const FileIdentity identity = waiting_.at(path).identity;
    dequeue(path);
    lock.unlock();
    const bool is_settled = read(path, identity);
    lock.lock();
    if (!is_settled && !waiting_.contains(path)) enqueue(path, {identity, Clock::now() + settle_});
  }
}

// Nobody has asked for this sidecar, so it pushes no file of someone else's aside.
bool BackgroundReader::may_write_sidecar(const Location& media, const FileIdentity& identity) const {
  const Location stored = root_.indexing.store.location_for(media);
  if (::faccessat(stored.directory.descriptor(), ".", W_OK, AT_EACCESS) != 0) return false;
  if (stored.directory.free_bytes() < kLeastFreeBytes + (identity.size / kMediaBytesPerFreeByte)) return false;
  const auto there = stored.directory.find_file(stored.name);
  return !there || there->starts_with(kSidecarMagic);
}

bool BackgroundReader::read(const std::string& path, const FileIdentity& identity) {
  try {
    GivingWay giving_way(*this, path);
    giving_way.check();
    const Location media = root_.locate(path);
    if (media.directory.identity_of(media.name) != identity || !may_write_sidecar(media, identity)) return true;
    {
      const File file = media.open();
      if (has_journal(media) || is_open_for_writing(file, media.directory).value_or(false)) return false;
      // To the fan-out, a fresh sidecar means that the writer has finished.
      if (completeness_of(file) == Completeness::no_footer) return true;
    }
    IndexOptions options = root_.indexing;
    options.threads = 1;
    if (!open_indexed(media, options, giving_way).unsaved) indexed_(path);
  } catch (const Error& error) {
    if (error.kind() == ErrorKind::interrupted) return false;
    if (error.cause() == EIO) monitor_.note(std::string(error.what()) + "; it cannot serve as a base");
  } catch (const std::exception& error) {
    monitor_.note(path + ": " + error.what());
  }
  return true;
}

}  // namespace airpatch
