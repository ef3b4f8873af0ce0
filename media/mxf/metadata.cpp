#include "media/mxf/metadata.h"

#include <algorithm>
#include <map>
#include <optional>
#include <string_view>

#include "common/limits.h"
#include "media/mxf/set_graph.h"

namespace airpatch::media::mxf {
namespace {

// For sound that counts samples and has no timecode track.
constexpr Ratio kAssumedFrameRate{25, 1};

std::optional<TrackKind> kind_of_definition(ByteView label) {
  if (label.size() != sizeof(Key)) return std::nullopt;
  const std::uint64_t item = big_endian(label.subspan(8, 4));
  if (item == 0x6F'3C'8C'E1) return TrackKind::picture;  // these two are from before SMPTE registered labels
  if (item == 0x78'E1'EB'E1) return TrackKind::sound;
  if (item != 0x01'03'02'02 || label[12] < 1 || label[12] > 3) return std::nullopt;
  return static_cast<TrackKind>(label[12] - 1);
}

struct PackageTrack {
  std::uint64_t id = 0;
  std::uint32_t number = 0;
  std::optional<TrackKind> kind;  // of its essence
  Ratio edit_rate;
  std::uint64_t origin = 0;
  std::uint64_t duration = 0;
  LocalSet timecode;
  std::string_view source_package;  // of its clip, if it is one clip and nothing else
  std::uint64_t source_track = 0;
  std::uint64_t source_start = 0;
};

std::vector<PackageTrack> tracks_of(SetGraph& graph, const LocalSet& package) {
  std::vector<PackageTrack> tracks;
  for (const MetadataSet& set : graph.children(package, tag::kTracks)) {
    if (!set.ratio(tag::kEditRate).known() || tracks.size() == limits::kMaxTracks) continue;
    const MetadataSet segment = graph.child(set, tag::kSegment);
    PackageTrack& track = tracks.emplace_back();
    track.id = set.number(tag::kTrackId);
    track.number = static_cast<std::uint32_t>(set.number(tag::kTrackNumber));
    track.kind = kind_of_definition(segment.field(tag::kDataDefinition));
    track.edit_rate = set.ratio(tag::kEditRate);
    track.origin = set.count(tag::kOrigin);
    track.duration = segment.count(tag::kDuration);
    std::vector<MetadataSet> components = graph.children(segment, tag::kComponents);
    if (components.empty()) components.push_back(segment);
    if (const auto found = std::ranges::find(components, SetType::timecode, &MetadataSet::type);
        found != components.end()) {
      const std::uint64_t base = found->number(tag::kTimecodeBase);
      if (base > 0 && base <= limits::kMaxFrameRate) track.timecode = *found;
    }
    if (components.size() == 1 && components[0].type == SetType::source_clip) {
      track.source_package = text_of(components[0].field(tag::kSourcePackageId));
      track.source_track = components[0].number(tag::kSourceTrackId);
      track.source_start = components[0].count(tag::kStartPosition);
    }
  }
  return tracks;
}

class MetadataReader {
 public:
  explicit MetadataReader(ByteView bytes) : graph_(bytes) {
    if (const auto& packages = graph_.all(SetType::material_package); !packages.empty()) {
      material_ = tracks_of(graph_, packages.front());
    }
    std::map<std::string_view, std::uint64_t> body_sids;
    for (const MetadataSet& link : graph_.all(SetType::container_data)) {
      body_sids.emplace(text_of(link.field(tag::kLinkedPackageId)), link.number(tag::kBodySid));
    }
    if (body_sids.empty()) {
      for (const PackageTrack& track : material_) body_sids.emplace(track.source_package, 0);
    }
    for (const MetadataSet& set : graph_.all(SetType::source_package)) {
      const auto link = body_sids.find(text_of(set.field(tag::kPackageId)));
      (link == body_sids.end() ? earlier_sources_ : files_)
          .push_back({set, link == body_sids.end() ? 0 : link->second, tracks_of(graph_, set)});
    }
  }

  Metadata read() {
    const PackageTrack* lead = lead_track(material_);
    if (lead == nullptr && !files_.empty()) lead = lead_track(files_.front().tracks);
    if (lead == nullptr) return {};
    result_.edit_rate = lead->edit_rate;
    read_clock();
    result_.duration = frames(lead->duration, lead->edit_rate);
    for (const Package& package : files_) declare_tracks(package);
    return std::move(result_);
  }

 private:
  struct Package {
    LocalSet set;
    std::uint64_t body_sid = 0;
    std::vector<PackageTrack> tracks;
  };

  static const PackageTrack* lead_track(const std::vector<PackageTrack>& tracks) {
    for (const TrackKind kind : {TrackKind::picture, TrackKind::sound, TrackKind::data}) {
      const auto found = std::ranges::find(tracks, std::optional(kind), &PackageTrack::kind);
      if (found != tracks.end()) return &*found;
    }
    return nullptr;
  }

  static const PackageTrack* timecode_track(const std::vector<PackageTrack>& tracks) {
    const auto found = std::ranges::find_if(tracks, [](const PackageTrack& track) { return !track.timecode.empty(); });
    return found == tracks.end() ? nullptr : &*found;
  }

  // The material package's timecode is the one that plays. Avid keeps only the tape's, a clip's start away.
  void read_clock() {
    const PackageTrack* track = timecode_track(material_);
    std::vector<const PackageTrack*> clips;
    if (track == nullptr && !files_.empty()) {
      clips.push_back(lead_track(material_));
      track = timecode_track(files_.front().tracks);
      if (track == nullptr) clips.push_back(lead_track(files_.front().tracks));
    }
    for (const Package& package : earlier_sources_) track = track == nullptr ? timecode_track(package.tracks) : track;

    Clock& clock = result_.clock;
    if (track != nullptr) {
      clock.base = static_cast<std::uint32_t>(track->timecode.number(tag::kTimecodeBase));
      clock.drop_frame = track->timecode.number(tag::kDropFrame) != 0 && clock.base % 30 == 0;
      clock.start = track->timecode.count(tag::kStartTimecode);
    }
    const auto counts_frames = [](const Ratio& rate) { return rate.rounded() <= limits::kMaxFrameRate; };
    if (counts_frames(result_.edit_rate)) {
      clock.frame_rate = result_.edit_rate;
    } else if (track == nullptr) {
      clock.frame_rate = kAssumedFrameRate;
    } else if (counts_frames(track->edit_rate)) {
      clock.frame_rate = track->edit_rate;
    } else {
      clock.frame_rate = clock.drop_frame ? Ratio::of(clock.base * 1000ULL, 1001) : Ratio{clock.base, 1};
    }
    for (const PackageTrack* clip : clips) {
      if (clip == nullptr || track == nullptr) continue;
      const std::uint64_t counts = clip->edit_rate.over(track->edit_rate).times_within(clip->source_start);
      clock.start = std::min(clock.start + counts, limits::kMaxFrames);
    }
  }

  [[nodiscard]] std::uint64_t frames(std::uint64_t units, const Ratio& rate) const {
    return rate.over(result_.clock.frame_rate).times_to_cover(units);
  }

  void declare_tracks(const Package& package) {
    const MetadataSet whole = graph_.child(package.set, tag::kDescriptor);
    const std::vector<MetadataSet> parts = graph_.children(whole, tag::kSubDescriptors);
    std::map<std::uint64_t, LocalSet> descriptors;  // by track; 0 is for those that name none
    for (const MetadataSet& part : parts) {
      const std::uint64_t id = part.number(tag::kLinkedTrackId);
      if (id != 0 || part.number(tag::kBlockAlign) != 0) descriptors.emplace(id, part);
    }
    if (parts.empty()) descriptors.emplace(0, whole);
    const std::string_view package_id = text_of(package.set.field(tag::kPackageId));

    for (const PackageTrack& track : package.tracks) {
      if (!track.kind || result_.tracks.size() == limits::kMaxTracks) continue;
      const LocalSet& descriptor = descriptors[descriptors.contains(track.id) ? track.id : 0];
      DeclaredTrack& declared = result_.tracks.emplace_back();
      declared.number = track.number;
      declared.kind = *track.kind;
      declared.body_sid = static_cast<std::uint32_t>(package.body_sid);
      declared.units_per_frame = track.edit_rate.over(result_.clock.frame_rate);
      if (declared.kind == TrackKind::sound) {
        const Ratio samples = descriptor.ratio(tag::kAudioSamplingRate).over(result_.clock.frame_rate);
        declared.bytes_per_frame =
            Ratio::of(samples.numerator * (descriptor.number(tag::kBlockAlign) & 0xFFFF), samples.denominator);
      }
      declared.stored_frames = frames(track.duration, track.edit_rate);
      if (const std::uint64_t held = frames(descriptor.count(tag::kContainerDuration), track.edit_rate);
          held > 0 && descriptor.ratio(tag::kSampleRate) == track.edit_rate) {
        declared.stored_frames = held;
      }
      declared.skipped_frames = frames(track.origin, track.edit_rate);
      const auto clip = std::ranges::find_if(material_, [&](const PackageTrack& playing) {
        return playing.source_track == track.id && playing.source_package == package_id;
      });
      if (clip == material_.end()) continue;
      declared.skipped_frames =
          std::min(declared.skipped_frames + frames(clip->source_start, clip->edit_rate), limits::kMaxFrames);
      declared.played_frames = frames(clip->duration, clip->edit_rate);
    }
  }

  SetGraph graph_;
  std::vector<PackageTrack> material_;
  std::vector<Package> files_;  // whose essence this file holds
  std::vector<Package> earlier_sources_;
  Metadata result_;
};

}  // namespace

Metadata parse_header_metadata(ByteView bytes) { return MetadataReader(bytes).read(); }

}  // namespace airpatch::media::mxf
