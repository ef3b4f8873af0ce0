// The boxes that MOV and MP4 files are made of (ISO/IEC 14496-12). Plain values and functions, for any thread.
// Whatever reads a box in memory throws an input error if it is damaged, and its views point into that memory.
#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "common/encoding.h"
#include "common/readable.h"

namespace airpatch::media::mp4 {

inline constexpr std::size_t kMaxBoxHeaderBytes = 16;
inline constexpr std::uint64_t kEndless = std::uint64_t{1} << 62;

struct BoxHeader {
  std::string type;
  std::size_t header_bytes = 0;
  std::uint64_t bytes = 0;  // with the header; kEndless for a box that runs to the end of the file
};

// Nothing if these bytes start no box.
std::optional<BoxHeader> parse_box_header(ByteView bytes);

struct PlacedBox : BoxHeader {
  std::uint64_t offset = 0;

  [[nodiscard]] std::uint64_t end() const { return offset + bytes; }
};

// Goes through the top level of a file, until the file ends or something else than a box follows. Borrows the file.
class TopLevel {
 public:
  explicit TopLevel(const Readable& file) : file_(file) {}

  // The last box may run past the end.
  std::optional<PlacedBox> next();
  std::optional<PlacedBox> find(std::string_view type);
  // Nothing if it is cut short, or too large to be one that describes samples.
  [[nodiscard]] std::optional<Bytes> read(const PlacedBox& box) const;

 private:
  const Readable& file_;
  std::uint64_t offset_ = 0;
  std::size_t boxes_ = 0;
};

// Reads the big-endian fields of a box.
class Fields : public ByteReader {
 public:
  explicit Fields(ByteView body) : ByteReader(body, "a box") {}

  // A full box starts with a version and flags.
  static Fields of_full_box(ByteView body);

  std::uint32_t short_word() { return static_cast<std::uint32_t>(big_endian(2)); }
  std::uint32_t word() { return static_cast<std::uint32_t>(big_endian(4)); }
  // Of 64 bits in version 1, and else of 32.
  std::uint64_t time() { return big_endian(version == 1 ? 8 : 4); }
  std::int64_t signed_time();
  // The length of the table that follows, which must fit.
  std::uint32_t count_of(std::size_t entry_bytes);
  ByteView rest() { return raw(remaining()); }

  std::uint8_t version = 0;
  std::uint32_t flags = 0;
};

struct Box {
  std::string_view type;
  ByteView body;
};

// The boxes within another.
class Boxes {
 public:
  explicit Boxes(ByteView body);

  [[nodiscard]] auto begin() const { return boxes_.begin(); }
  [[nodiscard]] auto end() const { return boxes_.end(); }
  // These three refuse a box that comes twice, since players disagree on which one counts.
  [[nodiscard]] std::optional<ByteView> find(std::string_view type) const;
  [[nodiscard]] ByteView get(std::string_view type) const;
  [[nodiscard]] Fields full(std::string_view type) const { return Fields::of_full_box(get(type)); }

 private:
  std::vector<Box> boxes_;
};

// Throws what a reader of damaged boxes throws.
void require_intact(bool condition);

}  // namespace airpatch::media::mp4
