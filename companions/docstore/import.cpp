#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <set>
#include <thread>

#include "common/directory.h"
#include "common/folders/ignored_names.h"
#include "common/json.h"
#include "common/text.h"
#include "companions/docstore/already_imported.h"
#include "companions/docstore/fold_case.h"
#include "companions/docstore/folders.h"
#include "companions/docstore/limits.h"
#include "companions/docstore/media_type.h"
#include "companions/docstore/tables.h"
#include "companions/docstore/times.h"

namespace airpatch::docs {
namespace {

// Other writers wait for this long at most, and then get a moment in which to take the lock.
constexpr std::chrono::milliseconds kBatchTime{250};
constexpr std::chrono::milliseconds kPauseBetweenBatches{3};

Bytes read_whole(const std::string& path, std::size_t most) {
  const Descriptor file(path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC));
  struct stat status{};
  if (file.get() < 0 || fstat(file.get(), &status) != 0) throw_errno(path, "open");
  const auto require_within = [&](std::size_t size) {
    if (size <= most) return;
    throw Error(ErrorKind::input, path, fmt::format("it is larger than the limit of {} bytes", most), EFBIG);
  };
  require_within(static_cast<std::size_t>(status.st_size));
  Bytes data(static_cast<std::size_t>(status.st_size) + 1);
  for (std::size_t size = 0;;) {
    if (size == data.size()) data.resize(std::min(most + 1, (2 * size) + (64 * kKiB)));
    const ssize_t count = read(file.get(), data.data() + size, data.size() - size);
    if (count < 0) throw_errno(path, "read");
    size += static_cast<std::size_t>(count);
    require_within(size);
    if (count > 0) continue;
    data.resize(size);
    return data;
  }
}

// Puts "9.html" before "10.html": each run of digits is led by its length.
std::string natural_key(std::string_view name) {
  std::string key;
  while (!name.empty()) {
    const std::string_view digits = name.substr(0, name.find_first_not_of("0123456789"));
    const std::string_view value = digits.substr(std::min(digits.find_first_not_of('0'), digits.size()));
    key += digits.empty() ? std::string(1, name[0]) : fmt::format("{:03}{}", value.size(), value);
    name.remove_prefix(std::max<std::size_t>(digits.size(), 1));
  }
  return key;
}

std::vector<VersionFile> read_manifest(const std::string& path, std::string& id) {
  std::vector<VersionFile> files;
  try {
    const auto shallow = [&](int depth, Json::parse_event_t, const Json&) {
      if (depth > 4) throw Error(ErrorKind::input, path, "it is nested too deeply");
      return true;
    };
    const Json manifest = Json::parse(decode_text_file(read_whole(path, limits::kMaxManifestBytes)), shallow);
    if (manifest.at("format") != kManifestFormat) throw Error(ErrorKind::input, path, "it has an unknown format");
    id = manifest.contains("id_encoded") ? percent_decode(manifest["id_encoded"].get<std::string>())
                                         : manifest.at("id").get<std::string>();
    for (const Json& entry : manifest.at("versions")) {
      files.push_back({entry.at("file").get<std::string>(), parse_time(entry.at("time").get<std::string>(), path).first,
                       entry.value("type", ""), entry.value("identical", false)});
      if (files.back().name.find('/') != std::string::npos) {
        throw Error(ErrorKind::input, path, "it names a file in another folder");
      }
      if (!std::ranges::is_sorted(std::span(files).last(std::min<std::size_t>(files.size(), 2)), {},
                                  &VersionFile::time)) {
        throw Error(ErrorKind::input, path, "the times go backwards at " + printable(files.back().name));
      }
    }
  } catch (const Json::exception& error) {
    throw Error(ErrorKind::input, path, "it is no manifest: " + printable(error.what()));
  }
  return files;
}

class Importer {
 public:
  Importer(Store& store, const ImportOptions& options, Monitor& monitor)
      : store_(store), options_(options), monitor_(monitor), own_folder_(Directory::open(store.folder()).real_path()) {}

