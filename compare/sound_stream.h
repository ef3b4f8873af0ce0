// A sound track as one stream of samples, whatever elements it is divided into. Positions count its bytes. A stream
// borrows its manifest, and is for one thread.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "common/readable.h"
#include "compare/comparison.h"

namespace airpatch {

class SoundStream {
 public:
  // The samples of one span.
  struct Piece {
    std::uint64_t position = 0;
    std::uint64_t offset = 0;  // in the file
    std::uint32_t length = 0;
    std::uint32_t span = 0;

    [[nodiscard]] std::uint64_t end() const { return position + length; }
  };

  // Of the spans with these numbers. `track` describes them: for a part, it is another version's.
  SoundStream(const Manifest& manifest, std::span<const std::uint32_t> spans, const media::Track& track);

  [[nodiscard]] std::span<const Piece> pieces() const { return pieces_; }
  [[nodiscard]] std::uint64_t size() const { return pieces_.empty() ? 0 : pieces_.back().end(); }
  // Before the samples of each span. Only D-10 has any.
  [[nodiscard]] std::size_t header_bytes() const { return header_bytes_; }
  // How many fits_digest() tries.
  [[nodiscard]] std::uint64_t headers_tried() const;
  // Of one sample of all channels, or 1 if that is unknown.
  [[nodiscard]] std::uint64_t sample_bytes() const { return sample_bytes_; }
  [[nodiscard]] double frame_bytes() const { return frame_bytes_; }
  // Whether each piece is one frame, and all are as long. No cut of whole frames divides such a stream anew.
  [[nodiscard]] bool is_steady() const { return is_steady_; }

  [[nodiscard]] const Digest& digest_of(const Piece& piece) const { return manifest_->spans()[piece.span].digest(); }
  [[nodiscard]] bool holds(std::int64_t position, std::uint64_t length) const;
  // Those that the bytes lie in, which it must hold.
  [[nodiscard]] std::span<const Piece> pieces_over(std::uint64_t position, std::uint64_t length) const;
  // The piece of exactly these bytes, or null.
  [[nodiscard]] const Piece* piece_of(std::int64_t position, std::uint64_t length) const;
  // From the first piece that ends after this offset in the file.
  [[nodiscard]] std::span<const Piece> pieces_from(std::uint64_t offset) const;
  [[nodiscard]] bool is_silent(const Piece& piece) const;

  // What lies outside the stream comes out as zeros.
  void read(const Readable& content, std::int64_t position, MutableBytes into) const;
  // Appends the runs that put these bytes at `new_offset`.
  void append_runs(std::vector<Run>& runs, std::uint64_t position, std::uint64_t length,
                   std::uint64_t new_offset) const;

 private:
  void measure(const media::Track& track);

  const Manifest* manifest_;
  std::size_t header_bytes_;
  std::vector<Piece> pieces_;
  std::uint64_t sample_bytes_ = 1;
  double frame_bytes_ = 1;
  bool is_steady_ = false;
  mutable std::size_t last_found_ = 0;
  mutable std::map<std::uint32_t, Digest> silence_;  // by length
};

// Whether `span_bytes` have the digest, once their first header_bytes() are what a writer would put before so many
// samples. `model` is the header of another of the track's elements.
bool fits_digest(MutableBytes span_bytes, const Digest& digest, ByteView model);

}  // namespace airpatch
