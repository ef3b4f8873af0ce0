#include "media/mp4/descriptions.h"

#include <algorithm>
#include <array>

#include "common/error.h"

namespace airpatch::media::mp4 {
namespace {

constexpr std::size_t kPictureFieldBytes = 70;

// Packets of one channel, for the first kind of QuickTime description, which does not give them.
struct SoundFormat {
  std::string_view name;
  std::uint32_t packet_bytes;  // 0: as the description's bits say
  std::uint32_t packet_samples;
};
constexpr auto kSoundFormats = std::to_array<SoundFormat>({
    {"NONE", 0, 1},
    {"raw ", 0, 1},
    {"twos", 0, 1},
    {"sowt", 0, 1},
    {"lpcm", 0, 1},
    {"ipcm", 0, 1},
    {"fpcm", 0, 1},
    {"in24", 3, 1},
    {"in32", 4, 1},
    {"fl32", 4, 1},
    {"fl64", 8, 1},
    {"ulaw", 1, 1},
    {"alaw", 1, 1},
    {"ima4", 34, 64},
    {"MAC3", 2, 6},
    {"MAC6", 1, 6},
    {"agsm", 33, 160},
});

void read_sound_fields(Fields& in, bool is_quicktime, Description& description) {
  const std::uint32_t version = in.short_word();
  in.raw(6);
  const std::uint32_t channels = in.short_word();
  const std::uint32_t bits = in.short_word();
  in.raw(8);
  const auto* const format = std::ranges::find(kSoundFormats, description.format, &SoundFormat::name);
  if (format != kSoundFormats.end()) {
    description.packet_bytes = channels * (format->packet_bytes == 0 ? bits / 8 : format->packet_bytes);
    description.packet_samples = format->packet_samples;
    description.is_pcm = format->packet_samples == 1;
  }
  if (is_quicktime && version == 1) {
    const std::uint32_t samples = in.word();
    in.word();
    const std::uint32_t bytes = in.word();
    in.word();
    // Writers get these wrong for PCM, so players do not ask.
    if (description.is_pcm || samples == 0 || bytes == 0) return;
    description.packet_bytes = bytes;
    description.packet_samples = samples;
  } else if (is_quicktime && version == 2) {
    in.raw(28);
    description.packet_bytes = in.word();
    description.packet_samples = in.word();
  }
}

// MPEG-4's descriptor of an elementary stream, without its buffer size and its two bit rates.
void write_stream_descriptor(ByteWriter& out, ByteView body) {
  Fields in = Fields::of_full_box(body);
  const auto enter = [&](std::uint8_t tag) {
    require_intact(in.u8() == tag);
    while ((in.u8() & 0x80) != 0) {
    }
  };
  enter(3);
  in.short_word();
  require_intact(in.u8() >> 5 == 0);  // no optional fields
  enter(4);
  out.raw(in.raw(2));
  in.raw(11);
  out.blob(in.rest());
}

void write_extension(ByteWriter& out, const Box& box) {
  if (box.type == "btrt") return;
  out.text(box.type);
  box.type == "esds" ? write_stream_descriptor(out, box.body) : out.blob(box.body);
}

// What is not understood counts byte for byte.
Bytes without_bit_rates(ByteView extensions) {
  try {
    ByteWriter out;
    for (const Box& box : Boxes(extensions)) {
      if (box.type == "wave") {
        for (const Box& inner : Boxes(box.body)) write_extension(out, inner);
      } else {
        write_extension(out, box);
      }
    }
    return out.take();
  } catch (const Error&) {
    return {extensions.begin(), extensions.end()};
  }
}

// Transforms overlap, which reaches two packets at most. MP3 borrows bits from earlier ones, and Opus predicts.
std::uint32_t lead_in_of(const Description& description) {
  using namespace std::string_view_literals;
  const std::string& format = description.format;
  if (description.is_pcm || format == "alac" || format == "fLaC") return 0;
  // The object type of AAC is 0x40, which is '@'.
  const bool is_aac = format == "mp4a" && text_of(description.coding).find("esds@"sv) != std::string_view::npos;
  return is_aac || format == "ac-3" || format == "ec-3" ? 2 : 10;
}

}  // namespace

std::vector<Description> read_descriptions(Fields table, std::string_view handler) {
  const std::uint32_t count = table.word();
  std::vector<Description> descriptions;
  for (const Box& entry : Boxes(table.rest())) {
    if (descriptions.size() == count) break;
    Description& description = descriptions.emplace_back();
    description.format = entry.type;
    Fields in(entry.body);
    in.raw(6);
    description.data_reference = in.short_word();
    const ByteView fields = entry.body.last(in.remaining());
    if (handler == "soun") {
      read_sound_fields(in, table.version == 0, description);
    } else if (handler == "vide") {
      in.raw(kPictureFieldBytes);
    } else {
      in.rest();
    }
    ByteWriter coding;
    coding.raw(fields.first(fields.size() - in.remaining()));
    coding.raw(without_bit_rates(in.rest()));
    description.coding = coding.take();
    if (handler == "soun") description.lead_in = lead_in_of(description);
  }
  require_intact(descriptions.size() == count);
  return descriptions;
}

}  // namespace airpatch::media::mp4
