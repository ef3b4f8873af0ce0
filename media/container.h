// The seam behind which a media format hides, so that the grids, the edit list and the watch name none.
// To add a format, implement Container, list it in container.cpp and give its grid a value in hashgen/grid.h.
//
// A Container has no state, lives as long as the program, and may be used by any number of threads. It only borrows
// what it is given. No content makes it throw or work without bound: only a failed read throws.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "common/file.h"
#include "common/limits.h"
#include "common/readable.h"
#include "media/programme.h"

namespace airpatch::media {

// Bytes that get spans of their own: essence, or any other large value.
struct Element {
  std::uint64_t bytes = 0;
  std::uint32_t track = 0;      // from 1; 0: not essence
  std::uint32_t edit_unit = 0;  // counts the elements of its track
  bool is_clip = false;         // it holds many frames
  bool is_picture = false;
};

// What lies between two elements, and what comes after it.
struct Glue {
  std::size_t bytes = 0;           // within the window, and at most limits::kMaxSpanBytes
  Element next{};                  // of 0 bytes if more glue follows
  bool then_lost = false;          // what follows is not of this format, so no more elements will be found
  bool needs_later_rules = false;  // the format's first grid would have lost its way in it
};

// Walks one file from its start, for one thread at a time. Stored digests depend on its answers, so these never change
// within a grid, and never depend on how the bytes were windowed.
class ElementFinder {
 public:
  virtual ~ElementFinder() = default;

  // `window` is not empty, starts after the last glue and its element, and reaches the end of the file if `at_end`.
  // Nothing means "show me more", and is never the answer at the end.
  virtual std::optional<Glue> next(ByteView window, bool at_end) = 0;
  // Goes past an element that an earlier walk found, without seeing it. Returns its track.
  virtual std::uint32_t pass_over(std::uint32_t track_number, std::uint64_t bytes, std::uint32_t edit_unit) = 0;
  // Those seen so far, not yet timed.
  [[nodiscard]] virtual const std::vector<Track>& tracks() const = 0;
  // Before the walk: it is for the first of the format's grids, and must answer as it did when that was the only one.
  virtual void keep_to_first_rules() {}
};

// The essence that a walk over a whole file found.
struct Essence {
  struct Amount {
    std::uint64_t elements = 0;
    std::uint64_t bytes = 0;
  };

  std::vector<Track> tracks;
  std::vector<Amount> amounts;  // one for each of `tracks`
  std::uint64_t end = 0;        // of the last element
  // The first bytes of each element of tracks[index]. It takes a pass over the spans, and is seldom needed.
  std::function<std::vector<ByteRange>(std::size_t index)> element_starts;
};

// From here on, elements belong to this stream. See Track::stream.
struct StreamStart {
  std::uint64_t offset = 0;
  std::uint32_t stream = 0;
};

struct Timeline {
  Programme programme;  // all but its streams' checksum
  // Where frames start within a clip whose frames differ in size, by the index of its track.
  std::map<std::size_t, std::vector<std::uint64_t>> frame_offsets;
  std::vector<ByteRange> streams;  // data that belongs to no frame, such as subtitles' fonts and images
  // Only if tracks of one number lie in several streams. They must then be split, and the timeline be read again.
  std::vector<StreamStart> stream_starts;
  // Tracks that may have no element in a frame, or several, and for each the track that has one in every frame.
  std::map<std::size_t, std::size_t> riders;
};

inline constexpr std::size_t kElementHeadBytes = 8;

class Container {
 public:
  virtual ~Container() = default;

  [[nodiscard]] virtual std::string_view name() const = 0;  // for messages
  // The stored name of the grid that follows this format's elements.
  [[nodiscard]] virtual std::string_view grid_name() const = 0;
  [[nodiscard]] virtual std::span<const std::string_view> file_suffixes() const = 0;
  [[nodiscard]] virtual bool recognises(ByteView head) const = 0;
  // Whether a head that is not recognised may be all of a file whose writer stopped within its first bytes.
  [[nodiscard]] virtual bool is_cut_off_start(ByteView head) const = 0;

  // Whether its grid is of any use for a recognised file, which it is not if what places the elements is damaged.
  [[nodiscard]] virtual bool can_follow(const Readable& /*whole*/) const { return true; }
  // Whether a walk over a stream that starts so would find what one over the finished file finds.
  [[nodiscard]] virtual bool can_follow_stream(ByteView /*start*/) const { return true; }
  // Then a change in one place may move elements anywhere, and a walk cannot pass over any.
  [[nodiscard]] virtual bool has_tables_of_elements() const { return false; }

  // The finder borrows `whole`, and reads it where the format makes it look ahead. For a stream it is empty.
  [[nodiscard]] virtual std::unique_ptr<ElementFinder> element_finder(const Readable& whole) const = 0;
  // Whatever is missing or damaged is left unknown. Of the essence it needs only each element's head.
  [[nodiscard]] virtual Timeline timeline(const Readable& file, const Essence& essence) const = 0;
  // How long that head is, for an element that starts so.
  [[nodiscard]] virtual std::size_t head_bytes_of(ByteView start) const {
    return std::min(start.size(), kElementHeadBytes);
  }
  // Whether the writer of a recognised file got to its end. If a walk lost its way, `understood_up_to` is where its
  // last element ends, and space after that which was never written counts against the file.
  [[nodiscard]] virtual bool is_finished(const Readable& content,
                                         std::optional<std::uint64_t> understood_up_to) const = 0;
};

// So much of a file's start tells its format.
inline constexpr std::size_t kHeadBytes = 65 * kKiB;

// Null if the bytes, the name or the grid belong to no format.
const Container* container_of(ByteView head);
const Container* container_of_name(std::string_view file_name);  // by its suffix, in either case
const Container* container_of_grid(std::string_view grid_name);

}  // namespace airpatch::media
