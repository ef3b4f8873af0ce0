// The store's own digest is XXH3. What it sends carries SHA-256 instead, which every client can compute.
#pragma once

#include <openssl/sha.h>

#include "common/bytes.h"

namespace airpatch::docs {

inline Bytes sha256_of(ByteView bytes) {
  Bytes digest(SHA256_DIGEST_LENGTH);
  SHA256(bytes.data(), bytes.size(), digest.data());
  return digest;
}

}  // namespace airpatch::docs
