// The ways in which a record's bytes can be compressed, behind one pair of calls. Threads may use them at once, but not
// with one Dictionary.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "companions/docstore/coding/zstd_frame.h"

namespace airpatch::docs {

// The values are stored. mgz1 is the thesis's name for its method 1 before gzip, and mbz2 for method 2 before bzip2.
enum class Codec : std::uint8_t { none, zstd, gzip, bzip2, mgz1, mbz1, mgz2, mbz2 };

inline constexpr std::array<std::string_view, 8> kCodecNames{"none", "zstd", "gzip", "bzip2",
                                                             "mgz1", "mbz1", "mgz2", "mbz2"};

inline std::string_view name_of(Codec codec) { return kCodecNames.at(static_cast<std::size_t>(codec)); }

// Nothing if the codec's preprocessor cannot take this data. Only zstd uses the level and the context.
std::optional<Bytes> pack(Codec codec, ByteView data, int zstd_level, const ZstdContext& context = {});

// Throws an input error if the data is damaged, or expands past `most` bytes.
Bytes unpack(Codec codec, ByteView packed, std::size_t most, const ZstdContext& context = {});

}  // namespace airpatch::docs
