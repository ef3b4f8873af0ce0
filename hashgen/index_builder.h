// Gathers a version's spans and block digests from first to last. It owns the sidecar's writer, and serves one thread
// at a time.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "common/readable.h"
#include "hashgen/cutter.h"
#include "hashgen/sidecar_writer.h"

namespace airpatch {

class IndexBuilder {
 public:
  // `whole` is as for make_cutter().
  IndexBuilder(Grid grid, std::unique_ptr<SidecarWriter> writer, std::string label, const Readable& whole = {})
      : grid_(grid), cutter_(make_cutter(grid, whole)), writer_(std::move(writer)), label_(std::move(label)) {}

  [[nodiscard]] const Grid& grid() const { return grid_; }
  Cutter& cutter() { return *cutter_; }
  [[nodiscard]] std::uint64_t bytes() const { return bytes_; }
  [[nodiscard]] std::size_t span_count() const { return spans_.size(); }
  void reserve(std::size_t spans) { spans_.reserve(spans); }

  // What the cutter cut next. Throws an input error past the limits of a file.
  void append(std::span<const Span> spans, Digests blocks);
  // What there is so far. It copies the span table, and does not ask the cutter, which may be running ahead.
  Sidecar part(const FileIdentity& identity);

  // The spans with the cutter's tracks, not yet timed. After these two the builder is spent.
  std::pair<std::vector<Span>, media::Programme> take_spans() { return {std::move(spans_), cutter_->programme()}; }
  std::unique_ptr<SidecarWriter> take_writer() { return std::move(writer_); }

 private:
  Grid grid_;
  std::unique_ptr<Cutter> cutter_;
  std::unique_ptr<SidecarWriter> writer_;
  std::string label_;
  std::vector<Span> spans_;
  std::uint64_t bytes_ = 0;
  std::uint64_t blocks_ = 0;
};

// The manifest of a whole version, with its timeline.
std::shared_ptr<const Manifest> timed_manifest(const Grid& grid, std::pair<std::vector<Span>, media::Programme> cut,
                                               const Readable& content, const std::string& label);

}  // namespace airpatch
