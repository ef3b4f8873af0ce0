// KLV packets and the MXF keys that airpatch tells apart (SMPTE ST 336, 377-1 and 379). Plain functions, for any thread
// and any bytes.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "common/bytes.h"

namespace airpatch::media::mxf {

using Key = std::array<std::uint8_t, 16>;

inline constexpr std::size_t kMaxRunInBytes = 65535;
// A key, then a BER length of at most 1 + 126 bytes.
inline constexpr std::size_t kMaxKlvHeaderBytes = 16 + 127;

struct KlvHeader {
  Key key{};
  std::uint32_t header_bytes = 0;  // the key and the length
  std::uint64_t value_bytes = 0;
};

// Nothing if `bytes` ends within the header, or does not start with a key and a definite length.
std::optional<KlvHeader> parse_klv_header(ByteView bytes);
// Avid's keys are UUIDs instead of SMPTE labels. Almost any bytes pass for such a private key, except zero fill.
bool is_smpte_key(const Key& key);

// The length of the run-in: where in `head` the header partition starts. Nothing if this is no MXF file.
std::optional<std::size_t> find_header_partition(ByteView head);

enum class PartitionKind : std::uint8_t { header = 2, body = 3, footer = 4 };
std::optional<PartitionKind> partition_kind(const Key& key);
// Whether a partition pack's value declares OP-Atom.
bool is_op_atom(ByteView partition_pack);

// An essence element's track number: its item type, element count, element type and element number.
std::optional<std::uint32_t> essence_track_number(const Key& key);
// Whether the element type says that one value holds the whole clip. Some writers leave it saying "frame".
bool declares_clip_wrapping(std::uint32_t track_number);

}  // namespace airpatch::media::mxf
