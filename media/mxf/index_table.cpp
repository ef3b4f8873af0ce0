#include "media/mxf/index_table.h"

#include <algorithm>
#include <array>

#include "common/limits.h"
#include "media/mxf/set_graph.h"

namespace airpatch::media::mxf {
namespace {

constexpr std::uint16_t kUnitBytesTag = 0x3F05;
constexpr std::uint16_t kIndexedBodyTag = 0x3F07;
constexpr std::uint16_t kIndexRateTag = 0x3F0B;
constexpr std::uint16_t kFirstUnitTag = 0x3F0C;
constexpr std::uint16_t kUnitCountTag = 0x3F0D;

// An entry starts with a temporal offset, a key frame offset and flags, a byte each, and then the stream offset.
constexpr std::size_t kLeastEntryBytes = 11;
constexpr std::uint8_t kRandomAccessFlag = 0x80;
constexpr std::uint8_t kSequenceHeaderFlag = 0x40;
constexpr std::uint8_t kPredictionFlags = 0x30;
constexpr std::uint8_t kAvcIdrFlag = 0x04;
constexpr std::size_t kMostIndexedUnits = limits::kMaxIndexTableBytes / kLeastEntryBytes;

Coding coding_of_entry(ByteView entry) {
  const std::uint8_t flags = entry[2];
  const bool predicted = (flags & kPredictionFlags) != 0;
  if ((flags & kRandomAccessFlag) != 0) {
    if (predicted) return Coding::intra;  // a recovery point, which starts an open GOP
    return (flags & kAvcIdrFlag) != 0 ? Coding::idr : Coding::random_access;
  }
  const bool leans_on_key_frame = entry[1] != 0 && (flags & kSequenceHeaderFlag) == 0;
  if (predicted || leans_on_key_frame) return Coding::predicted;
  return (flags & kSequenceHeaderFlag) != 0 ? Coding::intra : Coding::unmarked;
}

// Avid gives each frame two entries, and adds one for the end. Its offsets to key frames count those entries.
std::size_t entries_per_unit(const LocalSet::Batch& entries, std::uint64_t units) {
  const bool has_twins = entries.size() > 1 && std::ranges::equal(entries[0].subspan(3, 8), entries[1].subspan(3, 8));
  return units > 0 && (entries.size() == (2 * units) + 1 || (entries.size() == 2 * units && has_twins)) ? 2 : 1;
}

bool is_well_formed(const LocalSet& segment) {
  const auto is_there = [&](std::uint16_t field) { return !segment.field(field).empty(); };
  if (!segment.is_well_formed() ||
      !std::ranges::all_of(std::array{kIndexRateTag, kFirstUnitTag, kUnitCountTag}, is_there))
    return false;
  if (segment.number(kFirstUnitTag) != segment.count(kFirstUnitTag)) return false;
  const LocalSet::Batch entries = segment.batch(kIndexEntriesTag, kLeastEntryBytes);
  const std::uint64_t units = segment.number(kUnitCountTag);
  if (segment.number(kUnitBytesTag) != 0) return entries.size() == 0 && units == segment.count(kUnitCountTag);
  const bool is_filled = entries.items.size() + 8 >= segment.field(kIndexEntriesTag).size();
  return is_filled && entries.size() / entries_per_unit(entries, units) == units;
}

}  // namespace

std::uint32_t IndexTable::body_sid_of(const LocalSet& segment) {
  return static_cast<std::uint32_t>(segment.number(kIndexedBodyTag));
}

void IndexTable::add(const LocalSet& segment) {
  if (by_first_unit_.empty()) index_sid_ = segment.number(tag::kIndexSid);
  is_well_formed_ &= is_well_formed(segment) && index_sid_ == segment.number(tag::kIndexSid) &&
                     (!edit_rate_.known() || edit_rate_ == segment.ratio(kIndexRateTag));
  Segment read{segment.count(kUnitCountTag), segment.count(kUnitBytesTag), {}, {}, {}};
  if (read.unit_bytes == 0) {
    const LocalSet::Batch entries = segment.batch(kIndexEntriesTag, kLeastEntryBytes);
    const std::size_t stride = entries_per_unit(entries, read.units);
    read.units = read.units == 0 ? entries.size() : std::min(read.units, entries.size());
    if (read.units == 0) return;
    for (std::size_t index = 0; index < read.units; ++index) {
      const ByteView entry = entries[index * stride];
      read.offsets.push_back(big_endian(entry.subspan(3, 8)));
      read.reorderings.push_back(static_cast<std::int8_t>(entry[0]));
      read.codings.push_back(coding_of_entry(entry));
      read.key_distances.push_back(static_cast<std::uint8_t>(entry[1] < 0x80 ? 0 : (0x100U - entry[1]) / stride));
    }
  }
  if (!edit_rate_.known()) edit_rate_ = segment.ratio(kIndexRateTag);
  const auto [place, is_new] = by_first_unit_.try_emplace(segment.count(kFirstUnitTag));
  if (is_new || read.units > place->second.units) place->second = std::move(read);
}

std::uint64_t IndexTable::constant_unit_bytes() const {
  if (by_first_unit_.empty()) return 0;
  const std::uint64_t bytes = by_first_unit_.begin()->second.unit_bytes;
  const auto agrees = [&](const auto& entry) { return entry.second.unit_bytes == bytes; };
  return std::ranges::all_of(by_first_unit_, agrees) ? bytes : 0;
}

std::vector<std::uint64_t> IndexTable::unit_offsets(std::uint64_t clip_bytes) const {
  std::vector<std::uint64_t> offsets;
  std::uint64_t next = 0;    // after units of a constant size
  std::uint64_t origin = 0;  // some writers count the clip's key and length too
  for (const auto& [first, segment] : by_first_unit_) {
    if (first > offsets.size()) return {};
    if (first == 0 && !segment.offsets.empty()) origin = segment.offsets.front();
    for (std::uint64_t unit = offsets.size() - first; segment.units == 0 || unit < segment.units; ++unit) {
      const std::uint64_t offset = segment.unit_bytes == 0 ? segment.offsets[unit] - origin : next;
      if ((!offsets.empty() && offset <= offsets.back()) || offsets.size() == kMostIndexedUnits) return {};
      if (offset >= clip_bytes) return offsets;
      offsets.push_back(offset);
      next = offset + segment.unit_bytes;
    }
  }
  return offsets;
}

void IndexTable::note_faults(const Expected& expected, Faults& faults) const {
  faults.note_unless(is_well_formed_, kIndexEntriesTag);
  faults.note_unless(index_sid_ == expected.index_sid, tag::kIndexSid);
  std::uint64_t end = 0;
  for (const auto& [first, segment] : by_first_unit_) {
    faults.note_unless(first <= end, kFirstUnitTag);
    end = std::max(end, segment.units == 0 ? expected.units : first + segment.units);
    note_faults_in_units(first, segment, expected, faults);
  }
  faults.note_unless(expected.units == 0 || end == expected.units, kUnitCountTag, end);
  note_faults_in_order(faults);
}

void IndexTable::note_faults_in_units(std::uint64_t first, const Segment& segment, const Expected& expected,
                                      Faults& faults) {
  const auto is_right = [&](std::uint64_t unit, std::uint64_t length) {
    return unit >= expected.lengths.size() || expected.lengths[unit] == 0 || expected.lengths[unit] == length;
  };
  faults.note_unless(segment.unit_bytes == 0 || is_right(first, segment.unit_bytes), kUnitBytesTag, segment.unit_bytes);
  std::uint64_t wrong = 0;
  for (std::size_t unit = 1; unit < segment.offsets.size(); ++unit) {
    const std::uint64_t start = segment.offsets[unit - 1];
    if (segment.offsets[unit] < start || !is_right(first + unit - 1, segment.offsets[unit] - start)) ++wrong;
  }
  faults.note_unless(wrong == 0, kIndexEntriesTag, wrong);
}

// Each stored frame must be shown once.
void IndexTable::note_faults_in_order(Faults& faults) const {
  std::vector<std::int8_t> reorderings;
  for (const auto& [first, segment] : by_first_unit_) {
    if (first > reorderings.size()) break;
    const std::size_t known = std::min<std::size_t>(reorderings.size() - first, segment.reorderings.size());
    const auto rest = std::span(segment.reorderings).subspan(known);
    reorderings.insert(reorderings.end(), rest.begin(), rest.end());
  }
  std::vector<bool> is_shown(reorderings.size());
  for (std::int64_t unit = 0; const std::int8_t distance : reorderings) {
    const auto stored = static_cast<std::size_t>(unit++ + distance);
    if (stored < is_shown.size()) is_shown[stored] = true;
  }
  const auto unshown = static_cast<std::uint64_t>(std::ranges::count(is_shown, false));
  faults.note_unless(unshown == 0, 0, unshown);
}

std::vector<GopRun> IndexTable::gops() const {
  std::vector<Coding> codings;
  std::size_t gop_start = 0;
  for (const auto& [first, segment] : by_first_unit_) {
    if (first > codings.size()) break;
    for (std::size_t unit = codings.size() - first; unit < segment.codings.size(); ++unit) {
      if (segment.codings[unit] != Coding::predicted) gop_start = codings.size();
      codings.push_back(segment.codings[unit]);
      // Avid marks open GOPs for random access too. Only their first predicted frame tells, by its key frame.
      const bool leans_back = codings.size() == gop_start + 2 && segment.key_distances[unit] > 1;
      if (leans_back && codings[gop_start] == Coding::random_access) codings[gop_start] = Coding::intra;
    }
  }
  return gops_of(codings);
}

}  // namespace airpatch::media::mxf
