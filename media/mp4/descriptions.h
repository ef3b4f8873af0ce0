// Sample descriptions: how a track's samples are coded. Plain functions, for any thread.
#pragma once

#include <string>
#include <vector>

#include "media/mp4/boxes.h"

namespace airpatch::media::mp4 {

struct Description {
  std::string format;
  std::uint32_t data_reference = 0;  // from 1
  // Sound whose packets are all alike. Both are 0 if the description does not say.
  std::uint32_t packet_bytes = 0;
  std::uint32_t packet_samples = 0;
  bool is_pcm = false;
  std::uint32_t lead_in = 0;  // how many packets of sound bear on the next one
  // All that bears on how the samples play. It leaves out bit rates, which any edit changes.
  Bytes coding;

  [[nodiscard]] bool is_encrypted() const { return format.starts_with("enc") || format.starts_with("drm"); }
};

// `handler` names the kind of track, such as "vide".
std::vector<Description> read_descriptions(Fields table, std::string_view handler);

}  // namespace airpatch::media::mp4
