#include "net/tls.h"

#include <openssl/ssl.h>

#include <string>

#include "common/error.h"

namespace airpatch {
namespace {

constexpr std::string_view kIdentity = "airpatch";
const std::string kProtocolList = static_cast<char>(kProtocolName.size()) + std::string(kProtocolName);

// Asio keeps its own callbacks in the context's application data.
int key_slot() {
  static const int slot = SSL_CTX_get_ex_new_index(0, nullptr, nullptr, nullptr, nullptr);
  return slot;
}

SSL_SESSION* make_psk_session(SSL* ssl) {
  constexpr std::array<unsigned char, 2> kAes128GcmSha256{0x13, 0x01};
  const auto* key = static_cast<const SiteKey*>(SSL_CTX_get_ex_data(SSL_get_SSL_CTX(ssl), key_slot()));
  const SSL_CIPHER* cipher = SSL_CIPHER_find(ssl, kAes128GcmSha256.data());
  SSL_SESSION* session = SSL_SESSION_new();
  if (session == nullptr || cipher == nullptr ||
      SSL_SESSION_set1_master_key(session, key->bytes.data(), key->bytes.size()) != 1 ||
      SSL_SESSION_set_cipher(session, cipher) != 1 || SSL_SESSION_set_protocol_version(session, TLS1_3_VERSION) != 1) {
    SSL_SESSION_free(session);
    return nullptr;
  }
  return session;
}

int offer_key(SSL* ssl, const EVP_MD* /*digest*/, const unsigned char** identity, std::size_t* length,
              SSL_SESSION** session) {
  *identity = bytes_of(kIdentity).data();
  *length = kIdentity.size();
  *session = make_psk_session(ssl);
  return *session == nullptr ? 0 : 1;
}

int find_key(SSL* ssl, const unsigned char* identity, std::size_t length, SSL_SESSION** session) {
  *session = text_of({identity, length}) == kIdentity ? make_psk_session(ssl) : nullptr;
  return 1;
}

int select_protocol(SSL* /*ssl*/, const unsigned char** chosen, unsigned char* chosen_length,
                    const unsigned char* offered, unsigned offered_length, void* /*argument*/) {
  for (ByteView rest(offered, offered_length); !rest.empty() && rest[0] < rest.size();
       rest = rest.subspan(rest[0] + 1U)) {
    if (text_of(rest.subspan(1, rest[0])) != kProtocolName) continue;
    *chosen = &rest[1];
    *chosen_length = rest[0];
    return SSL_TLSEXT_ERR_OK;
  }
  return SSL_TLSEXT_ERR_ALERT_FATAL;
}

}  // namespace

void configure_tls(SSL_CTX* context, TlsRole role, const SiteKey& key) {
  bool configured = SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION) == 1 &&
                    SSL_CTX_set_ciphersuites(context, "TLS_AES_128_GCM_SHA256") == 1 &&
                    SSL_CTX_set1_groups_list(context, "X25519:P-256") == 1 &&
                    SSL_CTX_set_num_tickets(context, 0) == 1 &&
                    SSL_CTX_set_ex_data(context, key_slot(), const_cast<SiteKey*>(&key)) == 1;
  SSL_CTX_clear_options(context, SSL_OP_ALLOW_NO_DHE_KEX | SSL_OP_ENABLE_MIDDLEBOX_COMPAT);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  if (role == TlsRole::client) {
    SSL_CTX_set_psk_use_session_callback(context, offer_key);
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, nullptr);  // with no authorities, so any certificate fails
    configured &= SSL_CTX_set_alpn_protos(context, bytes_of(kProtocolList).data(),
                                          static_cast<unsigned>(kProtocolList.size())) == 0;
  } else {
    SSL_CTX_set_psk_find_session_callback(context, find_key);
    SSL_CTX_set_alpn_select_cb(context, select_protocol, nullptr);
  }
  if (!configured) throw Error(ErrorKind::network, "this OpenSSL cannot do TLS 1.3 with a pre-shared key");
}

bool is_authenticated(const SSL* session) {
  const unsigned char* protocol = nullptr;
  unsigned length = 0;
  SSL_get0_alpn_selected(session, &protocol, &length);
  return SSL_session_reused(session) == 1 && text_of({protocol, length}) == kProtocolName;
}

}  // namespace airpatch
