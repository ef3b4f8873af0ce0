#include "net/site_key.h"

#include <openssl/rand.h>
#include <openssl/sha.h>

#include "common/error.h"
#include "common/limits.h"
#include "common/pending_file.h"
#include "common/text.h"

namespace airpatch {

SiteKey SiteKey::from_secret(std::string_view secret) {
  const std::string input = "airpatch site key 1\n" + std::string(secret);
  SiteKey key;
  SHA256(bytes_of(input).data(), input.size(), key.bytes.data());
  return key;
}

// A recorded handshake lets anyone guess offline, so a short passphrase is no key.
SiteKey SiteKey::load(const std::string& path) { return from_secret(read_secret_file(path, 32)); }

std::string read_secret_file(const std::string& path, std::size_t least_characters) {
  std::string secret(trim(decode_text_file(read_small_file(path, limits::kMaxKeyFileBytes))));
  if (secret.size() < least_characters || printable(secret) != secret) {
    throw Error(ErrorKind::input, path,
                "expected one line of at least " + std::to_string(least_characters) +
                    " characters; 'airpatch keygen' writes one");
  }
  return secret;
}

void generate_key_file(const std::string& path) {
  const Location location = Location::of(path);
  if (location.directory.type_of(location.name) != EntryType::missing) {
    throw Error(ErrorKind::input, path, "it exists already, and a key is never overwritten");
  }
  std::array<std::uint8_t, 32> secret{};
  fill_random(secret);
  PendingFile output(location, 0600);
  output.file().write(0, bytes_of(to_hex(secret) + "\n"));
  output.publish_durably();
}

void fill_random(MutableBytes bytes) {
  if (RAND_bytes(bytes.data(), static_cast<int>(bytes.size())) != 1) {
    throw Error(ErrorKind::disk, "the system gives no random numbers");
  }
}

}  // namespace airpatch
