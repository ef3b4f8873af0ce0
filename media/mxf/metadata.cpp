#include "media/mxf/metadata.h"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <map>
#include <string_view>
#include <utility>

#include "common/limits.h"
#include "media/mxf/packages.h"
#include "media/mxf/timecode_track.h"
#include "media/mxf/traits.h"

namespace airpatch::media::mxf {
namespace {

class MetadataReader {
 public:
  explicit MetadataReader(ByteView bytes) : graph_(bytes), packages_(read_packages(graph_)) {
    result_.faults = faults_in_links(bytes);
  }

  Metadata read() {
    const PackageTrack* lead = packages_.material.lead_track();
    if (lead == nullptr && !packages_.files.empty()) lead = packages_.files.front().lead_track();
    if (lead == nullptr) return {};
    result_.edit_rate = lead->edit_rate;
    result_.clock = clock_of(packages_, *lead);
    result_.duration = frames(lead->duration, lead->edit_rate);
    for (const Package& package : packages_.files) declare_tracks(package);
    for (std::uint32_t output = 0; const PackageTrack& track : packages_.material.tracks) {
      if (track.kind) play(track, ++output);
    }
    for (const Package& package : packages_.other_materials) {
      for (const PackageTrack& track : package.tracks) note_unread(track);
    }
    finish_tracks();
    result_.is_past_a_limit |= graph_.is_spent() || result_.clock.breaks.size() > limits::kMaxTimecodeBreaks;
    if (result_.is_past_a_limit) result_.clock.breaks.clear();
    return std::move(result_);
  }

 private:
  [[nodiscard]] std::uint64_t frames(std::uint64_t units, const Ratio& rate) const {
    return rate.over(result_.clock.frame_rate).steps_to_cover(units);
  }
  [[nodiscard]] std::int64_t ticks(const DeclaredTrack& track, std::int64_t units, const Ratio& rate) const {
    const Ratio per_unit = track.ticks_per_frame.over(rate.over(result_.clock.frame_rate));
    const auto length = static_cast<std::int64_t>(per_unit.times(static_cast<std::uint64_t>(std::abs(units))));
    return units < 0 ? -length : length;
  }

  void declare_tracks(const Package& package) {
    const MetadataSet whole = graph_.child(package.set, tag::kDescriptor);
    const std::vector<MetadataSet> parts = graph_.children(whole, tag::kSubDescriptors);
    std::map<std::uint64_t, LocalSet> linked;  // by track
    std::array<LocalSet, 3> unlinked{};        // by kind
    for (const MetadataSet& part : parts) {
      const bool is_sound = !part.field(tag::kAudioSamplingRate).empty();
      const TrackKind kind = is_sound                                ? TrackKind::sound
                             : part.field(tag::kStoredWidth).empty() ? TrackKind::data
                                                                     : TrackKind::picture;
      if (part.number(tag::kLinkedTrackId) != 0) {
        linked.emplace(part.number(tag::kLinkedTrackId), part);
      } else if (LocalSet& first = unlinked.at(static_cast<std::size_t>(kind)); first.empty()) {
        first = part;
      }
    }
    if (parts.empty()) unlinked.fill(whole);

    for (const PackageTrack& track : package.tracks) {
      if (!track.kind || result_.tracks.size() == limits::kMaxTracks) continue;
      file_tracks_.emplace(std::pair(package.id(), track.id), std::pair(result_.tracks.size(), &track));
      const auto own = linked.find(track.id);
      declare(track, own == linked.end() ? unlinked.at(static_cast<std::size_t>(*track.kind)) : own->second);
      result_.tracks.back().body_sid = static_cast<std::uint32_t>(package.body_sid);
      result_.tracks.back().index_sid = static_cast<std::uint32_t>(package.index_sid);
    }
  }

  void declare(const PackageTrack& track, const LocalSet& descriptor) {
    DeclaredTrack& declared = result_.tracks.emplace_back();
    declared.number = track.number;
    declared.kind = describes_immersive_audio(descriptor) ? TrackKind::sound : *track.kind;
    declared.units_per_frame = track.edit_rate.over(result_.clock.frame_rate);
    Ratio ticks_per_frame = declared.units_per_frame;
    const Ratio samples = descriptor.ratio(tag::kAudioSamplingRate).over(result_.clock.frame_rate);
    if (declared.kind == TrackKind::sound && samples.known()) {
      ticks_per_frame = samples;
      declared.bytes_per_frame =
          Ratio::of(samples.numerator * (descriptor.number(tag::kBlockAlign) & 0xFFFF), samples.denominator);
    }
    if (ticks_per_frame.numerator > ticks_per_frame.denominator) declared.ticks_per_frame = ticks_per_frame;
    declared.stored_frames = frames(track.duration, track.edit_rate);
    if (const std::uint64_t held = frames(descriptor.count(tag::kContainerDuration), track.edit_rate);
        held > 0 && descriptor.ratio(tag::kSampleRate) == track.edit_rate) {
      declared.stored_frames = held;
    }
    const Ratio rate = descriptor.ratio(tag::kSampleRate);
    const bool is_in_step = rate == track.edit_rate || rate == descriptor.ratio(tag::kAudioSamplingRate);
    result_.faults.note_unless(is_in_step || declared.kind == TrackKind::data, tag::kSampleRate,
                               descriptor.number(tag::kSampleRate));
    declared.traits = traits_of(graph_, descriptor, declared.kind);
  }