  ImportReport run(const std::string& folder) {
    const Directory top = Directory::open(folder);
    const std::string name = std::filesystem::path(top.real_path()).filename();
    visit(top, "", options_.id.empty() ? name : options_.id);
    if (batch_) batch_->commit();
    return report_;
  }

 private:
  // A fault in the files costs only their document. One in the store ends the import.
  template <class Work>
  bool attempt(Work work) {
    try {
      work();
      return true;
    } catch (const Error& error) {
      monitor_.note(error.what());
      ++report_.failed;
      report_.exit_code = error.exit_code();
      return false;
    }
  }

  // An export names each folder after an id, which may be anything.
  [[nodiscard]] bool is_ignored(const Directory& folder, const std::string& name, bool is_folder) const {
    if (!is_folder) return ignored_.has_file(name);
    std::error_code unreadable;
    return ignored_.has_folder(name) &&
           !std::filesystem::exists(std::filesystem::path(folder.real_path()) / name / kManifestName, unreadable);
  }

  void visit(const Directory& folder, const std::string& path, std::string id) {
    std::vector<DirectoryEntry> entries;
    if (!attempt([&] { entries = folder.list(); })) return;
    std::vector<std::pair<std::string, std::string>> names;  // of files, each after its key
    for (const DirectoryEntry& entry : entries) {
      const bool is_the_store = folder.real_path() == own_folder_ && entry.name.starts_with(kDatabaseName);
      if (entry.name.starts_with('.') || is_the_store) continue;
      std::optional<Directory> child;
      std::error_code broken_link;
      const bool is_folder = entry.type == EntryType::directory;
      if (is_ignored(folder, entry.name, is_folder)) {
        monitor_.note(printable(folder.label_of(entry.name)) +
                      ": passed over, because it has the name of a temporary or system file");
      } else if (is_folder) {
        attempt([&] { child = folder.find_directory(entry.name); });
        if (child) visit(*child, path + entry.name + "/", path + entry.name);
      } else if (std::filesystem::is_regular_file(folder.label_of(entry.name), broken_link)) {
        names.emplace_back(natural_key(entry.name), entry.name);
      } else {
        monitor_.note(printable(folder.label_of(entry.name)) + ": passed over, because it is not a file");
      }
    }
    std::ranges::sort(names);
    std::vector<VersionFile> files;
    for (const auto& [key, name] : names) {
      if (options_.snapshot) {
        import_history(folder, path + name, {{name}}, false);
      } else {
        files.push_back({name});
      }
    }
    const std::string manifest(kManifestName);
    const bool has_manifest = !options_.snapshot && folder.type_of(manifest) != EntryType::missing;
    if (has_manifest) {
      if (!attempt([&] { files = read_manifest(folder.label_of(manifest), id); })) return;
      std::set<std::string_view> listed;
      for (const VersionFile& file : files) listed.insert(file.name);
      for (const auto& [key, name] : names) {
        if (listed.contains(name)) continue;
        monitor_.note(
            fmt::format("{}: passed over, because {} does not list it", printable(folder.label_of(name)), manifest));
      }
    }
    if (path.empty() && !options_.id.empty()) id = options_.id;
    if (!files.empty()) import_history(folder, id, std::move(files), has_manifest);
  }

  Bytes read(const Directory& folder, VersionFile& file) const {
    Bytes content = read_whole(folder.real_path() + "/" + file.name, limits::kMaxDocumentBytes);
    if (!options_.put.type.empty()) file.type = options_.put.type;
    if (file.type.empty()) {
      file.type = guess_media_type(content, file.name);
      file.type_is_guess = true;
    }
    if (options_.put.fold_case && is_html_type(file.type)) fold_case(content);
    return content;
  }

