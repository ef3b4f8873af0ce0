// Lines up a sound track sample by sample, where its two versions are divided into different elements. A plain
// function, for any thread.
#pragma once

#include <optional>
#include <span>

#include "compare/edit_items.h"
#include "compare/edit_matches.h"
#include "compare/sound_stream.h"

namespace airpatch {

// One version's track, seen in both ways. It borrows the items.
struct SoundVersion {
  const TrackItems& items;
  SoundStream stream;
};

// The frames of the timeline that `runs` show to be kept. Nothing unless both are PCM of one sample size, and some run
// takes samples from one place in an element to another.
std::optional<Alignment> align_by_sample(const SoundVersion& before, const SoundVersion& after,
                                         std::span<const Run> runs, const media::Ratio& frame_rate);

}  // namespace airpatch
