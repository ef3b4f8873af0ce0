// The start of a sample of AVC or HEVC, whose units each follow a length of four bytes. Plain functions, for any
// thread.
#pragma once

#include <string_view>

#include "common/bytes.h"

namespace airpatch::media::mp4 {

// Neither function looks further.
inline constexpr std::size_t kSliceSearchBytes = 4096;

// How many of its first bytes tell what kind of picture a sample is. It gives a few for any other codec.
std::size_t bytes_to_first_slice(ByteView sample);

bool is_made_of_units(std::string_view format);
// Whether no later frame can lean on one before this sample.
bool starts_with_idr(ByteView sample, std::string_view format);

}  // namespace airpatch::media::mp4
