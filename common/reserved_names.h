// The names that airpatch keeps for its own files beside the media.
#pragma once

#include <string_view>

namespace airpatch {

inline constexpr std::string_view kSidecarSuffix = ".blocks";
inline constexpr std::string_view kStateFolder = ".airpatch";
inline constexpr std::string_view kTemporaryPrefix = ".airpatch-";

inline bool is_reserved_folder_name(std::string_view name) { return name == kStateFolder; }

inline bool is_reserved_file_name(std::string_view name) {
  return name == kStateFolder || name.ends_with(kSidecarSuffix) || name.starts_with(kTemporaryPrefix);
}

}  // namespace airpatch
