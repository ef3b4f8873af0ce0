// The value of every essence element is an element, and so is any other value of 4 KiB or more. Small essence counts
// too: a short sound element would otherwise share a span with the frame's timecode, and be sent again after every edit
// before it.
#include <algorithm>
#include <map>

#include "media/mxf/container.h"
#include "media/mxf/klv.h"

namespace airpatch::media::mxf {
namespace {

constexpr std::uint64_t kOwnSpanFrom = 4 * kKiB;
// Room for one more packet that stays in the glue.
constexpr std::size_t kGlueFull = limits::kMaxSpanBytes - kOwnSpanFrom - kMaxKlvHeaderBytes;
// Enough for any header, and for a partition pack up to its operational pattern.
constexpr std::size_t kPacketLookahead = kMaxKlvHeaderBytes + 80;
// An uncompressed UHD frame is smaller. A larger value is taken for a whole clip, whatever its key says.
constexpr std::uint64_t kClipFrom = 32 * kMiB;

TrackKind kind_of_track_number(std::uint32_t number) {
  switch (number >> 24) {
    case 0x05:  // content package
    case 0x15:  // generic container
    case 0x18:  // compound, which is DV
      return TrackKind::picture;
    case 0x06:
    case 0x16:
      return TrackKind::sound;
    default:
      return TrackKind::data;
  }
}

class KlvElementFinder : public ElementFinder {
 public:
  std::optional<Glue> next(ByteView window, bool at_end) override {
    if (!past_run_in_) return run_in(window, at_end);
    bool met_private_key = false;
    std::optional<Glue> glue = packets(window, at_end, met_private_key);
    if (glue) glue->needs_later_rules = met_private_key;
    return glue;
  }
  std::uint32_t pass_over(std::uint32_t track_number, std::uint64_t bytes, std::uint32_t edit_unit) override {
    const std::uint32_t track = labelled({.bytes = bytes, .is_clip = bytes > kClipFrom}, track_number).track;
    if (track != 0) labels_[track_number].next_edit_unit = edit_unit + 1;
    return track;
  }
  const std::vector<Track>& tracks() const override { return tracks_; }
  void keep_to_first_rules() override { reads_private_keys_ = false; }

 private:
  struct Label {
    std::uint32_t track = 0;
    std::uint32_t next_edit_unit = 0;
  };

  std::optional<Glue> run_in(ByteView window, bool at_end) {
    if (window.size() < kMaxRunInBytes + kMaxKlvHeaderBytes && !at_end) return std::nullopt;
    past_run_in_ = true;
    return Glue{find_header_partition(window).value_or(0)};
  }

  std::optional<Glue> packets(ByteView window, bool at_end, bool& met_private_key) {
    for (std::size_t at = 0;;) {
      if (at + kPacketLookahead > window.size() && !at_end) return std::nullopt;
      if (at >= window.size() || at >= kGlueFull) return Glue{std::min(at, window.size())};
      const auto header = parse_klv_header(window.subspan(at));
      if (!header || (!reads_private_keys_ && !is_smpte_key(header->key))) return Glue{.bytes = at, .then_lost = true};
      met_private_key |= !is_smpte_key(header->key);
      at += header->header_bytes;
      if (partition_kind(header->key) == PartitionKind::header) op_atom_ = is_op_atom(window.subspan(at));
      const Element value{.bytes = header->value_bytes, .is_clip = header->value_bytes > kClipFrom};
      if (const auto track_number = essence_track_number(header->key)) return Glue{at, labelled(value, *track_number)};
      if (value.bytes >= kOwnSpanFrom) return Glue{at, value};
      at += value.bytes;
    }
  }

  Element labelled(Element element, std::uint32_t track_number) {
    element.is_clip |= declares_clip_wrapping(track_number) || (op_atom_ && element.bytes > limits::kMaxSpanBytes);
    auto known = labels_.find(track_number);
    if (known == labels_.end()) {
      if (tracks_.size() == limits::kMaxTracks) return element;
      tracks_.push_back({track_number, kind_of_track_number(track_number), element.is_clip});
      known = labels_.emplace(track_number, Label{static_cast<std::uint32_t>(tracks_.size())}).first;
    } else {
      tracks_[known->second.track - 1].clip_wrapped = false;  // a clip is its track's only element
    }
    element.track = known->second.track;
    element.edit_unit = known->second.next_edit_unit++;
    element.is_picture = tracks_[element.track - 1].kind == TrackKind::picture;
    return element;
  }

  bool reads_private_keys_ = true;
  bool past_run_in_ = false;
  bool op_atom_ = false;
  std::vector<Track> tracks_;
  std::map<std::uint32_t, Label> labels_;  // by track number
};

}  // namespace

std::unique_ptr<ElementFinder> make_element_finder() { return std::make_unique<KlvElementFinder>(); }

}  // namespace airpatch::media::mxf
