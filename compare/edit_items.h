// A track as a row of items that can be lined up with another version's: its elements, or a clip's spans. Whatever a
// manifest claims, the result is consistent and of bounded size.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "compare/sound_stream.h"

namespace airpatch {

struct TrackItems {
  // Where a position lies among the ticks of what is stored.
  struct Place {
    std::uint64_t tick = 0;                // at or before it
    std::uint64_t margin = 0;              // from there to the first tick that is surely not before it
    std::optional<std::uint64_t> phase{};  // how far it lies within its tick, if that is known
  };
  struct Range {
    std::size_t first = 0;
    std::size_t end = 0;
  };

  media::Track track;  // its plays are filled in, lie within what is stored, and do not overlap on the timeline
  std::vector<Digest> digests;
  std::vector<std::uint64_t> positions{0};   // of each item, and one more for the end
  media::Ratio per_frame{1, 1};              // positions
  std::optional<std::uint64_t> file_offset;  // set if positions count the file's bytes from here
  bool has_empty_elements = false;

  [[nodiscard]] Place place(std::uint64_t position) const;
  [[nodiscard]] std::uint64_t stored_ticks() const;
  // The items that play between two ticks of the timeline.
  [[nodiscard]] std::vector<Range> played_between(std::uint64_t first, std::uint64_t end) const;
  // Whether they are sound, and every sample is zero.
  [[nodiscard]] bool is_silence(Range items) const;
};

// For ticks of which there are `factor` times as many.
void scale_plays(media::Track& track, const media::Ratio& factor);

// Where both are made of whole frames and play whole frames, a tick becomes a frame. Then no rounding can widen an
// edit.
void count_in_frames_if_whole(TrackItems& before, TrackItems& after);

// Borrows the manifest and the programme, which is the manifest's own or less. For one thread.
class TrackTable {
 public:
  TrackTable(const Manifest& manifest, const media::Programme& programme);

  // In the order in which a player offers them, or else in that of their numbers. A new interleave changes neither.
  [[nodiscard]] std::vector<std::size_t> of_kind(media::TrackKind kind) const;
  TrackItems items(std::size_t index);
  [[nodiscard]] SoundStream sound(std::size_t index) const {
    return {manifest_, spans_[index], programme_.tracks[index]};
  }

 private:
  void list_elements(std::span<const std::uint32_t> spans, TrackItems& items);
  void list_as_one(std::span<const std::uint32_t> spans, TrackItems& items) const;
  void list_bytes(std::span<const std::uint32_t> spans, TrackItems& items) const;
  void list_labels(std::span<const std::uint32_t> spans, TrackItems& items) const;

  const Manifest& manifest_;
  const media::Programme& programme_;
  std::vector<std::vector<std::uint32_t>> spans_;
  std::uint64_t empty_elements_left_;  // they have no spans, so a manifest can claim any number
};

}  // namespace airpatch
