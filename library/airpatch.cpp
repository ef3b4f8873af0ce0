#include "airpatch/airpatch.h"

#include <atomic>
#include <filesystem>

#include "common/limits.h"
#include "common/reserved_names.h"
#include "compare/comparison.h"
#include "transfer/patch/diff.h"
#include "transfer/store/local/live_file.h"
#include "transfer/store/local/operands.h"

namespace airpatch::api {
namespace {

using InternalError = airpatch::Error;

class CallbackMonitor : public Monitor {
 public:
  explicit CallbackMonitor(const Options& options) : options_(options) {}

  void progress(Phase phase, std::uint64_t done, std::uint64_t total) override {
    if (options_.progress && !options_.progress(name_of(phase), done, total)) cancelled_ = true;
  }
  void note(const std::string& message) override {
    if (options_.warning) options_.warning(message);
  }
  void check() override {
    if (cancelled_) throw InternalError(ErrorKind::interrupted, "cancelled");
  }

 private:
  const Options& options_;
  std::atomic<bool> cancelled_{false};
};

Error::Kind public_kind(ErrorKind kind) {
  if (kind == ErrorKind::input) return Error::Kind::input;
  if (kind == ErrorKind::refused) return Error::Kind::refused;
  return kind == ErrorKind::interrupted ? Error::Kind::cancelled : Error::Kind::disk;
}

// Runs `work` with the options in their internal form, and lets no internal type out.
template <class Work>
auto with_options(const Options& options, const Work& work) {
  try {
    IndexOptions indexing;
    indexing.threads = options.threads;
    if (!options.sidecar_dir.empty()) {
      std::error_code reported_by_open;
      std::filesystem::create_directories(options.sidecar_dir, reported_by_open);
      indexing.store = SidecarStore(Directory::open(options.sidecar_dir));
    }
    CallbackMonitor monitor(options);
    return work(indexing, monitor);
  } catch (const InternalError& error) {
    throw Error(public_kind(error.kind()), error.what());
  }
}

Version public_version(const VersionId& version) { return {version.bytes, version.root.hex()}; }

}  // namespace

std::string_view library_version() noexcept { return AIRPATCH_VERSION; }

IndexResult index(const std::string& path, const Options& options) {
  return with_options(options, [&](const IndexOptions& indexing, Monitor& monitor) {
    const Location media = Location::of(path);
    if (is_reserved_file_name(media.name)) {
      throw InternalError(ErrorKind::refused, path, "airpatch keeps this name for its own files");
    }
    const IndexedFile file = open_recovered(media, indexing, monitor);
    if (file.unsaved) throw InternalError(*file.unsaved);
    return IndexResult{public_version(VersionId::of(file.manifest())), indexing.store.location_for(media).label(),
                       file.was_read};
  });
}

Comparison compare(const std::string& old_path, const std::string& new_path, const Options& options) {
  return with_options(options, [&](const IndexOptions& indexing, Monitor& monitor) {
    const auto [before, after] = open_operands(old_path, new_path, indexing, monitor);
    const airpatch::Comparison found =
        compare_sidecars(before.sidecar, after.sidecar, std::nullopt, {before.content(), after.content()});
    Comparison result{found.identical, found.old_bytes, found.new_bytes, found.changed_bytes(), {}};
    result.runs.reserve(found.runs.size());
    for (const airpatch::Run& run : found.runs) result.runs.push_back({run.old_offset, run.new_offset, run.length});
    return result;
  });
}

Patch diff(const std::string& old_path, const std::string& new_path, const std::string& patch_path,
           const Options& options) {
  return with_options(options, [&](const IndexOptions& indexing, Monitor& monitor) {
    const Location output = Location::of(patch_path);
    require_separate_output(output, {old_path, new_path});
    const auto [before, after] = open_operands(old_path, new_path, indexing, monitor);
    if (!after.media) throw InternalError(ErrorKind::input, new_path, "a patch needs the new file, not its sidecar");
    const File* old_file = before.media ? &before.media->file : nullptr;
    const PatchHeader patch = write_diff(before.sidecar, old_file, *after.media, output, monitor);
    return Patch{public_version(patch.base), public_version(patch.result), patch.patch_bytes};
  });
}

Version apply_patch(const std::string& patch_path, const std::string& path, const Destination& destination,
                    const Options& options) {
  return with_options(options, [&](const IndexOptions& indexing, Monitor& monitor) {
    if (destination.in_place && !destination.path.empty()) {
      throw InternalError(ErrorKind::input, destination.path, "choose one of another path and in_place");
    }
    if (destination.keep > limits::kMaxKeptVersions) {
      throw InternalError(ErrorKind::input, path,
                          "at most " + std::to_string(limits::kMaxKeptVersions) + " previous versions can be kept");
    }
    UpdateOptions update;
    update.in_place = destination.in_place;
    update.keep = destination.keep;
    PatchSource patch(Location::of(patch_path).open());
    const Location base = Location::of(path);
    const Location result = destination.path.empty() ? base : Location::of(destination.path);
    require_separate_output(result, {patch_path});
    if (result.real_path() == base.real_path()) {
      return public_version(LiveFile(base, indexing, monitor).apply(patch, update).version);
    }
    const IndexedFile old_version = open_recovered(base, indexing.on(patch.header().grid), monitor);
    const Delivery delivery = patch.deliver_onto(&old_version, path);
    return public_version(LiveFile(result, indexing, monitor).update(delivery, update).version);
  });
}

}  // namespace airpatch::api
