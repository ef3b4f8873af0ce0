// Sound is a stream of samples. At 29.97 a frame holds 1,601 or 1,602 of them in turn, so after a cut the same samples
// are divided into other elements, and no digest matches. This finds them all the same, by reading one version's sound.
// Plain functions, for any thread.
#pragma once

#include <span>
#include <vector>

#include "compare/comparison.h"

namespace airpatch {

// Runs that are better than `runs` for the new version's sound from offset `from` on, where `earlier` are those before
// it. Each is proven by the digest of the span that it lies in. They are in the new file's order.
std::vector<Run> find_sound_runs(const Manifest& old_version, const Manifest& new_version, std::span<const Run> runs,
                                 const SoundAccess& access, std::uint64_t from = 0, std::span<const Run> earlier = {});

}  // namespace airpatch
