// Escaping, decoding and formatting text. Names are any bytes, so whatever shows one goes through printable(). Plain
// functions, for any thread; only trim() returns a view of its argument.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "common/bytes.h"

namespace airpatch {

std::string to_hex(ByteView bytes);
std::optional<std::string> from_hex(std::string_view hex);

bool is_ascii(std::string_view text);
bool is_utf8(std::string_view text);

// Safe for a terminal, a log line or JSON: control characters and bytes that are not UTF-8 become \xNN.
std::string printable(std::string_view text);

// Escapes every byte but letters, digits and "-._~/".
std::string percent_encode(std::string_view text);

// A '%' that two hex digits do not follow stays as it is.
std::string percent_decode(std::string_view text);

// A text file as editors save it: drops a byte-order mark, and turns UTF-16 that has one into UTF-8.
std::string decode_text_file(ByteView bytes);

std::string_view trim(std::string_view text);

std::string format_bytes(std::uint64_t bytes);       // "1.25 GB"
std::string format_duration(double seconds);         // "0.42 s", "3 min 05 s"
std::string format_time(std::int64_t unix_seconds);  // RFC 3339, in UTC

// "500", "64K", "1.5M", "2GiB", "10MB": K, M and G count in 1,024s, and KB, MB and GB in 1,000s.
std::optional<std::uint64_t> parse_bytes(std::string_view text);

}  // namespace airpatch
