#include "transfer/patch/chunk_codec.h"

#include <algorithm>

#include "common/compression.h"
#include "common/encoding.h"

namespace airpatch {
namespace {

enum class Method : std::uint8_t { raw, zstd, zstd_by_columns };

constexpr std::size_t kMostPartBytes = 2 * kLiteralChunkBytes;  // the glue comes with its places

// D-10 sound has eight 4-byte channels, most of them silent. Read by columns, those become long runs.
constexpr std::size_t kColumns = 32;

// Calls visit(place in rows, place in columns) for every byte.
template <class Visitor>
void for_each_by_columns(std::size_t size, Visitor visit) {
  std::size_t next = 0;
  for (std::size_t column = 0; column < kColumns; ++column) {
    for (std::size_t at = column; at < size; at += kColumns) visit(at, next++);
  }
}

void write_part(ByteWriter& out, Method method, ByteView stored) {
  out.u8(static_cast<std::uint8_t>(method));
  out.blob(stored);
}

// Writes nothing, and returns false, if that does not pay.
bool write_compressed(ByteWriter& out, ByteView part, std::size_t least_percent, bool try_columns) {
  const auto frame = compress_if_it_pays(part, least_percent);
  if (!frame) return false;
  if (try_columns && frame->size() < part.size() / 2 && frame->size() > part.size() / 16) {
    Bytes columns(part.size());
    for_each_by_columns(part.size(), [&](std::size_t row, std::size_t column) { columns[column] = part[row]; });
    if (const auto other = compress_if_it_pays(columns, least_percent); other && other->size() < frame->size()) {
      write_part(out, Method::zstd_by_columns, *other);
      return true;
    }
  }
  write_part(out, Method::zstd, *frame);
  return true;
}

Bytes read_part(ByteReader& in) {
  const auto method = static_cast<Method>(in.varint(2, "a chunk's method"));
  const ByteView stored = in.blob(kLiteralChunkBytes, "a chunk's size");
  if (method == Method::raw) return {stored.begin(), stored.end()};
  Bytes part = decompress(stored, kMostPartBytes, in.subject());
  if (method == Method::zstd) return part;
  Bytes rows(part.size());
  for_each_by_columns(part.size(), [&](std::size_t row, std::size_t column) { rows[row] = part[column]; });
  return rows;
}

void append(Bytes& to, ByteView bytes) { to.insert(to.end(), bytes.begin(), bytes.end()); }

}  // namespace

void ChunkPacker::add(ByteRange range) {
  if (!source_.programme().tracks.empty()) {
    for (auto span = source_.from_offset(range.offset); span->bytes.offset < range.end(); ++span) {
      if (span->track() != 0) continue;
      const std::uint64_t start = std::max(span->bytes.offset, range.offset);
      append_range(glue_, {size_ + (start - range.offset), std::min(span->bytes.end(), range.end()) - start});
    }
  }
  size_ += range.length;
}

std::optional<Bytes> ChunkPacker::pack(ByteView chunk) {
  std::vector<ByteRange> glue_ranges = std::exchange(glue_, {});
  size_ = 0;
  // Taking them apart costs a copy, which so little glue does not repay.
  if (total_length(glue_ranges) * 200 < chunk.size() * least_percent_) glue_ranges.clear();

  ByteWriter glue;
  Bytes rest;
  glue.varint(glue_ranges.size());
  std::size_t at = 0;
  for (const ByteRange& range : glue_ranges) {
    glue.varint(range.offset - at);
    glue.varint(range.length);
    append(rest, chunk.subspan(at, range.offset - at));
    at = range.end();
  }
  for (const ByteRange& range : glue_ranges) glue.raw(chunk.subspan(range.offset, range.length));
  if (!glue_ranges.empty()) append(rest, chunk.subspan(at));
  if (glue.size() > kMostPartBytes) return std::nullopt;

  ByteWriter out;
  if (!write_compressed(out, glue.view(), 1, false)) write_part(out, Method::raw, glue.view());
  if (!write_compressed(out, glue_ranges.empty() ? chunk : ByteView(rest), least_percent_, true)) {
    if (glue_ranges.empty()) return std::nullopt;
    write_part(out, Method::raw, rest);
  }
  if (out.size() >= chunk.size()) return std::nullopt;
  return out.take();
}

Bytes unpack_chunk(ByteView packed, const std::string& subject) {
  ByteReader in(packed, subject);
  const Bytes glue_part = read_part(in);
  Bytes rest = read_part(in);
  ByteReader glue(glue_part, subject);
  std::vector<ByteRange> splices(glue.varint(glue_part.size(), "the number of glue ranges"));
  for (ByteRange& splice : splices) splice = {glue.varint(), glue.varint()};
  in.require(glue.remaining() + rest.size() <= kLiteralChunkBytes, "a chunk is too long");
  if (splices.empty()) return rest;

  Bytes chunk;
  chunk.reserve(glue.remaining() + rest.size());
  ByteReader essence(rest, subject);
  for (const ByteRange& splice : splices) {
    append(chunk, essence.raw(splice.offset));
    append(chunk, glue.raw(splice.length));
  }
  append(chunk, essence.raw(essence.remaining()));
  return chunk;
}

}  // namespace airpatch
