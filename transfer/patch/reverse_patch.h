// Writes the way back from a new version to the old one. While a slow source arrives, most of it can be written ahead:
// the old bytes that the new version has passed by are spread over the whole file, and would take long to gather at the
// end. A writer owns its file and shares the old version's manifest. It syncs nothing, and is for one thread.
#pragma once

#include <map>
#include <memory>

#include "common/monitor.h"
#include "hashgen/version_source.h"
#include "transfer/patch/patch_writer.h"
#include "transfer/patch/plan.h"

namespace airpatch {

class ReversePatchWriter {
 public:
  // `output` is empty.
  ReversePatchWriter(File output, const VersionSource& base);

  File& file() { return output_; }

  // `forward` makes the first part of the new version, and extends that of the call before.
  void write_ahead(const VersionSource& base, const Plan& forward, Monitor& monitor);
  // False, with nothing written, if what was written ahead counted on a copy that `forward` no longer has.
  bool finish(const VersionSource& base, const Manifest& result, const Plan& forward, PatchFlags flags,
              Monitor& monitor);

 private:
  void write_literals(const VersionSource& base, std::span<const ByteRange> ranges, Meter* meter);

  File output_;
  std::shared_ptr<const Manifest> base_;
  PatchWriter writer_;
  std::uint64_t seen_forward_ = 0;
  std::uint64_t decided_ = 0;  // every old byte before this is either in `written_` or copied
  std::vector<ByteRange> written_;
  std::multimap<std::uint64_t, std::uint64_t> copied_beyond_;  // offsets and lengths in the old version
  std::uint64_t bytes_beyond_ = 0;
};

}  // namespace airpatch
