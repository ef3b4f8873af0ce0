#include "transfer/bases/background_reader.h"

#include <fcntl.h>
#include <linux/ioprio.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>

#include "common/file_system.h"
#include "hashgen/regrid.h"
#include "hashgen/sidecar_header.h"
#include "hashgen/sidecar_writer.h"
#include "media/completeness.h"
#include "transfer/store/local/journal.h"
#include "transfer/store/local/spare_sidecar.h"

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

std::optional<Sidecar> read_spans_alone(const Location& stored, const std::optional<FileIdentity>& identity) {
  try {
    const auto file = stored.directory.find_file(stored.name);
    if (!file) return std::nullopt;
    const SidecarHeader header = read_sidecar_header(*file);
    if (identity && header.identity != *identity) return std::nullopt;
    return Sidecar(read_manifest(*file, header), nullptr, header.identity);
  } catch (const Error&) {
    return std::nullopt;
  }
}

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

// Pauses for any transfer. It stops for one of the same file, since a share may not replace a file that is open. It
// also stops once a local command has changed the file or its sidecar, or it would put an older sidecar over that one.
class BackgroundReader::GivingWay : public Monitor {
 public:
  GivingWay(const BackgroundReader& reader, const std::string& path) : reader_(reader), path_(path) {}

  void watch(const Location& file) { watched_.emplace_back(file, file.directory.identity_of(file.name)); }

  void check() override {
    const auto has_changed = [](const auto& seen) {
      return seen.first.directory.identity_of(seen.first.name) != seen.second;
    };
    while (true) {
      if (reader_.stopping_ || reader_.busy_.has(path_) || std::ranges::any_of(watched_, has_changed)) {
        throw Error(ErrorKind::interrupted, path_, "it gave way");
      }
      if (!is_paused()) return;
      std::this_thread::sleep_for(kLookAtTransfersEvery);
    }
  }
  [[nodiscard]] bool is_paused() const override { return reader_.busy_.any(); }

 private:
  const BackgroundReader& reader_;
  const std::string& path_;
  std::vector<std::pair<Location, std::optional<FileIdentity>>> watched_;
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

// `recorded` is the file's own sidecar. That is replaced only by one of the same version.
bool BackgroundReader::write_sidecar(const Location& media, const std::optional<Sidecar>& recorded,
                                     Monitor& monitor) const {
  IndexOptions options = root_.indexing;
  options.threads = 1;
  options.force = true;
  options.save = !recorded;
  const IndexedFile file = open_indexed(media, options, monitor);
  if (!recorded) return !file.unsaved;
  const Location stored = options.store.location_for(media);
  const bool is_same = VersionId::of(file.manifest()) == VersionId::of(recorded->manifest());
  SidecarWriter writer(is_same ? stored : spare_beside(stored));
  writer.put(0, file.sidecar.blocks());
  monitor.check();
  writer.finish(file.sidecar.shared_manifest(), file.sidecar.identity());
  return !writer.unsaved();
}

bool BackgroundReader::read(const std::string& path, const FileIdentity& identity) {
  try {
    GivingWay giving_way(*this, path);
    giving_way.check();
    const Location media = root_.locate(path);
    const Location stored = root_.indexing.store.location_for(media);
    giving_way.watch(media);
    giving_way.watch(stored);
    if (media.directory.identity_of(media.name) != identity || !may_write_sidecar(media, identity)) return true;
    const std::optional<Sidecar> recorded = read_spans_alone(stored, std::nullopt);
    {
      const File file = media.open();
      const Location spare = spare_beside(stored);
      const bool serves =
          recorded && recorded->identity() == identity && regrid(*recorded, {detect_grid(file)}, Readable::of(file));
      if (serves || read_spans_alone(spare, identity)) {
        if (serves) spare.directory.try_remove(spare.name);
        indexed_(path);
        return true;
      }
      if (has_journal(media) || is_open_for_writing(file, media.directory).value_or(false)) return false;
      // To the fan-out, a fresh sidecar means that the writer has finished.
      if (completeness_of(file) == Completeness::no_footer) return true;
    }
    if (write_sidecar(media, recorded, giving_way)) indexed_(path);
  } catch (const Error& error) {
    if (error.kind() == ErrorKind::interrupted) return false;
    if (error.cause() == EIO) monitor_.note(std::string(error.what()) + "; it cannot serve as a base");
  } catch (const std::exception& error) {
    monitor_.note(path + ": " + error.what());
  }
  return true;
}

}  // namespace airpatch
