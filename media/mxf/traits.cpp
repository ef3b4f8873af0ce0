#include "media/mxf/traits.h"

#include <algorithm>
#include <array>

#include "common/digest.h"

namespace airpatch::media::mxf {
namespace {

constexpr std::uint16_t kPictureCoding = 0x3201;
constexpr std::uint16_t kStoredHeight = 0x3202;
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
constexpr std::uint16_t kHorizontalSubsampling = 0x3302;
constexpr std::uint16_t kBlackLevel = 0x3304;
constexpr std::uint16_t kPixelLayout = 0x3401;
constexpr std::uint16_t kQuantizationBits = 0x3D01;
constexpr std::uint16_t kSoundCoding = 0x3D06;
constexpr std::uint16_t kChannelCount = 0x3D07;
constexpr std::uint16_t kChannelAssignment = 0x3D32;
constexpr std::uint16_t kDataEssenceCoding = 0x3E01;

// These have no fixed tags.
constexpr std::uint64_t kSubDescriptorsProperty = 0x06'01'01'04'06'10'00'00;
constexpr std::uint64_t kChannelLabelProperty = 0x01'03'07'01'01'00'00'00;
constexpr std::uint64_t kChannelNumberProperty = 0x01'03'04'0A'00'00'00'00;
constexpr std::array<std::uint64_t, 4> kMasteringDisplayProperties{
    0x04'20'04'01'01'01'00'00, 0x04'20'04'01'01'02'00'00, 0x04'20'04'01'01'03'00'00, 0x04'20'04'01'01'04'00'00};

// No property that is read here is longer than a label.
std::uint32_t short_checksum(ByteView bytes) {
  return static_cast<std::uint32_t>(xxh64(bytes.first(std::min(bytes.size(), sizeof(Key)))));
}

// Without the registry's version. Empty if it is no label.
ByteView label_in(ByteView value) {
  return value.size() == sizeof(Key) && big_endian(value.first(4)) == 0x06'0E'2B'34 ? value.last(8) : ByteView();
}

class TraitReader {
 public:
  TraitReader(SetGraph& graph, const LocalSet& descriptor) : graph_(graph), descriptor_(descriptor) {}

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
    add_mastering_display();
    add_coding(kPictureCoding);
    add_raster();
    return traits_;
  }

  std::vector<Trait> of_sound() {
    add_ratio(tag::kAudioSamplingRate);
    for (const std::uint16_t field : {kChannelCount, kQuantizationBits}) add(field, descriptor_.number(field), false);
    add_label(kChannelAssignment, 0);
    add(tag::kBlockAlign, descriptor_.number(tag::kBlockAlign), true);
    add_channel_labels();
    add_coding(kSoundCoding);
    return traits_;
  }

 private:
  void add(std::uint16_t field, std::uint64_t value, bool is_usual) {
    if (!descriptor_.field(field).empty()) traits_.push_back({field, static_cast<std::uint32_t>(value), is_usual});
  }
  void add_ratio(std::uint16_t field) {
    const Ratio ratio = descriptor_.ratio(field);
    if (ratio.known()) add(field, xxh64(bytes_of(ratio.fraction())), false);
  }
  void add_label(std::uint16_t field, std::uint8_t last_usual) {
    const ByteView label = label_in(descriptor_.field(field));
    if (!label.empty()) add(field, short_checksum(label), last_usual > 0 && label[5] <= last_usual);
  }

  // These choose the decoder. A label's version and its last bytes, such as the wrapping, vary with the writer.
  void add_coding(std::uint16_t coding) {
    for (const std::uint16_t field : {tag::kEssenceContainer, coding}) {
      const ByteView label = descriptor_.field(field);
      if (label.size() != sizeof(Key) || big_endian(label.first(8)) == 0) continue;
      const bool is_plain_pcm =
          field == kSoundCoding && big_endian(label.subspan(8, 4)) == 0x04'02'02'01 && label[12] != 0x7E;
      add(field, short_checksum(label.first(7)) + short_checksum(label.subspan(8, is_plain_pcm ? 4 : 6)),
          field != kSoundCoding || is_plain_pcm);
    }
  }

  // Uncompressed frames do not state their own size.
  void add_raster() {
    const ByteView mapping = label_in(descriptor_.field(tag::kEssenceContainer));
    if (mapping.empty() || big_endian(mapping.first(6)) != 0x0D'01'03'01'02'05) return;
    for (const std::uint16_t field : {tag::kStoredWidth, kStoredHeight, kHorizontalSubsampling}) {
      add(field, descriptor_.number(field), false);
    }
  }

  // Each of these subdescriptors ties a label to a channel's number. Their names and titles do not count.
  void add_channel_labels() {
    std::uint32_t sum = 0;
    for (const MetadataSet& part : graph_.children(descriptor_, graph_.tag_of(kSubDescriptorsProperty))) {
      if (part.type != SetType::channel_label) continue;
      const auto channel = static_cast<std::uint32_t>(part.number(graph_.tag_of(kChannelNumberProperty)));
      sum += short_checksum(label_in(part.field(graph_.tag_of(kChannelLabelProperty)))) *
             ((2 * std::max(channel, 1U)) + 1);
    }
    if (sum != 0) traits_.push_back({kChannelLabelsTrait, sum});
  }

  void add_mastering_display() {
    std::uint32_t sum = 0;
    for (const std::uint64_t property : kMasteringDisplayProperties) {
      const ByteView value = descriptor_.field(graph_.tag_of(property));
      if (!value.empty()) sum = (31 * sum) + short_checksum(value);
    }
    if (sum != 0) traits_.push_back({kMasteringDisplayTrait, sum});
  }

  SetGraph& graph_;
  const LocalSet& descriptor_;
  std::vector<Trait> traits_;
};

}  // namespace

std::vector<Trait> traits_of(SetGraph& graph, const LocalSet& descriptor, TrackKind kind) {
  if (kind == TrackKind::data) return {};
  TraitReader reader(graph, descriptor);
  return kind == TrackKind::picture ? reader.of_picture() : reader.of_sound();
}

bool describes_immersive_audio(const LocalSet& descriptor) {
  const ByteView coding = label_in(descriptor.field(kDataEssenceCoding));
  return !coding.empty() && big_endian(coding.first(4)) == 0x0E'09'06'04;
}

}  // namespace airpatch::media::mxf
