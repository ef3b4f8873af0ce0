// zstd for patches and the protocol. Any thread may call these: each keeps a context of its own until it ends.
#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

#include "common/bytes.h"

namespace airpatch {

// One zstd frame, or nothing when that would save less than `least_percent` of `data`.
// Large inputs are sampled first, so coded video costs almost no time.
std::optional<Bytes> compress_if_it_pays(ByteView data, std::size_t least_percent);

// Refuses, before it allocates, a frame that declares more than `most` bytes.
Bytes decompress(ByteView frame, std::size_t most, std::string_view subject);

}  // namespace airpatch
