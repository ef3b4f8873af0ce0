// Small MXF-shaped files whose every offset a test knows. Real MXF from FFmpeg is tested in tests/cli.
#pragma once

#include <vector>

#include "media/mxf/klv.h"

namespace airpatch::test {

media::mxf::Key partition_key(media::mxf::PartitionKind kind = media::mxf::PartitionKind::header);
media::mxf::Key essence_key(std::uint32_t track_number);
media::mxf::Key fill_key();
media::mxf::Key system_item_key();
media::mxf::Key avid_key();

inline constexpr std::uint32_t kPictureTrack = 0x15'01'05'00;
inline constexpr std::uint32_t kSoundTrack = 0x16'01'03'00;
inline constexpr std::uint32_t kPictureClipTrack = 0x15'01'0D'00;

// `length_bytes` follow the BER length's first byte; 0 is the short form.
Bytes klv(const media::mxf::Key& key, ByteView value, std::size_t length_bytes = 3);
Bytes header_partition();

// One frame for each seed: a system item that counts frames, a picture of about `picture_bytes`, and sound.
// Equal seeds give equal essence.
Bytes programme_of(const std::vector<unsigned>& frame_seeds, std::size_t picture_bytes = 20000);
// A programme_of() with one of Avid's packets after its header partition pack.
Bytes with_avid_key(ByteView programme);
// Writes its own offset into the footer of a programme_of(), which counts as cut short without it.
Bytes finished(Bytes programme);
std::vector<unsigned> seeds(unsigned first, unsigned count);

}  // namespace airpatch::test