  void import_history(const Directory& folder, const std::string& name, std::vector<VersionFile> files,
                      bool has_times) {
    const std::string id = options_.prefix + name;
    // Every file is read once before any is stored, since a version that is left out cannot be put in later.
    for (VersionFile& file : files) {
      end_batch_if_due();
      const bool is_sound = attempt([&] {
        require_id(id);
        file.digest = xxh128(read(folder, file));
        require_media_type(file.type);
        if (!has_times) file.written = time_of_file(folder.real_path() + "/" + file.name);
      });
      if (!is_sound) return;
      // A file from the future would date every later version.
      if (file.written) file.time = std::min(*file.written, time_now());
    }
    begin_batch();
    std::size_t known = count_known(store_, id, files, options_.put.keep_identical, has_times);
    const auto newest = store_.find_newest(id);
    if (known == files.size() && !options_.put.type.empty() && newest->digest == files.back().digest &&
        !is_same_type(newest->type, options_.put.type)) {
      --known;  // to correct its type
    } else if (has_times && known < files.size()) {
      const auto require_times = [&] {
        require_plausible(id, files.back().time);
        require_later(id, newest, files[known].time);
      };
      if (!attempt(require_times)) return;
    }
    ++report_.documents;
    report_.known += known;
    store_files(folder, id, std::span(files).subspan(known));
  }

  void store_files(const Directory& folder, const std::string& id, std::span<VersionFile> files) {
    std::string first_retimed;
    std::size_t retimed = 0;
    for (VersionFile& file : files) {
      begin_batch();
      const Bytes content = read(folder, file);
      PutOptions put = options_.put;
      put.type = file.type;
      put.type_is_guess = file.type_is_guess;
      put.keep_identical = put.keep_identical || file.repeats;
      put.time = std::min(file.time, time_now() + limits::kMaxTimeAhead);
      put.time_may_move = true;
      const PutResult result = store_.put(id, content, put);
      report_.identical += result.identical ? 1 : 0;
      report_.stored += result.stored ? 1 : 0;
      report_.bytes += result.stored ? content.size() : 0;
      if (result.moved_back > 0) monitor_.note(describe_move_back(id, result.moved_back));
      const Time own = file.written.value_or(file.time);
      if (!result.stored || result.version.time == own || retimed++ > 0) continue;
      first_retimed =
          fmt::format("{}: stored with the time {}, because its own, {}, is {}", printable(folder.label_of(file.name)),
                      format_rfc3339(result.version.time), format_rfc3339(own),
                      own < result.version.time ? "before the previous version's" : "in the future");
    }
    report_.retimed += retimed;
    if (retimed > 1) first_retimed += fmt::format("; {} more of '{}' got another time", retimed - 1, printable(id));
    if (retimed > 0) monitor_.note(first_retimed);
  }

  static Time time_of_file(const std::string& path) {
    struct stat status{};
    if (stat(path.c_str(), &status) != 0) throw_errno(path, "read");
    return Time(std::chrono::milliseconds(FileIdentity::of(status).mtime_ns / 1'000'000));
  }

  void end_batch_if_due() {
    monitor_.check();
    if (!batch_ || std::chrono::steady_clock::now() < batch_end_) return;
    batch_->commit();
    batch_.reset();
    std::this_thread::sleep_for(kPauseBetweenBatches);
  }

  void begin_batch() {
    end_batch_if_due();
    if (batch_) return;
    batch_.emplace(store_.tables().database());
    batch_end_ = std::chrono::steady_clock::now() + kBatchTime;
  }

  Store& store_;
  const ImportOptions& options_;
  Monitor& monitor_;
  std::string own_folder_;
  IgnoredNames ignored_;
  std::optional<Transaction> batch_;
  std::chrono::steady_clock::time_point batch_end_;
  ImportReport report_;
};

}  // namespace

Bytes read_document_file(const std::string& path) { return read_whole(path, limits::kMaxDocumentBytes); }

ImportReport import_folder(Store& store, const std::string& folder, const ImportOptions& options, Monitor& monitor) {
  return Importer(store, options, monitor).run(folder);
}

}  // namespace airpatch::docs
