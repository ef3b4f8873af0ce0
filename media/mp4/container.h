// MOV and MP4 as a Container, and the parts that it is made of. media/container.h has their contracts.
#pragma once

#include <memory>

#include "media/container.h"
#include "media/mp4/movie.h"

namespace airpatch::media::mp4 {

const Container& container();

std::unique_ptr<ElementFinder> make_element_finder(const Readable& whole);
Timeline read_timeline(const Readable& file, const Essence& essence);
bool reaches_its_end(const Readable& content);

// Nothing for a kind that may be seen or heard for all we know, such as a whole MPEG stream.
std::optional<TrackKind> kind_of(const MovieTrack& track);
// Whether the file is long enough for every sample that is said to be in it.
bool holds_all_samples(const Readable& file, const Movie& movie);

}  // namespace airpatch::media::mp4
