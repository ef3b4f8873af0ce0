#include "media/container.h"

#include <array>

#include "media/mxf/container.h"

namespace airpatch::media {
namespace {

std::array<const Container*, 1> all_containers() { return {&mxf::container()}; }

}  // namespace

const Container* container_of(ByteView head) {
  for (const Container* container : all_containers()) {
    if (container->recognises(head)) return container;
  }
  return nullptr;
}

const Container* container_of_grid(std::string_view grid_name) {
  for (const Container* container : all_containers()) {
    if (container->grid_name() == grid_name) return container;
  }
  return nullptr;
}

}  // namespace airpatch::media
