// A programme whose sound an edit divides into other elements.
#pragma once

#include "tests/support/files.h"
#include "tests/support/klv_builder.h"

namespace airpatch::test {

inline constexpr std::size_t kSampleBytes = 6;
inline constexpr std::size_t kPictureBytes = 300;

// At 29.97, as a writer divides them.
inline std::size_t sound_bytes_before(std::size_t frame) { return ((frame * 8008) + 2) / 5 * kSampleBytes; }

// Each shot is a frame of picture, and the samples that it has as that frame of a recording. Shots 20 to 29 are silent.
inline Bytes programme_at_29_97(const std::vector<unsigned>& shots) {
  ByteWriter sound;
  for (const unsigned shot : shots) {
    const std::size_t length = sound_bytes_before(shot + 1) - sound_bytes_before(shot);
    sound.raw(shot / 10 == 2 ? Bytes(length) : random_bytes(length, ~shot));
  }
  ByteWriter out;
  out.raw(header_partition());
  for (std::size_t frame = 0; frame < shots.size(); ++frame) {
    const ByteView rest = sound.view().subspan(sound_bytes_before(frame));
    const std::size_t length = sound_bytes_before(frame + 1) - sound_bytes_before(frame);
    out.raw(klv(essence_key(kPictureTrack), random_bytes(kPictureBytes, shots[frame])));
    out.raw(klv(essence_key(kSoundTrack), frame + 1 == shots.size() ? rest : rest.first(length)));
  }
  return out.take();
}

}  // namespace airpatch::test
