// Header metadata as sets that refer to each other, with the types and tags that airpatch reads. Following a reference
// uses up a budget, so a graph serves one thread and one reading.
#pragma once

#include <cstdint>
#include <map>
#include <string_view>
#include <vector>

#include "common/limits.h"
#include "media/mxf/local_set.h"

namespace airpatch::media::mxf {

// Byte 14 of a structural set's key.
enum class SetType : std::uint8_t {
  other = 0,
  filler = 0x09,
  sequence = 0x0F,
  source_clip = 0x11,
  timecode = 0x14,
  container_data = 0x23,
  preface = 0x2F,
  material_package = 0x36,
  source_package = 0x37,
  timeline_track = 0x3B,
  multiple_descriptor = 0x44,
  channel_label = 0x6B,
};

namespace tag {
inline constexpr std::uint16_t kInstance = 0x3C0A;
inline constexpr std::uint16_t kGeneration = 0x0102;
inline constexpr std::uint16_t kPackageId = 0x4401;
inline constexpr std::uint16_t kTracks = 0x4403;
inline constexpr std::uint16_t kDescriptor = 0x4701;
inline constexpr std::uint16_t kTrackId = 0x4801;
inline constexpr std::uint16_t kSegment = 0x4803;
inline constexpr std::uint16_t kTrackNumber = 0x4804;
inline constexpr std::uint16_t kEditRate = 0x4B01;
inline constexpr std::uint16_t kOrigin = 0x4B02;
inline constexpr std::uint16_t kDataDefinition = 0x0201;
inline constexpr std::uint16_t kDuration = 0x0202;
inline constexpr std::uint16_t kComponents = 0x1001;
inline constexpr std::uint16_t kSourcePackageId = 0x1101;
inline constexpr std::uint16_t kSourceTrackId = 0x1102;
inline constexpr std::uint16_t kStartPosition = 0x1201;
inline constexpr std::uint16_t kStartTimecode = 0x1501;
inline constexpr std::uint16_t kTimecodeBase = 0x1502;
inline constexpr std::uint16_t kDropFrame = 0x1503;
inline constexpr std::uint16_t kLinkedPackageId = 0x2701;
inline constexpr std::uint16_t kIndexSid = 0x3F06;
inline constexpr std::uint16_t kBodySid = 0x3F07;
inline constexpr std::uint16_t kSubDescriptors = 0x3F01;
inline constexpr std::uint16_t kLinkedTrackId = 0x3006;
inline constexpr std::uint16_t kSampleRate = 0x3001;
inline constexpr std::uint16_t kContainerDuration = 0x3002;
inline constexpr std::uint16_t kEssenceContainer = 0x3004;
inline constexpr std::uint16_t kStoredWidth = 0x3203;
inline constexpr std::uint16_t kAudioSamplingRate = 0x3D03;
inline constexpr std::uint16_t kBlockAlign = 0x3D0A;
}  // namespace tag

struct MetadataSet : LocalSet {
  SetType type = SetType::other;
};

// Borrows `bytes`. References may form cycles or fan out, so only so many are followed; the rest lead to empty sets.
class SetGraph {
 public:
  explicit SetGraph(ByteView bytes);

  const std::vector<MetadataSet>& all(SetType type) { return by_type_[type]; }
  MetadataSet child(const LocalSet& parent, std::uint16_t field) { return follow(parent.field(field)); }
  std::vector<MetadataSet> children(const LocalSet& parent, std::uint16_t field);
  // The tag that the primer pack gives a property, by the last eight bytes of its label. 0 if it gives none.
  [[nodiscard]] std::uint16_t tag_of(std::uint64_t property) const;
  // Of a set and all that it refers to, without what merely names them. It shows a change in what is not understood.
  std::uint32_t checksum_of_tree(const MetadataSet& set) { return checksum_below(set, 0); }
  // Whether a set or a reference has been left unread.
  [[nodiscard]] bool is_spent() const { return references_left_ == 0 || has_more_sets_; }
  [[nodiscard]] bool has_sound_primer() const { return has_sound_primer_; }

 private:
  void read_primer(ByteView value);
  MetadataSet follow(ByteView reference);
  std::uint32_t checksum_below(const MetadataSet& set, int depth);

  std::map<std::string_view, MetadataSet> by_instance_;
  std::map<SetType, std::vector<MetadataSet>> by_type_;
  std::map<std::uint64_t, std::uint16_t> tags_;
  std::map<std::string_view, std::uint32_t> checksums_;  // by instance
  std::size_t references_left_ = limits::kMaxMetadataPackets;
  bool has_more_sets_ = false;
  bool has_sound_primer_ = false;
};

}  // namespace airpatch::media::mxf
