// MXF (SMPTE ST 377-1) as a Container, and the parts that it is made of. media/container.h has their contracts.
#pragma once

#include <memory>
#include <optional>

#include "media/container.h"

namespace airpatch::media::mxf {

const Container& container();

std::unique_ptr<ElementFinder> make_element_finder();
Timeline read_timeline(const Readable& file, const Essence& essence);
bool reaches_footer(const Readable& content, std::optional<std::uint64_t> understood_up_to);

}  // namespace airpatch::media::mxf
