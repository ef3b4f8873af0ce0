#include "common/compression.h"

#include <zstd.h>

#include <memory>
#include <string>

#include "common/error.h"
#include "common/limits.h"

namespace airpatch {
namespace {

constexpr std::size_t kSampleSlices = 8;
constexpr std::size_t kSliceBytes = kKiB;
constexpr std::size_t kSampleAbove = 64 * kKiB;
constexpr int kLevel = 1;  // the only levels that outrun a 1 Gb/s link by a wide margin are 1 and below

std::optional<Bytes> compress_within(ByteView data, std::size_t least_percent) {
  thread_local const std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)> context(ZSTD_createCCtx(), ZSTD_freeCCtx);
  Bytes frame(ZSTD_compressBound(data.size()));
  const std::size_t size =
      ZSTD_compressCCtx(context.get(), frame.data(), frame.size(), data.data(), data.size(), kLevel);
  if (ZSTD_isError(size) != 0 || size * 100 >= data.size() * (100 - least_percent)) return std::nullopt;
  frame.resize(size);
  if (size < frame.capacity() / 2) frame.shrink_to_fit();  // queues count sizes, not capacities
  return frame;
}

Bytes sample_of(ByteView data) {
  Bytes sample;
  for (std::size_t slice = 0; slice < kSampleSlices; ++slice) {
    const ByteView part = data.subspan((data.size() - kSliceBytes) / (kSampleSlices - 1) * slice, kSliceBytes);
    sample.insert(sample.end(), part.begin(), part.end());
  }
  return sample;
}

}  // namespace

std::optional<Bytes> compress_if_it_pays(ByteView data, std::size_t least_percent) {
  if (data.size() > kSampleAbove && !compress_within(sample_of(data), least_percent)) return std::nullopt;
  return compress_within(data, least_percent);
}

Bytes decompress(ByteView frame, std::size_t most, std::string_view subject) {
  thread_local const std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context(ZSTD_createDCtx(), ZSTD_freeDCtx);
  const auto declared = ZSTD_getFrameContentSize(frame.data(), frame.size());
  if (declared > most) {  // zstd's two error values are the largest numbers
    throw Error(ErrorKind::input, subject,
                "compressed data is damaged or expands past the limit of " + std::to_string(most) + " bytes");
  }
  Bytes data(declared);
  const std::size_t size = ZSTD_decompressDCtx(context.get(), data.data(), data.size(), frame.data(), frame.size());
  if (size != declared) throw Error(ErrorKind::input, subject, "compressed data is damaged");
  return data;
}

}  // namespace airpatch
