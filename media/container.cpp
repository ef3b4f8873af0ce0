#include "media/container.h"

#include <strings.h>

#include <algorithm>
#include <array>

#include "media/mp4/container.h"
#include "media/mxf/container.h"

namespace airpatch::media {
namespace {

template <class Predicate>
const Container* find_container(Predicate fits) {
  const std::array all{&mxf::container(), &mp4::container()};
  const auto found = std::ranges::find_if(all, fits);
  return found == all.end() ? nullptr : *found;
}

}  // namespace

const Container* container_of(ByteView head) {
  return find_container([&](const Container* one) { return one->recognises(head); });
}

const Container* container_of_name(std::string_view file_name) {
  const auto ends_name = [&](std::string_view suffix) {
    return file_name.size() >= suffix.size() &&
           ::strncasecmp(file_name.data() + file_name.size() - suffix.size(), suffix.data(), suffix.size()) == 0;
  };
  return find_container([&](const Container* one) { return std::ranges::any_of(one->file_suffixes(), ends_name); });
}

const Container* container_of_grid(std::string_view grid_name) {
  return find_container([&](const Container* one) { return one->grid_name() == grid_name; });
}

}  // namespace airpatch::media
