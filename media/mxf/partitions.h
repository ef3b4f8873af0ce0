// Gathers what a file's partitions hold besides essence: header metadata, index tables and generic streams. It takes a
// few small reads, keeps no state, and returns a plain value.
#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "common/readable.h"
#include "media/mxf/index_table.h"
#include "media/mxf/metadata.h"

namespace airpatch::media::mxf {

struct PartitionContents {
  Metadata metadata;
  bool is_final = false;  // the metadata is closed and the file has its footer, so durations can be believed
  // Something other than a footer or the file's end follows `essence_end`.
  bool has_unread_essence = false;
  std::map<std::uint32_t, IndexTable> indexes;       // by body SID
  std::map<std::uint64_t, std::uint32_t> body_sids;  // by the offset of their partition; empty unless all were seen
  std::vector<ByteRange> generic_streams;            // their values
};

// `essence_end` is where the last essence element that the caller knows of ends, or 0. The partitions are found from
// there, so a wrong footer offset or a missing random index pack does no harm.
// The work is bounded on any input, and only a read that fails throws.
PartitionContents read_partitions(const Readable& file, std::uint64_t essence_end);

}  // namespace airpatch::media::mxf
