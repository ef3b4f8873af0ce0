// What changed between two versions of a programme, in an editor's terms. Everything comes from the manifests, so no
// media is read. Plain values and functions, for any thread.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "compare/comparison.h"
#include "compare/edit_tracks.h"

namespace airpatch {

// The values of both travel in the protocol.
enum class EditKind : std::uint8_t { replaced, inserted, removed, moved };
enum class EditStatus : std::uint8_t {
  no_programme,  // a version is missing, or is not on the grid of a container
  unreadable,    // the container or its timeline could not be followed, so no list would be complete
  listed,
};

std::string_view name_of(EditKind kind);

struct Edit {
  EditKind kind = EditKind::replaced;
  TrackRange tracks;
  std::uint64_t frame = 0;  // on the new version's timeline; for a removal, the frame after the cut
  std::uint64_t frames = 0;
  std::uint64_t old_frame = 0;  // on the old version's timeline
  std::string timecode;         // of `frame`; empty if the file gives no frame rate
  std::int64_t shift = 0;       // of a move: it plays this many microseconds later, against the picture if there is one

  bool operator==(const Edit&) const = default;
};

struct EditReport {
  EditStatus status = EditStatus::no_programme;
  bool picture_and_sound_identical = false;
  std::vector<Edit> edits;    // in the order of the new timeline
  std::uint64_t omitted = 0;  // edits after the last of those
  media::Clock old_clock;
  media::Clock new_clock;
  std::vector<std::string> notes{};  // what else a checker must know, in words

  // If not, an empty list does not mean that nothing changed.
  [[nodiscard]] bool described() const { return status == EditStatus::listed; }
  void truncate(std::size_t most);
  bool operator==(const EditReport&) const = default;
};

EditStatus edit_status(const Manifest& old_version, const Manifest& new_version);

// `runs` are any bytes that the two share, in the new file's order: a comparison's runs, or a plan's copies.
EditReport describe_edits(const Manifest& old_version, const Manifest& new_version, std::span<const Run> runs);

// The edits of one group of tracks, without their timecodes.
std::vector<Edit> edits_of(const TrackAlignment& alignment);

}  // namespace airpatch
