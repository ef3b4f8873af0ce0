// How a source that is still being written is handed on in parts. Both types are for the thread that indexes it, until
// a part has been published.
#pragma once

#include <algorithm>
#include <chrono>
#include <string>

#include "hashgen/index_builder.h"
#include "hashgen/version_source.h"

namespace airpatch {

// Spans, and bytes that somebody else keeps.
class ArrivedPart final : public VersionSource {
 public:
  ArrivedPart(std::string label, Sidecar sidecar = {}, Readable content = {}, bool is_whole = false)
      : label_(std::move(label)), sidecar_(std::move(sidecar)), content_(std::move(content)), is_whole_(is_whole) {}

  [[nodiscard]] const Sidecar& index() const override { return sidecar_; }
  [[nodiscard]] bool is_whole() const override { return is_whole_; }
  [[nodiscard]] const std::string& label() const override { return label_; }
  [[nodiscard]] Readable content() const override { return content_; }
  [[nodiscard]] std::uint64_t hole_bytes() const override { return 0; }
  void require_unwritten() const override {}

 private:
  std::string label_;
  Sidecar sidecar_;
  Readable content_;
  bool is_whole_;
};

// What has not left when the writer ends delays the end, so parts should be small. But each one costs both ends a few
// passes over the span table, so they grow with the file, and the work stays linear.
class PartPace {
 public:
  static constexpr std::uint64_t largest_after(std::uint64_t bytes) { return (6 * kMiB) + (bytes / 4096); }

  // `is_idle`: the writer has nothing more just now.
  [[nodiscard]] bool is_due(const IndexBuilder& builder, bool is_idle) const {
    const std::uint64_t fresh = builder.bytes() - published_;
    const auto rest = std::chrono::milliseconds(200) + std::chrono::microseconds(2 * builder.span_count());
    return fresh >= std::min(kMiB + (published_ / 8), largest_after(published_)) ||
           (is_idle && fresh > 0 && std::chrono::steady_clock::now() - published_at_ > rest);
  }
  [[nodiscard]] bool has_unpublished(const IndexBuilder& builder) const { return builder.bytes() > published_; }
  void published(const IndexBuilder& builder) {
    published_ = builder.bytes();
    published_at_ = std::chrono::steady_clock::now();
  }

 private:
  std::uint64_t published_ = 0;
  std::chrono::steady_clock::time_point published_at_ = std::chrono::steady_clock::now();
};

}  // namespace airpatch
