#include "transfer/store/local/staged_view.h"

#include <fmt/core.h>

#include <algorithm>
#include <condition_variable>

#include "common/page_buffer.h"
#include "transfer/store/local/live_file.h"
#include "transfer/store/local/recovery.h"

namespace airpatch {
namespace {

constexpr std::chrono::seconds kViewSweepEvery{5};
constexpr std::chrono::minutes kViewKeptFor{10};

}  // namespace

StagedView::StagedView(const Location& media, File patch, const IndexOptions& indexing, Monitor& monitor)
    : patch_identity_(patch.identity()), patch_(std::move(patch)) {
  Sidecar live;
  if (media.directory.type_of(media.name) != EntryType::missing) {
    live = open_recovered(media, indexing.on(patch_.header().grid), monitor).sidecar;
    live_identity_ = live.identity();
  }
  if (VersionId::of(live.manifest()) != patch_.header().base) {
    throw Error(ErrorKind::refused, media.label(),
                "the live file has changed since the version was staged; stage it again");
  }
  base_ = live.shared_manifest();
  result_ = patch_.result_manifest(*base_);
}

bool StagedView::describes(const std::optional<FileIdentity>& live, const FileIdentity& patch) const {
  return live == live_identity_ && patch == patch_identity_;
}

void StagedView::assemble(const File* live, ByteRange range, MutableBytes into) const {
  std::vector<ByteRange> literals;
  plan().for_each_step(
      range,
      [&](const Run& copy) { live->read(copy.old_offset, into.subspan(copy.new_offset - range.offset, copy.length)); },
      [&](ByteRange literal) { literals.push_back(literal); });
  if (literals.empty()) return;
  const std::lock_guard lock(literals_mutex_);
  for (const ByteRange& literal : literals) {
    patch_.read_literal(literal.offset, into.subspan(literal.offset - range.offset, literal.length));
  }
}

void StagedView::read(const Location& media, ByteRange range, const std::function<void(ByteView)>& sink) const {
  if (range.length == 0) return;
  std::optional<File> live;  // a patch without a base has no copies
  if (live_identity_) live = media.open();
  const auto require_live_unchanged = [&] {
    if (live && live->identity() != live_identity_) {
      throw Error(ErrorKind::refused, media.label(), "the live file changed while the staged version was being read");
    }
  };
  require_live_unchanged();

  const PageBuffer buffer(kMediaPieceBytes + limits::kMaxSpanBytes);
  for (auto next = result_->from_offset(range.offset); next->bytes.offset < range.end();) {
    auto span = next;
    ByteRange piece{next->bytes.offset, 0};
    for (; piece.length < kMediaPieceBytes && piece.end() < range.end(); ++next) piece.length += next->length();
    const MutableBytes bytes = buffer.bytes().first(piece.length);
    assemble(live ? &*live : nullptr, piece, bytes);
    require_live_unchanged();
    for (; span->index < next->index; ++span) {
      if (xxh128(bytes.subspan(span->bytes.offset - piece.offset, span->length())) == span->digest()) continue;
      throw Error(ErrorKind::disk, media.label(),
                  fmt::format("the span at byte {} of the staged version fails its proof, so the live file or the "
                              "patch is damaged; 'airpatch verify' checks the file",
                              span->bytes.offset));
    }
    const std::uint64_t start = std::max(piece.offset, range.offset);
    sink(bytes.subspan(start - piece.offset, std::min(piece.end(), range.end()) - start));
  }
}

StagedViews::StagedViews(IndexOptions indexing) : indexing_(std::move(indexing)) {}

std::shared_ptr<StagedViews::Slot> StagedViews::slot_for(const Location& media) {
  const std::lock_guard lock(mutex_);
  if (!sweeper_.joinable()) sweeper_ = std::jthread([this](const std::stop_token& stop) { sweep(stop); });
  std::shared_ptr<Slot>& entry = slots_[media.real_path()];
  if (!entry) entry = std::make_shared<Slot>();
  entry->used = Clock::now();
  std::shared_ptr<Slot> slot = entry;
  if (slots_.size() > limits::kMaxStagedViews) {
    slots_.erase(std::ranges::min_element(slots_, {}, [](const auto& other) { return other.second->used; }));
  }
  return slot;
}

std::shared_ptr<const StagedView> StagedViews::open(const Location& media, Monitor& monitor) {
  recover_if_needed(media, monitor);
  const auto state = find_state_folder(media);
  auto patch = state ? state->find_file(state_file::kStaged) : std::nullopt;
  if (!patch) throw Error(ErrorKind::refused, media.label(), "no version is staged", ENOENT);

  const std::shared_ptr<Slot> slot = slot_for(media);
  const std::lock_guard loading(slot->loading);
  std::shared_ptr<const StagedView> view = std::invoke([&] {
    const std::lock_guard lock(mutex_);
    return slot->view;
  });
  if (view && view->describes(media.directory.identity_of(media.name), patch->identity())) return view;
  try {
    view = std::make_shared<StagedView>(media, std::move(*patch), indexing_, monitor);
  } catch (const Error& error) {
    // The damage is in our own file, not in the request.
    if (error.kind() == ErrorKind::input) throw Error(ErrorKind::disk, error.what());
    throw;
  }
  const std::lock_guard lock(mutex_);
  return slot->view = view;
}

// An open patch keeps its space after a commit, which another process may have made.
void StagedViews::sweep(const std::stop_token& stop) {
  std::condition_variable_any stopped;
  const auto is_spent = [](const auto& entry) {
    const Slot& slot = *entry.second;
    try {
      return Clock::now() - slot.used > kViewKeptFor || (slot.view && slot.view->patch_is_gone());
    } catch (const Error&) {
      return true;  // as on NFS, once the file has been removed
    }
  };
  for (std::unique_lock lock(mutex_); !stop.stop_requested();) {
    stopped.wait_for(lock, stop, kViewSweepEvery, [] { return false; });
    std::erase_if(slots_, is_spent);
  }
}

}  // namespace airpatch
