#include "compare/comparison.h"

#include <algorithm>

#include "common/error.h"
#include "compare/find_runs.h"
#include "compare/sound_runs.h"

namespace airpatch {
namespace {

std::vector<BlockRun> blocks_at_same_offsets(const Manifest& old_version, const Manifest& new_version) {
  std::vector<BlockRun> stretches;
  for_each_aligned_pair(old_version, new_version, [&](const PlacedSpan& old_span, const PlacedSpan& new_span) {
    append_run(stretches,
               {old_span.blocks.first, new_span.blocks.first, std::min(old_span.blocks.count, new_span.blocks.count)});
  });
  return stretches;
}

}  // namespace

void append_run(std::vector<Run>& runs, const Run& run) {
  if (!runs.empty() && runs.back().new_end() == run.new_offset && runs.back().old_end() == run.old_offset) {
    runs.back().length += run.length;
  } else if (run.length > 0) {
    runs.push_back(run);
  }
}

std::vector<Run> inverted(std::span<const Run> runs) {
  std::vector<Run> by_source(runs.begin(), runs.end());
  std::ranges::sort(by_source, [](const Run& a, const Run& b) {
    return a.old_offset != b.old_offset ? a.old_offset < b.old_offset : a.length > b.length;
  });
  std::vector<Run> back;
  std::uint64_t covered_to = 0;
  for (const Run& run : by_source) {
    if (run.old_end() <= covered_to) continue;
    const std::uint64_t start = std::max(covered_to, run.old_offset);
    covered_to = run.old_end();
    append_run(back, {run.new_offset + (start - run.old_offset), start, covered_to - start});
  }
  return back;
}

std::vector<Run> overlaid(std::span<const Run> runs, std::span<const Run> better) {
  std::vector<Run> all;
  const auto append_between = [&](const Run& run, std::uint64_t end) {
    const std::uint64_t start = std::max(run.new_offset, all.empty() ? 0 : all.back().new_end());
    if (start < end) append_run(all, {run.old_offset + (start - run.new_offset), start, end - start});
  };
  for (const Run& run : runs) {
    for (; !better.empty() && better.front().new_offset < run.new_end(); better = better.subspan(1)) {
      append_between(run, better.front().new_offset);
      append_run(all, better.front());
    }
    append_between(run, run.new_end());
  }
  for (const Run& run : better) append_run(all, run);
  return all;
}

void append_confirmed(std::vector<Run>& runs, const Manifest& old_version, const Manifest& new_version,
                      const BlockRun& run) {
  const ByteRange from = old_version.bytes_of({run.old_first, run.count});
  const ByteRange to = new_version.bytes_of({run.new_first, run.count});
  if (from.length != to.length) return;  // equal blocks have equal lengths, so a table lies

  const std::uint64_t shift = from.offset - to.offset;
  std::uint64_t confirmed_from = to.offset;
  auto old_span = old_version.from_offset(from.offset);
  for (auto span = new_version.from_offset(to.offset); span != Manifest::end() && span->bytes.end() <= to.end();
       ++span) {
    if (span->bytes.offset < to.offset) continue;
    while (old_span->bytes.end() <= span->bytes.offset + shift) ++old_span;
    const ByteRange source{span->bytes.offset + shift, span->bytes.length};
    if (old_span->bytes != source || old_span->digest() == span->digest()) continue;
    append_run(runs, {confirmed_from + shift, confirmed_from, span->bytes.offset - confirmed_from});
    confirmed_from = span->bytes.end();
  }
  append_run(runs, {confirmed_from + shift, confirmed_from, to.end() - confirmed_from});
}

Comparison compare_sidecars(const Sidecar& old_version, const Sidecar& new_version,
                            std::optional<std::uint64_t> min_run, const SoundAccess& sound) {
  const Manifest& before = old_version.manifest();
  const Manifest& after = new_version.manifest();
  Comparison result{before.root() == after.root(), before.file_bytes(), after.file_bytes(), 0, {}};
  if (result.identical) {
    append_run(result.runs, {0, 0, result.new_bytes});
  } else {
    const std::vector<BlockRun> same_offsets = blocks_at_same_offsets(before, after);
    const std::vector<BlockRun> found = find_runs(old_version.blocks(), new_version.blocks(), {min_run, same_offsets});
    result.runs.reserve(found.size());
    for (const BlockRun& run : found) append_confirmed(result.runs, before, after, run);
    const std::vector<Run> by_sample = find_sound_runs(before, after, result.runs, sound);
    if (!by_sample.empty()) result.runs = overlaid(result.runs, by_sample);
  }
  if (!old_version.intact() || !new_version.intact()) {
    throw Error(ErrorKind::disk, "a sidecar was truncated while it was being compared");
  }
  for (const Run& run : result.runs) result.common_bytes += run.length;
  return result;
}

}  // namespace airpatch
