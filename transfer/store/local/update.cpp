#include "transfer/store/local/update.h"

#include <fmt/core.h>

#include <future>

#include "common/range_reader.h"
#include "common/text.h"
#include "transfer/patch/mode_choice.h"
#include "transfer/patch/overwrite.h"
#include "transfer/patch/patch_writer.h"
#include "transfer/store/local/history.h"
#include "transfer/store/local/journal.h"

namespace airpatch {
namespace {

using state_file::kClone;
using state_file::kIncoming;
using state_file::kUndo;

// Coded video saves less than this, and is not worth the time when minutes count.
constexpr std::size_t kUndoLeastSavingPercent = 30;
// Below this a reverse patch is written too quickly to repay a thread.
constexpr std::uint64_t kUndoAlongsideFrom = 4 * kMiB;

bool is_unchanged(const Delivery& delivery) {
  return delivery.base != nullptr && delivery.base_manifest().root() == delivery.result->root();
}

Outcome outcome_of(const Delivery& delivery, Mode mode) {
  Outcome outcome{mode, VersionId::of(*delivery.result), delivery.plan.literal_bytes()};
  outcome.edits = describe_edits(delivery.base_manifest(), *delivery.result, delivery.plan.copies);
  outcome.edits.truncate(limits::kMaxReportedEdits);
  return outcome;
}

class Updater {
 public:
  Updater(const Update& update, Monitor& monitor)
      : update_(update),
        delivery_(update.delivery),
        media_(update.state.media()),
        folder_(update.state.folder()),
        incoming_(update.incoming),
        monitor_(monitor),
        replaced_(media_.directory.find_file(media_.name)) {}

  Mode run() {
    const Plan unmoved = plan_of_unmoved_spans(delivery_.base_manifest(), *delivery_.result);
    const bool patchable = PatchCost::of(delivery_, unmoved).beats_rebuild();
    if (update_.options.in_place && delivery_.base != nullptr) {
      const std::string_view obstacle = obstacle_to_in_place(delivery_, patchable);
      if (obstacle.empty() && !update_.options.stage) return patch_in_place(unmoved);
      if (!obstacle.empty()) {
        note(fmt::format("{}, so the file {} rebuilt instead of patched in place", obstacle,
                         update_.options.stage ? "will at commit be" : "is"));
      }
    }
    if (update_.options.stage) return stage();
    if (patchable && !unmoved.copies.empty()) {
      File clone = update_.state.create(kClone);
      if (clone.clone_from(delivery_.base->file)) return patch_clone(clone, unmoved);
      folder_.remove(kClone);
    }
    return rebuild();
  }

 private:
  Mode stage() {
    const Plan inherited = plan_of_inherited_spans(delivery_.base_manifest(), *delivery_.result, delivery_.plan);
    require_spool_space(inherited, 0);
    spool(inherited).sync();
    monitor_.check();
    require_live_unchanged();
    folder_.rename(kIncoming, folder_, state_file::kStaged);
    update_.state.sync();
    if (without_holes(delivery_.result->file_bytes()) > folder_.free_bytes()) {
      note("there is no room for a second copy, so commit will fail unless it can patch in place or clone");
    }
    return Mode::staged;
  }

  Mode rebuild() {
    require_space(without_holes(delivery_.result->file_bytes()) + undo_bytes(delivery_.plan));
    incoming_.fill_whole(delivery_, delivery_.result->file_bytes());
    note_refetched();
    finish(incoming_.sidecar(), replace_live(incoming_.file(), kIncoming, proven_plan()));
    return delivery_.base == nullptr ? Mode::full : Mode::rebuild;
  }

  // The plan without the copies that proved false. A span that was refetched to equal its origin is a true copy still.
  [[nodiscard]] Plan proven_plan() const {
    const std::vector<ByteRange>& refetched = incoming_.assembly().refetched;
    if (refetched.empty()) return delivery_.plan;
    const Plan inherited = plan_of_inherited_spans(delivery_.base_manifest(), *delivery_.result, delivery_.plan);
    return delivery_.plan.without_copies_in(inherited.literals_within(refetched));
  }

  Mode patch_clone(File& clone, const Plan& unmoved) {
    require_spool_space(unmoved, without_holes(unmoved.literal_bytes()) + undo_bytes(unmoved));
    const auto sidecar = overwrite(clone, spool(unmoved), unmoved);
    finish(*sidecar, replace_live(clone, kClone, unmoved));
    return Mode::clone;
  }

