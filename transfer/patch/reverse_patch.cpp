#include "transfer/patch/reverse_patch.h"

#include <array>

#include "common/range_reader.h"

namespace airpatch {
namespace {

// Coded video saves less than this, and is not worth the time when minutes count.
constexpr std::size_t kLeastReverseSavingPercent = 30;
// A shorter copy, such as of a timecode, says nothing of where in the old version the essence has come to.
constexpr std::uint64_t kTellingCopyBytes = 4 * kKiB;
// Old bytes are taken for lost once this many times as much has been copied from beyond them. If they are copied after
// all, the patch is larger than it need be by at most that share of the file.
constexpr std::uint64_t kPatience = 8;

}  // namespace

ReversePatchWriter::ReversePatchWriter(File output, const VersionSource& base)
    : output_(std::move(output)),
      base_(base.index().shared_manifest()),
      writer_(output_, *base_, kLeastReverseSavingPercent) {}

void ReversePatchWriter::write_ahead(const VersionSource& base, const Plan& forward, Monitor& monitor) {
  const auto note_copy = [&](const Run& copy) {
    if (copy.length < kTellingCopyBytes || copy.old_end() <= decided_) return;
    copied_beyond_.emplace(copy.old_offset, copy.length);
    bytes_beyond_ += copy.length;
  };
  forward.for_each_step({seen_forward_, forward.result_bytes - seen_forward_}, note_copy, [](ByteRange) {});
  seen_forward_ = forward.result_bytes;

  std::vector<ByteRange> lost;
  for (auto next = copied_beyond_.begin(); next != copied_beyond_.end(); next = copied_beyond_.erase(next)) {
    const auto [offset, length] = *next;
    const std::uint64_t gap = offset - std::min(offset, decided_);
    if (gap * kPatience > bytes_beyond_) break;
    append_range(lost, {decided_, gap});
    decided_ = std::max(decided_, offset + length);
    bytes_beyond_ -= length;
  }
  write_literals(base, lost, nullptr);
  for (const ByteRange& range : lost) append_range(written_, range);
  monitor.check();
}

bool ReversePatchWriter::finish(const VersionSource& base, const Manifest& result, const Plan& forward,
                                PatchFlags flags, Monitor& monitor) {
  if (base.manifest().root() != base_->root()) return false;
  const Plan reverse = forward.inverted(base_->file_bytes()).without_copies_in(written_);
  if (reverse.literals_within(std::array{ByteRange{0, decided_}}) != written_) return false;
  const auto lost = reverse.literals_within(std::array{ByteRange{decided_, base_->file_bytes() - decided_}});
  Meter meter(monitor, Phase::saving_previous, total_length(lost));
  write_literals(base, lost, &meter);
  writer_.finish({result, *base_, reverse, base.hole_bytes(), flags});
  return true;
}

void ReversePatchWriter::write_literals(const VersionSource& base, std::span<const ByteRange> ranges, Meter* meter) {
  RangeReader reader(base.content(), ranges);
  for (Bytes buffer(std::min<std::uint64_t>(kLiteralChunkBytes, reader.remaining())); reader.remaining() > 0;) {
    const ByteView read =
        reader.read(buffer, [&](std::uint64_t offset, ByteView bytes) { writer_.append(offset, bytes); });
    if (meter != nullptr) meter->advance(read.size());
  }
}

}  // namespace airpatch
