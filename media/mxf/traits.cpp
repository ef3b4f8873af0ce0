#include "media/mxf/traits.h"

#include "common/digest.h"
#include "common/encoding.h"

namespace airpatch::media::mxf {
namespace {

constexpr std::uint16_t kDisplayHeight = 0x3208;
constexpr std::uint16_t kDisplayWidth = 0x3209;
constexpr std::uint16_t kDisplayXOffset = 0x320A;
constexpr std::uint16_t kDisplayYOffset = 0x320B;
constexpr std::uint16_t kFrameLayout = 0x320C;
constexpr std::uint16_t kAspectRatio = 0x320E;
constexpr std::uint16_t kTransferCharacteristic = 0x3210;
constexpr std::uint16_t kFieldDominance = 0x3212;
constexpr std::uint16_t kActiveFormat = 0x3218;
constexpr std::uint16_t kColourPrimaries = 0x3219;
constexpr std::uint16_t kCodingEquations = 0x321A;
constexpr std::uint16_t kComponentDepth = 0x3301;
constexpr std::uint16_t kBlackLevel = 0x3304;
constexpr std::uint16_t kPixelLayout = 0x3401;
constexpr std::uint16_t kQuantizationBits = 0x3D01;
constexpr std::uint16_t kChannelCount = 0x3D07;
constexpr std::uint16_t kChannelAssignment = 0x3D32;
constexpr std::uint16_t kDataEssenceCoding = 0x3E01;
constexpr std::uint16_t kGeneration = 0x0102;
constexpr std::uint16_t kFirstDynamicTag = 0x8000;  // from here on, each writer chooses its own
constexpr int kDeepestTree = 8;

std::uint32_t short_checksum(ByteView bytes) { return static_cast<std::uint32_t>(xxh64(bytes)); }

// Without the registry's version. Empty if it is no label.
ByteView label_in(ByteView value) {
  return value.size() == sizeof(Key) && big_endian(value.first(4)) == 0x06'0E'2B'34 ? value.last(8) : ByteView();
}

class TraitReader {
 public:
  explicit TraitReader(const LocalSet& descriptor) : descriptor_(descriptor) {}

  std::vector<Trait> of_picture() {
    const std::uint64_t layout = descriptor_.number(kFrameLayout);
    const bool counts_a_field = layout == 1 || layout == 4;
    add(kFrameLayout, layout == 0 || layout == 4 ? 0 : 1, true);  // whether it is interlaced
    add_ratio(kAspectRatio);
    add(kDisplayWidth, descriptor_.number(kDisplayWidth), true);
    add(kDisplayHeight, descriptor_.number(kDisplayHeight) * (counts_a_field ? 2 : 1), true);
    for (const std::uint16_t offset : {kDisplayXOffset, kDisplayYOffset}) {
      add(offset, descriptor_.number(offset), descriptor_.number(offset) == 0);
    }
    add(kFieldDominance, descriptor_.number(kFieldDominance), descriptor_.number(kFieldDominance) == 1);
    const std::uint64_t active_format = descriptor_.number(kActiveFormat) >> 3 & 15;
    if (active_format != 0) add(kActiveFormat, active_format, active_format == 8);  // 8: the whole frame
    add(kComponentDepth, descriptor_.number(kComponentDepth), true);
    const bool is_full_range = descriptor_.number(kBlackLevel) == 0;
    add(kBlackLevel, is_full_range ? 1 : 0, !is_full_range);
    add(kPixelLayout, short_checksum(descriptor_.field(kPixelLayout)), true);
    // The first labels of each are those of standard and high definition.
    add_label(kTransferCharacteristic, 2);
    add_label(kCodingEquations, 2);
    add_label(kColourPrimaries, 3);
    return traits_;
  }

  std::vector<Trait> of_sound(SetGraph& graph) {
    add_ratio(tag::kAudioSamplingRate);
    for (const std::uint16_t field : {kChannelCount, kQuantizationBits}) add(field, descriptor_.number(field), false);
    add_label(kChannelAssignment, 0);
    if (const std::uint32_t labels = channel_labels(graph); labels != 0)
      traits_.push_back({kChannelLabelsTrait, labels});
    return traits_;
  }

 private:
  void add(std::uint16_t field, std::uint64_t value, bool is_usual) {
    if (!descriptor_.field(field).empty()) traits_.push_back({field, static_cast<std::uint32_t>(value), is_usual});
  }
  void add_ratio(std::uint16_t field) {
    const Ratio ratio = descriptor_.ratio(field);
    if (ratio.known()) add(field, short_checksum(bytes_of(ratio.fraction())), false);
  }
  void add_label(std::uint16_t field, std::uint8_t last_usual) {
    const ByteView label = label_in(descriptor_.field(field));
    if (!label.empty()) add(field, short_checksum(label), last_usual > 0 && label[5] <= last_usual);
  }

  // Each of these subdescriptors ties a label to a channel's number. Their names and titles do not count.
  std::uint32_t channel_labels(SetGraph& graph) const {
    std::uint32_t sum = 0;
    for (const LocalSet::Field& list : descriptor_.fields()) {
      if (list.tag < kFirstDynamicTag) continue;
      for (const MetadataSet& part : graph.children(descriptor_, list.tag)) {
        if (part.type != SetType::channel_label) continue;
        std::uint32_t label = 0;
        std::uint32_t channel = 1;
        for (const LocalSet::Field& field : part.fields()) {
          if (!label_in(field.value).empty()) label += short_checksum(label_in(field.value));
          if (field.value.size() == 4 && big_endian(field.value) < 0x1'00'00) {
            channel = static_cast<std::uint32_t>(big_endian(field.value));
          }
        }
        sum += label * ((2 * channel) + 1);
      }
    }
    return sum;
  }

  const LocalSet& descriptor_;
  std::vector<Trait> traits_;
};

// A sum, since fields come in any order.
std::uint32_t checksum_below(SetGraph& graph, const MetadataSet& set, int depth) {
  auto sum = static_cast<std::uint32_t>(set.type);
  for (const LocalSet::Field& field : set.fields()) {
    if (field.tag == tag::kInstance || field.tag == kGeneration) continue;
    std::vector<MetadataSet> parts;
    if (depth < kDeepestTree && label_in(field.value).empty()) {
      parts =
          field.value.size() == sizeof(Key) ? std::vector{graph.child(set, field.tag)} : graph.children(set, field.tag);
    }
    ByteWriter out;
    out.u32(std::min(field.tag, kFirstDynamicTag));
    for (const MetadataSet& part : parts) out.u32(checksum_below(graph, part, depth + 1));
    if (parts.empty() || parts.front().empty()) out.raw(field.value);
    sum += short_checksum(out.view());
  }
  return sum;
}

}  // namespace

std::vector<Trait> traits_of(SetGraph& graph, const LocalSet& descriptor, TrackKind kind) {
  if (kind == TrackKind::data) return {};
  return kind == TrackKind::picture ? TraitReader(descriptor).of_picture() : TraitReader(descriptor).of_sound(graph);
}

std::uint32_t checksum_of_tree(SetGraph& graph, const MetadataSet& set) { return checksum_below(graph, set, 0); }

bool describes_immersive_audio(const LocalSet& descriptor) {
  const ByteView coding = label_in(descriptor.field(kDataEssenceCoding));
  return !coding.empty() && big_endian(coding.first(4)) == 0x0E'09'06'04;
}

}  // namespace airpatch::media::mxf