  Mode patch_in_place(const Plan& unmoved) {
    File live = media_.open(Access::write);
    const std::uint64_t old_size = delivery_.base_manifest().file_bytes();
    const std::uint64_t growth = std::max(unmoved.result_bytes, old_size) - old_size;
    require_spool_space(unmoved, without_holes(growth) + undo_bytes(unmoved));
    spool_and_write_undo(unmoved);
    incoming_.file().sync();
    monitor_.check();

    try {
      begin_journal(update_.state);
      require_live_unchanged();
    } catch (...) {
      retire_journal(update_.state, false);
      throw;
    }
    std::unique_ptr<SidecarWriter> sidecar;
    FileIdentity identity;
    try {
      sidecar = overwrite(live, incoming_.file(), unmoved);
      identity =
          live.identity();  // before the slow steps, so that another program's write then makes the sidecar stale
      live.sync();
      retire_journal(update_.state, keeps_history());
    } catch (...) {
      undo_after_failure(live);
      throw;
    }
    if (media_.directory.identity_of(media_.name).value_or(FileIdentity{}).inode != identity.inode)
      throw meddled(media_.label());
    finish(*sidecar, identity);
    return Mode::in_place;
  }

  // Receives the spans that `kept` leaves out, and makes them a patch.
  File& spool(const Plan& kept) {
    incoming_.fill_spool(delivery_, kept);
    note_refetched();
    finish_spooled_patch(
        incoming_.file(),
        {delivery_.base_manifest(), *delivery_.result, kept, delivery_.hole_bytes, {update_.options.in_place, false}});
    return incoming_.file();
  }

  // The way back needs only the old file, so the disk can write it while the link is busy.
  void spool_and_write_undo(const Plan& unmoved) {
    const PatchFlags flags{true, !keeps_history()};
    if (undo_bytes(unmoved) < kUndoAlongsideFrom) {
      spool(unmoved);
      write_undo(unmoved, flags, monitor_);
      return;
    }
    StoppableMonitor alongside(monitor_);
    auto undo = std::async(std::launch::async, [&] { write_undo(unmoved, flags, alongside); });
    try {
      spool(unmoved);
      while (undo.wait_for(std::chrono::milliseconds(50)) == std::future_status::timeout) {
        monitor_.progress(Phase::saving_previous, alongside.done(), alongside.total());
        monitor_.check();
      }
    } catch (...) {
      alongside.stop();
      throw;
    }
    undo.get();
  }

  void note_refetched() const {
    if (incoming_.assembly().refetched.empty()) return;
    note(format_bytes(total_length(incoming_.assembly().refetched)) +
         " made from the old file failed their proof and were fetched again: it was damaged, or held an MD5 collision");
  }

  std::unique_ptr<SidecarWriter> overwrite(File& file, const File& spooled, const Plan& unmoved) {
    const Sidecar& base = delivery_.base_sidecar();
    std::unique_ptr<SidecarWriter> sidecar;
    if (update_.base_is_live && unmoved_blocks_keep_their_places(base.manifest(), *delivery_.result, unmoved)) {
      sidecar = SidecarWriter::amend(sidecar_location(), base);
    }
    if (!sidecar) {
      sidecar = std::make_unique<SidecarWriter>(sidecar_location());
      inherit_unmoved_blocks(*sidecar, base, *delivery_.result, unmoved);
    }
    BlockRecorder recorder(*sidecar, base, {}, delivery_.result->grid());
    overwrite_from_spool(file, spooled, delivery_, unmoved, recorder, monitor_);
    return sidecar;
  }

  void write_undo(const Plan& forward, PatchFlags flags, Monitor& monitor) const {
    const IndexedFile& base = *delivery_.base;
    const Plan reverse = forward.inverted(base.manifest().file_bytes());
    const std::vector<ByteRange> lost = reverse.literals();
    File file = update_.state.create(kUndo);
    PatchWriter writer(file, base.manifest(), kUndoLeastSavingPercent);
    RangeReader reader(base.file, lost);
    Meter meter(monitor, Phase::saving_previous, reader.remaining());
    for (Bytes buffer(kLiteralChunkBytes); reader.remaining() > 0;) {
      meter.advance(
          reader.read(buffer, [&](std::uint64_t offset, ByteView bytes) { writer.append(offset, bytes); }).size());
    }
    writer.finish({*delivery_.result, base.manifest(), reverse, base.file.hole_bytes(), flags});
    file.sync();
  }

  // Returns the identity that the new version has under its name.
  FileIdentity replace_live(File& file, const std::string& name, const Plan& forward) {
    if (keeps_history()) write_undo(forward, {update_.options.in_place, false}, monitor_);
    if (replaced_ && !file.copy_attributes_from(*replaced_)) note("its owner could not be kept: that needs root");
    file.sync();
    monitor_.check();
    if (keeps_history()) {
      folder_.rename(kUndo, folder_, next_numbered_name(folder_, state_file::kPreviousPrefix));
      update_.state.sync();
    }
    FileIdentity identity = file.identity();
    require_live_unchanged();
    folder_.rename(name, media_.directory, media_.name);
    // Only the ctime is the rename's doing. If another program has written already, the sidecar must be stale.
    identity.ctime_ns = file.identity().ctime_ns;
    media_.directory.sync();
    folder_.sync();
    return identity;
  }

