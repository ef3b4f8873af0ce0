// Better labels for spans than a cutter can give, once the container's timeline is known. No cut moves.
#pragma once

#include <span>

#include "hashgen/manifest.h"
#include "media/container.h"

namespace airpatch {

// Labels the spans of the clip tracks[index] with their frames.
void label_frames(media::Track& track, std::size_t index, std::span<Span> spans,
                  std::span<const std::uint64_t> frame_offsets);

// Makes a track of each number in each stream. `starts` is not empty, and ascends.
std::vector<media::Track> split_by_stream(std::span<const media::Track> tracks, std::span<Span> spans,
                                          std::span<const media::StreamStart> starts);

// Labels the elements of the timeline's `riders` with the frame beside which they lie.
void label_riders(media::Timeline& timeline, std::span<Span> spans);

}  // namespace airpatch
