// TLS 1.3 with an external pre-shared key and an ephemeral key exchange. There are no certificates: the handshake
// proves to each end that the other holds the site key. ALPN carries the protocol's version.
#pragma once

#include <openssl/types.h>

#include <cstdint>
#include <string_view>

#include "net/site_key.h"

namespace airpatch {

inline constexpr std::string_view kProtocolName = "airpatch/1";

enum class TlsRole : std::uint8_t { client, server };

// `key` must outlive `context`.
void configure_tls(SSL_CTX* context, TlsRole role, const SiteKey& key);

// Whether a finished handshake used the key and agreed on the protocol.
bool is_authenticated(const SSL* session);

}  // namespace airpatch
