// Bytes in text, and the digest that every client can compute.
#pragma once

#include <optional>
#include <string>

#include "common/bytes.h"

namespace airpatch::docs {

std::string to_base64(ByteView bytes);
std::optional<Bytes> from_base64(std::string_view text);

Bytes sha256_of(ByteView bytes);

}  // namespace airpatch::docs
