// Every limit of the document store. docs/docstore.md lists them for users.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>

#include "common/limits.h"

namespace airpatch::docs::limits {

inline constexpr std::size_t kMaxDocumentBytes = 32 * kMiB;
inline constexpr std::size_t kMaxIdBytes = 2048;  // percent-encoded, it fits in a request, and several times in a Link
inline constexpr std::size_t kMaxMediaTypeBytes = 255;
inline constexpr std::uint32_t kMaxVersions = 0x7FFF'FFFF;  // of one document

inline constexpr std::chrono::hours kMaxTimeAhead{48};     // more than a wrong time zone explains
inline constexpr std::chrono::years kBeyondAnyClock{100};  // a clock that has lost its time shows 1970

inline constexpr std::uint32_t kDefaultChain = 100;
inline constexpr std::uint32_t kMaxChain = 4096;

// Past these, a diff level leaves a stretch as it is. The zstd delta has no such limit.
inline constexpr std::size_t kMaxDiffTokens = std::size_t{1} << 21;
inline constexpr std::size_t kMaxDiffEdits = 512;  // between two tokens that occur once

inline constexpr std::size_t kMaxDictionaryBytes = 112 * kKiB;
inline constexpr std::size_t kMaxManifestBytes = 256 * kMiB;

inline constexpr std::chrono::milliseconds kWriterPatience{60'000};  // for another process's write

// Subscribers count among the server's downloads, and leave 32 of those to others.
inline constexpr std::size_t kMaxSubscribers = airpatch::limits::kMaxHttpDownloads - 32;
inline constexpr std::size_t kMaxOfferedBases = 8;  // entity tags in one request
inline constexpr std::size_t kMaxXsltDocumentBytes = 8 * kMiB;
inline constexpr std::size_t kMaxCachedUpdateBytes = 64 * kMiB;
inline constexpr std::size_t kMaxEventBytes = (kMaxDocumentBytes / 3 * 4) + (64 * kKiB);  // a document in base64
inline constexpr std::chrono::milliseconds kHeartbeat{10'000};
inline constexpr std::chrono::milliseconds kFollowerSilence{60'000};

}  // namespace airpatch::docs::limits