  // The new version is durable by now, so nothing here may fail the update.
  void finish(SidecarWriter& sidecar, const FileIdentity& identity) {
    try {
      set_aside_foreign_file(sidecar_location(), monitor_);
      sidecar.finish(delivery_.result, identity);
      if (sidecar.unsaved()) monitor_.note(std::string("the sidecar was not saved: ") + sidecar.unsaved()->what());
      folder_.remove(kIncoming);
      prune_history(folder_, *delivery_.result, update_.keep_previous ? update_.options.keep : ~std::size_t{0});
      wait_for_next_tick(identity);
    } catch (const Error& error) {
      monitor_.note(std::string("the file is updated, but tidying up failed: ") + error.what());
    }
  }

  void undo_after_failure(File& live) {
    try {
      if (has_journal(media_)) undo_journal(update_.state, live);
    } catch (const Error& error) {
      note(std::string("it may be part old and part new until the next command undoes the patch: ") + error.what());
    }
  }

  void require_live_unchanged() const {
    if (!update_.base_is_live) return;
    const auto found = media_.directory.identity_of(media_.name);
    if (delivery_.base == nullptr ? found.has_value() : found != delivery_.base->sidecar.identity())
      throw meddled(media_.label());
  }

  void require_spool_space(const Plan& kept, std::uint64_t later_bytes) const {
    require_space(without_holes(kept.literal_bytes()) + later_bytes);
  }

  void require_space(std::uint64_t bytes) const {
    const std::uint64_t sidecar_bytes =
        (delivery_.result->block_count() * sizeof(Digest)) + delivery_.result->spans().size_bytes();
    const std::uint64_t needed = bytes + sidecar_bytes;
    const std::uint64_t available = folder_.free_bytes() + incoming_.file().allocated_bytes();
    if (needed <= available) return;
    throw Error(ErrorKind::disk, media_.label(),
                fmt::format("not enough space: the update needs {} and {} is free", format_bytes(needed),
                            format_bytes(available)));
  }

  [[nodiscard]] std::uint64_t without_holes(std::uint64_t bytes) const {
    return bytes - std::min(bytes, delivery_.hole_bytes);
  }

  [[nodiscard]] std::uint64_t undo_bytes(const Plan& forward) const {
    if (delivery_.base == nullptr || !(keeps_history() || update_.options.in_place)) return 0;
    return std::min(forward.inverted(delivery_.base_manifest().file_bytes()).literal_bytes(),
                    delivery_.base->file.allocated_bytes());
  }

  [[nodiscard]] bool keeps_history() const {
    return delivery_.base != nullptr && update_.base_is_live && update_.keep_previous && update_.options.keep > 0;
  }

  [[nodiscard]] Location sidecar_location() const { return update_.sidecars.location_for(media_); }
  void note(const std::string& message) const { monitor_.note(printable(media_.label()) + ": " + message); }

  const Update& update_;
  const Delivery& delivery_;
  const Location& media_;
  const Directory& folder_;
  Incoming& incoming_;
  Monitor& monitor_;
  std::optional<File> replaced_;
};

}  // namespace

Error meddled(const std::string& label) {
  return {ErrorKind::refused, label, "another program changed it during the update, so it is left alone"};
}

Outcome predict_update(const Delivery& delivery, const UpdateOptions& options) {
  if (options.stage) return outcome_of(delivery, Mode::staged);
  if (delivery.base == nullptr) return outcome_of(delivery, Mode::full);
  if (is_unchanged(delivery)) return outcome_of(delivery, Mode::unchanged);
  const bool patchable =
      PatchCost::of(delivery, plan_of_unmoved_spans(delivery.base_manifest(), *delivery.result)).beats_rebuild();
  const bool in_place = options.in_place && obstacle_to_in_place(delivery, patchable).empty();
  return outcome_of(delivery, in_place ? Mode::in_place : Mode::rebuild);
}

Outcome run_update(const Update& update, Monitor& monitor) {
  const Delivery& delivery = update.delivery;
  if (update.base_is_live && !update.options.stage && is_unchanged(delivery)) {
    return outcome_of(delivery, Mode::unchanged);
  }
  const Directory& folder = update.state.folder();
  try {
    Updater updater(update, monitor);
    Outcome outcome = outcome_of(delivery, updater.run());
    outcome.resumed_bytes = update.incoming.assembly().resumed_bytes;
    outcome.refetched_bytes = total_length(update.incoming.assembly().refetched);
    return outcome;
  } catch (const Error& error) {
    folder.try_remove(kUndo);
    folder.try_remove(kClone);
    const bool journal_needs_it = folder.type_of(state_file::kJournal) != EntryType::missing;
    if (!journal_needs_it && !delivery.literals->may_resume_after(error)) folder.try_remove(kIncoming);
    throw;
  }
}

}  // namespace airpatch
