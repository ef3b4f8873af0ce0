#include "transfer/store/local/new_files.h"

#include <fcntl.h>

#include <map>
#include <random>

#include "common/disk.h"
#include "common/reserved_names.h"
#include "common/side_by_side.h"
#include "transfer/store/local/state_folder.h"

namespace airpatch {
namespace {

const std::string kNewFilePrefix = std::string(kTemporaryPrefix) + "new-";

// A file under a temporary name beside its own. It is removed unless it has taken that.
class Newcomer {
 public:
  Newcomer(Location media, std::string temporary)
      : media_(std::move(media)),
        temporary_(std::move(temporary)),
        file_(Descriptor(disk().open(folder(), temporary_.c_str(), O_RDWR | O_CREAT | O_EXCL, 0666)), media_.label()) {
    if (file_.descriptor() < 0) throw_errno(file_.label(), "create");
  }
  Newcomer(const Newcomer&) = delete;
  Newcomer& operator=(const Newcomer&) = delete;
  ~Newcomer() {
    if (!has_its_name_) media_.directory.try_remove(temporary_);
  }

  File& file() { return file_; }
  [[nodiscard]] const Directory& directory() const { return media_.directory; }

  // Nothing if the name is taken, if a writer or an earlier version has state under it, or if the file system cannot
  // promise to replace nothing.
  std::optional<FileIdentity> take_name() {
    FileIdentity identity = file_.identity();
    has_its_name_ =
        !find_state_folder(media_) && disk().rename_if_free(folder(), temporary_.c_str(), media_.name.c_str()) == 0;
    if (!has_its_name_) return std::nullopt;
    // Only the ctime is the rename's doing. If another program has written already, the sidecar must be stale.
    identity.ctime_ns = file_.identity().ctime_ns;
    return identity;
  }

 private:
  [[nodiscard]] int folder() const { return media_.directory.descriptor(); }

  Location media_;
  std::string temporary_;
  File file_;
  bool has_its_name_ = false;
};

}  // namespace

std::vector<Creation> create_together(std::span<const NewFile> files,
                                      const std::function<Location(const std::string&)>& locate) {
  std::vector<Creation> creations(files.size());
  std::vector<std::optional<Newcomer>> newcomers(files.size());
  // Whatever stops a file before it has its name is met again under the lock, which can say more about it.
  const auto unless_it_fails = [&](std::size_t index, const auto& step) {
    try {
      step();
    } catch (const Error&) {
      newcomers[index].reset();
    }
  };

  // 1. Write every file under a temporary name, and only then wait for the disk.
  std::random_device random;
  const std::string stem = kNewFilePrefix + std::to_string(random()) + std::to_string(random()) + "-";
  for (std::size_t index = 0; index < files.size(); ++index) {
    unless_it_fails(index, [&] {
      File& file = newcomers[index].emplace(locate(files[index].path), stem + std::to_string(index)).file();
      file.write(0, files[index].content);
      if (files[index].mtime_ns) file.set_mtime(*files[index].mtime_ns);
      file.start_writeback({});
    });
  }
  side_by_side(files.size(), [&](std::size_t index) {
    if (newcomers[index]) unless_it_fails(index, [&] { newcomers[index]->file().sync(); });
  });

  // 2. Give each its name.
  std::map<int, std::vector<std::size_t>> by_folder;
  for (std::size_t index = 0; index < files.size(); ++index) {
    if (newcomers[index]) unless_it_fails(index, [&] { creations[index].created = newcomers[index]->take_name(); });
    if (creations[index].created) by_folder[newcomers[index]->directory().descriptor()].push_back(index);
  }

  // 3. Sync each folder once.
  const std::vector<std::pair<int, std::vector<std::size_t>>> folders(by_folder.begin(), by_folder.end());
  side_by_side(folders.size(), [&](std::size_t folder) {
    const std::vector<std::size_t>& members = folders[folder].second;
    try {
      newcomers[members.front()]->directory().sync();
    } catch (const Error& error) {
      for (const std::size_t index : members) creations[index] = {std::nullopt, error};
    }
  });
  return creations;
}

bool is_unfinished_new_file(std::string_view name) { return name.starts_with(kNewFilePrefix); }

}  // namespace airpatch
