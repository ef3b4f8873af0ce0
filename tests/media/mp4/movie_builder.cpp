#include "tests/media/mp4/movie_builder.h"

#include <algorithm>

namespace airpatch::test {
namespace {

constexpr std::size_t kSamplesInAFragment = 4;

void put(Bytes& to, ByteView more) { to.insert(to.end(), more.begin(), more.end()); }

Bytes words(std::initializer_list<std::uint64_t> values) {
  Bytes bytes;
  for (const std::uint64_t value : values) put(bytes, big_endian(value));
  return bytes;
}

Bytes table(std::string_view type, std::size_t entry_bytes, ByteView entries) {
  return box(type, {words({0, entries.size() / entry_bytes}), entries});
}

Bytes matrix(std::uint32_t scale) { return words({scale, 0, 0, 0, 0x1'0000, 0, 0, 0, 0x4000'0000}); }

Bytes size_table(const FakeTrack& track, std::span<const FakeSample> samples, std::uint32_t bits) {
  Bytes sizes;
  std::uint64_t count = 0;
  for (const FakeSample& sample : samples) {
    if (bits == 4 && count % 2 == 0) sizes.push_back(0);
    if (bits == 4) sizes.back() |= static_cast<std::uint8_t>(sample.bytes.size() << (count % 2 == 0 ? 4 : 0));
    put(sizes, big_endian(sample.bytes.size(), bits / 8));
    count += track.stated_size == 0 ? 1 : sample.duration;
  }
  if (track.stated_size != 0) return box("stsz", {words({0, track.stated_size, count})});
  return box(bits == 32 ? "stsz" : "stz2", {words({0, bits % 32, count}), sizes});
}

Bytes sample_table(const FakeTrack& track, std::span<const std::uint64_t> offsets, const Layout& layout) {
  const bool counts_sound = track.stated_size != 0;
  Bytes durations;
  Bytes shifts;
  Bytes chunks;
  Bytes sync;
  Bytes places;
  for (std::size_t index = 0; index < offsets.size(); ++index) {
    const FakeSample& sample = track.samples[index];
    put(durations, counts_sound ? words({sample.duration, 1}) : words({1, sample.duration}));
    put(shifts, words({1, static_cast<std::uint32_t>(sample.shift)}));
    put(chunks, words({index + 1, counts_sound ? sample.duration : 1, 1}));
    if (sample.is_sync) put(sync, words({index + 1}));
    put(places, big_endian(offsets[index], layout.is_wide ? 8 : 4));
  }
  return box("stbl", {box("stsd", {words({0, 1}), track.description}), table("stts", 8, durations),
                      counts_sound ? Bytes() : join({table("ctts", 8, shifts), table("stss", 4, sync)}),
                      table("stsc", 12, chunks),
                      size_table(track, std::span(track.samples).first(offsets.size()), layout.size_bits),
                      layout.is_wide ? table("co64", 8, places) : table("stco", 4, places)});
}

Bytes track_box(const FakeTrack& track, std::size_t id, std::span<const std::uint64_t> offsets, const Layout& layout) {
  Bytes edits;
  for (const FakeEdit& edit : track.edits) {
    put(edits, words({edit.milliseconds, static_cast<std::uint32_t>(edit.media_time), edit.speed}));
  }
  const Bytes references = box("dref", {words({0, 1}), box("url ", {words({track.is_elsewhere ? 0U : 1U})})});
  return box(
      "trak",
      {box("tkhd", {words({track.is_enabled ? 3U : 2U, 0, 0, id}), Bytes(24), matrix(track.matrix_scale), Bytes(8)}),
       edits.empty() ? Bytes() : box("edts", {table("elst", 12, edits)}), track.more_boxes,
       box("mdia", {box("mdhd", {words({0, 0, 0, track.timescale, 0, 0})}),
                    box("hdlr", {Bytes(8), bytes_of(track.handler), Bytes(13)}),
                    box("minf", {box("dinf", {references}), sample_table(track, offsets, layout)})})});
}

Bytes movie_box(const std::vector<FakeTrack>& tracks, const std::vector<std::vector<std::uint64_t>>& offsets,
                const Layout& layout) {
  Bytes body = box("mvhd", {words({0, 0, 0, 1000, 0, 0x1'0000, 0x100'0000, 0, 0}), matrix(0x1'0000), Bytes(28)});
  Bytes defaults =
      layout.promised_milliseconds == 0 ? Bytes() : box("mehd", {words({0, layout.promised_milliseconds})});
  for (std::size_t index = 0; index < tracks.size(); ++index) {
    put(body, track_box(tracks[index], index + 1, offsets[index], layout));
    put(defaults, box("trex", {words({0, index + 1, 1, 0, 0, 0})}));
  }
  return box("moov", {body, layout.fragments == Fragments::none ? Bytes() : box("mvex", {defaults})});
}

std::size_t longest_of(const std::vector<FakeTrack>& tracks) {
  return std::ranges::max(tracks, {}, [](const FakeTrack& track) { return track.samples.size(); }).samples.size();
}

// `own_bytes` is the size of the `moof`, which its offsets depend on.
Bytes fragment_of(const std::vector<FakeTrack>& tracks, std::size_t first, std::size_t offset, std::size_t own_bytes,
                  Fragments style) {
  Bytes runs;
  Bytes data;
  for (std::size_t index = 0; index < tracks.size(); ++index) {
    const std::vector<FakeSample>& samples = tracks[index].samples;
    const std::size_t start = own_bytes + 8 + data.size();
    Bytes entries;
    for (std::size_t at = first; at < std::min(samples.size(), first + kSamplesInAFragment); ++at) {
      put(entries, words({samples[at].duration, samples[at].bytes.size(), samples[at].is_sync ? 0U : 0x1'0000U,
                          static_cast<std::uint32_t>(samples[at].shift)}));
      put(data, samples[at].bytes);
    }
    const bool has_offset = style == Fragments::from_fragment || (style == Fragments::end_to_end && index == 0);
    const Bytes header = style == Fragments::from_base_offset
                             ? words({1, index + 1, 0, offset + start})
                             : words({style == Fragments::from_fragment ? 0x2'0000U : 0U, index + 1});
    put(runs,
        box("traf", {box("tfhd", {header}), box("trun", {words({has_offset ? 0xF01U : 0xF00U, entries.size() / 16}),
                                                         has_offset ? words({start}) : Bytes(), entries})}));
  }
  const Bytes tables = box("moof", {box("mfhd", {words({0, first})}), runs});
  return own_bytes == 0 ? tables : join({tables, box("mdat", {data})});
}

Bytes fragmented_movie_of(Bytes file, const std::vector<FakeTrack>& tracks, const Layout& layout) {
  put(file, movie_box(tracks, std::vector<std::vector<std::uint64_t>>(tracks.size()), layout));
  for (std::size_t first = 0; first < longest_of(tracks); first += kSamplesInAFragment) {
    const std::size_t own_bytes = fragment_of(tracks, first, 0, 0, layout.fragments).size();
    put(file, fragment_of(tracks, first, file.size(), own_bytes, layout.fragments));
  }
  if (layout.has_end_index) put(file, box("mfra", {box("mfro", {words({0, 24})})}));
  return file;
}

}  // namespace

Bytes big_endian(std::uint64_t value, std::size_t width) {
  Bytes bytes(width);
  for (std::size_t index = width; index > 0; --index, value >>= 8) bytes[index - 1] = static_cast<std::uint8_t>(value);
  return bytes;
}

Bytes box(std::string_view type, std::initializer_list<ByteView> parts) {
  const Bytes body = join(parts);
  return join({big_endian(body.size() + 8), bytes_of(type), body});
}

std::size_t body_of(ByteView file, std::string_view type) { return text_of(file).find(type) + 4; }

Bytes picture_description(std::string_view format, ByteView extensions) {
  return box(format, {words({0, 1}), Bytes(70), extensions});
}

Bytes sound_description(std::string_view format, std::uint32_t version, std::uint32_t bits, ByteView more) {
  return box(format, {words({0, 1, version << 16, 0, (2 << 16) | bits, 0, 48000U << 16}), more});
}

FakeTrack picture_track(const std::vector<unsigned>& frames, std::size_t least_bytes) {
  FakeTrack track{"vide", 2500, picture_description("apcn"), {}};
  for (const std::uint64_t frame : frames)
    track.samples.push_back({random_bytes(least_bytes + (frame % 7), frame), 100});
  return track;
}

FakeTrack pcm_track(const std::vector<unsigned>& frames) {
  FakeTrack track{"soun", 2000, sound_description("sowt", 0, 16), {}, 1};
  for (const std::uint64_t frame : frames) track.samples.push_back({random_bytes(80 * 4, frame + 1'000'000), 80});
  return track;
}

FakeTrack timecode_track(const std::vector<std::array<std::uint32_t, 2>>& counts, bool drops_frames) {
  const std::uint32_t timescale = drops_frames ? 30000 : 25;
  const std::uint32_t frame = drops_frames ? 1001 : 1;
  const Bytes fields = words({0, 1, 0, drops_frames ? 1U : 0U, timescale, frame, (drops_frames ? 30U : 25U) << 24});
  FakeTrack track{"tmcd", timescale, box("tmcd", {fields}), {}};
  for (const auto& [count, frames] : counts) track.samples.push_back({big_endian(count), frames * frame});
  return track;
}

Bytes movie_of(const std::vector<FakeTrack>& tracks, const Layout& layout) {
  const Bytes start = box("ftyp", {bytes_of("qt  "), Bytes(4)});
  if (layout.fragments != Fragments::none) return fragmented_movie_of(start, tracks, layout);
  Bytes data;
  std::vector<std::vector<std::uint64_t>> offsets(tracks.size());
  for (std::size_t at = 0; at < longest_of(tracks); ++at) {
    for (std::size_t index = 0; index < tracks.size(); ++index) {
      if (at >= tracks[index].samples.size()) continue;
      offsets[index].push_back(data.size());
      put(data, tracks[index].samples[at].bytes);
    }
  }
  const Bytes header =
      layout.is_wide ? join({words({1}), bytes_of("mdat"), big_endian(16 + layout.unwritten_bytes + data.size(), 8)})
                     : join({words({8 + data.size()}), bytes_of("mdat")});
  const std::uint64_t data_start = start.size() + header.size() + layout.unwritten_bytes +
                                   (layout.has_movie_first ? movie_box(tracks, offsets, layout).size() : 0);
  for (auto& of_track : offsets) {
    for (std::uint64_t& offset : of_track) offset += data_start;
  }
  const Bytes movie = movie_box(tracks, offsets, layout);
  return layout.has_movie_first ? join({start, movie, header, data}) : join({start, header, data, movie});
}

}  // namespace airpatch::test