  // One track of the material package. Fillers are gaps, and so are clips of what this file does not hold.
  void play(const PackageTrack& track, std::uint32_t output) {
    const auto is_timed_clip = [](const Component& one) {
      return one.type == SetType::source_clip && one.duration > 0;
    };
    const bool is_timed = std::ranges::any_of(track.components, is_timed_clip);
    bool plays_here = false;
    bool plays_elsewhere = false;
    bool is_understood = true;
    for (const Component& clip : track.components) {
      if (clip.type == SetType::filler || clip.empty()) continue;
      is_understood &= clip.type == SetType::source_clip;
      if (clip.type != SetType::source_clip || (is_timed && clip.duration == 0)) continue;
      const auto source = file_tracks_.find({clip.source_package(), clip.source_track()});
      if (source == file_tracks_.end()) {
        plays_elsewhere |= clip.source_package().find_first_not_of('\0') != std::string_view::npos;
        continue;
      }
      plays_here = true;
      const PackageTrack& stored = *source->second.second;
      result_.faults.note_unless(stored.kind == track.kind, tag::kSourceTrackId);
      result_.faults.note_unless(stored.edit_rate == track.edit_rate, tag::kEditRate,
                                 stored.edit_rate.over(track.edit_rate).numerator);
      DeclaredTrack& declared = result_.tracks[source->second.first];
      if (declared.output == 0) {
        declared.output = output;
        if (track.number != 0) declared.traits.push_back({tag::kTrackNumber, track.number, true});  // a channel
      }
      is_understood &= declared.output == output;
      if (declared.output == output) add_play(declared, stored, clip, track.edit_rate);
    }
    if (!is_understood || (plays_here && plays_elsewhere)) note_unread(track);
  }

  void add_play(DeclaredTrack& declared, const PackageTrack& stored, const Component& clip, const Ratio& rate) {
    const std::int64_t at = ticks(declared, clip.at, rate);
    const std::int64_t from = rate == stored.edit_rate ? ticks(declared, stored.origin + clip.source_start(), rate)
                                                       : ticks(declared, stored.origin, stored.edit_rate) +
                                                             ticks(declared, clip.source_start(), rate);
    const auto most = static_cast<std::int64_t>(limits::kMaxFrames);
    const std::int64_t end =
        clip.duration == 0 ? most : ticks(declared, clip.at + static_cast<std::int64_t>(clip.duration), rate);
    const std::int64_t early = -std::min({std::int64_t{0}, at, from});  // before the timeline, or before the essence
    if (at + early >= end || from + early >= most) return;
    const Play next{static_cast<std::uint64_t>(at + early), static_cast<std::uint64_t>(from + early),
                    static_cast<std::uint64_t>(end - at - early)};
    Play* last = declared.plays.empty() ? nullptr : &declared.plays.back();
    if (last != nullptr && last->at + last->count == next.at && last->from + last->count == next.from) {
      last->count += next.count;
    } else if (declared.plays.size() == limits::kMaxPlays) {
      result_.is_past_a_limit = true;
    } else if (last == nullptr || last->at < next.at) {
      declared.plays.push_back(next);
    }
  }

  // A transition, an effect, a second use of one track or a second package: a change to it lists all of its kind.
  void note_unread(const PackageTrack& track) {
    if (!track.kind) return;
    std::uint32_t& sum = unread_.at(static_cast<std::size_t>(*track.kind));
    sum = (31 * sum) + graph_.checksum_of_tree(track.segment) + static_cast<std::uint32_t>(track.origin);
  }

  void finish_tracks() {
    for (const auto& [name, source] : file_tracks_) {
      DeclaredTrack& declared = result_.tracks[source.first];
      const PackageTrack& stored = *source.second;
      const std::uint32_t unread = unread_.at(static_cast<std::size_t>(*stored.kind));
      // What no clip plays counts as a whole from its origin, since some players show it all the same.
      const bool is_unplayed = declared.plays.empty() && packages_.material.lead_track() != nullptr;
      if (unread != 0 || is_unplayed) declared.traits.push_back({kUnreadTimelineTrait, unread + (is_unplayed ? 1 : 0)});
      declared.is_placed = unread == 0;
      if (!declared.is_placed) declared.plays.clear();
      if (declared.plays.empty()) add_play(declared, stored, {}, stored.edit_rate);
    }
  }

  SetGraph graph_;
  Packages packages_;
  // By package and track ID: the index in the result, and the track.
  std::map<std::pair<std::string_view, std::uint64_t>, std::pair<std::size_t, const PackageTrack*>> file_tracks_;
  std::array<std::uint32_t, 3> unread_{};  // by kind, a checksum of what is not understood
  Metadata result_;
};

}  // namespace

Metadata parse_header_metadata(ByteView bytes) { return MetadataReader(bytes).read(); }

}  // namespace airpatch::media::mxf
