#include "tests/media/mxf/made_programme.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "tests/support/files.h"
#include "tests/support/klv_builder.h"

namespace airpatch::test {
namespace {

Bytes long_field(std::int64_t value) { return msb_first(static_cast<std::uint64_t>(value), 8); }

Bytes data_definition(std::uint8_t group, std::uint8_t kind) {
  return {6, 0x0E, 0x2B, 0x34, 4, 1, 1, 1, 1, 3, 2, group, kind, 0, 0, 0};
}

class HeaderMaker {
 public:
  Bytes make(const MadeProgramme& programme) {
    timecode_base_ = programme.timecode_base;
    std::vector<Bytes> material;
    std::map<std::uint32_t, std::pair<std::vector<Bytes>, std::vector<Bytes>>> files;  // tracks and descriptors
    (programme.has_timecode_in_file_package ? files[programme.tracks[0].body_sid].first : material)
        .push_back(track({.parts = programme.timecode, .rate = programme.tracks[0].rate}, 99, data_definition(1, 1),
                         programme.timecode_origin));
    for (std::uint32_t id = 1; const MadeTrack& made : programme.tracks) {
      const Bytes kind = data_definition(2, static_cast<std::uint8_t>(static_cast<int>(made.kind) + 1));
      material.push_back(track({.parts = made.parts, .rate = made.rate, .body_sid = made.body_sid}, id, kind, 0));
      const std::int64_t stored = made.stored > 0 ? made.stored : std::ssize(made.elements);
      files[made.body_sid].first.push_back(
          track({.number = made.number, .parts = {{MadePart::clip, stored}}, .rate = made.rate, .body_sid = 0}, id,
                kind, made.origin));
      SetFields descriptor = made.descriptor;
      std::vector<Bytes> labels(made.channel_labels.size());
      std::ranges::transform(made.channel_labels, labels.begin(), [&](const SetFields& one) { return add(0x6B, one); });
      if (!labels.empty()) descriptor[0xFFFF] = batch_of(labels);
      descriptor[0x3006] = msb_first(id++, 4);
      files[made.body_sid].second.push_back(add(0x25, descriptor));
    }
    add(0x36, {{0x4402, Bytes(programme.comment.begin(), programme.comment.end())}, {0x4403, batch_of(material)}});
    for (const auto& [body_sid, parts] : files) {
      const Bytes descriptor = add(0x44, {{0x3F01, batch_of(parts.second)}});
      add(0x37, {{0x4401, msb_first(body_sid, 32)}, {0x4403, batch_of(parts.first)}, {0x4701, descriptor}});
      add(0x23, {{0x2701, msb_first(body_sid, 32)}, {0x3F07, msb_first(body_sid, 4)}});
    }
    std::vector<Bytes> primer{
        join({msb_first(0xFFFF, 2), msb_first(0x06'01'01'04'06'10'00'00, 16)})};  // subdescriptors
    for (const auto& [tag, label] : programme.primer) primer.push_back(join({msb_first(tag, 2), msb_first(label, 16)}));
    return join({klv({6, 0x0E, 0x2B, 0x34, 2, 5, 1, 1, 0x0D, 1, 2, 1, 1, 5, 1, 0}, batch_of(primer)), sets_.view()});
  }

 private:
  Bytes add(std::uint8_t type, const SetFields& fields) {
    sets_.raw(structural_set(type, ++count_, fields));
    return instance(count_);
  }

  Bytes track(const MadeTrack& made, std::uint32_t id, const Bytes& kind, std::int64_t origin) {
    std::vector<Bytes> components;
    std::int64_t duration = 0;
    for (const MadePart& part : made.parts) {
      duration += part.duration;
      components.push_back(add(part.type, {{0x0202, long_field(part.duration)},
                                           {0x1101, msb_first(made.body_sid, 32)},
                                           {0x1102, msb_first(id, 4)},
                                           {part.type == MadePart::timecode ? 0x1501 : 0x1201, long_field(part.start)},
                                           {0x1502, msb_first(timecode_base_, 2)}}));
    }
    const Bytes sequence = add(0x0F, {{0x0201, kind}, {0x0202, long_field(duration)}, {0x1001, batch_of(components)}});
    return add(0x3B, {{0x4801, msb_first(id, 4)},
                      {0x4803, sequence},
                      {0x4804, msb_first(made.number, 4)},
                      {0x4B01, rate_field(made.rate)},
                      {0x4B02, long_field(origin)}});
  }

  std::uint32_t timecode_base_ = 0;
  ByteWriter sets_;
  std::uint64_t count_ = 0;
};

}  // namespace

Bytes msb_first(std::uint64_t value, std::size_t width) {
  Bytes bytes(width);
  for (std::size_t i = 0; i < std::min<std::size_t>(width, 8); ++i) {
    bytes[width - 1 - i] = static_cast<std::uint8_t>(value >> (8 * i));
  }
  return bytes;
}

Bytes rate_field(const media::Ratio& rate) {
  return join({msb_first(rate.numerator, 4), msb_first(rate.denominator, 4)});
}

Bytes batch_of(const std::vector<Bytes>& items) {
  Bytes bytes = join({msb_first(items.size(), 4), msb_first(items.front().size(), 4)});
  for (const Bytes& item : items) bytes.insert(bytes.end(), item.begin(), item.end());
  return bytes;
}

Bytes instance(std::uint64_t number) { return msb_first(number, 16); }

Bytes local_set(const media::mxf::Key& key, const SetFields& fields) {
  Bytes value;
  for (const auto& [tag, field] : fields) value = join({value, msb_first(tag, 2), msb_first(field.size(), 2), field});
  return klv(key, value);
}

Bytes structural_set(std::uint8_t type, std::uint64_t number, SetFields fields) {
  fields[0x3C0A] = instance(number);
  return local_set({6, 0x0E, 0x2B, 0x34, 2, 0x53, 1, 1, 0x0D, 1, 1, 1, 1, 1, type, 0}, fields);
}

Bytes index_segment(const SetFields& fields) {
  return local_set({6, 0x0E, 0x2B, 0x34, 2, 0x53, 1, 1, 0x0D, 1, 2, 1, 1, 0x10, 1, 0}, fields);
}

Bytes index_entry(std::uint8_t flags, std::uint64_t offset, int key_frame_offset) {
  return join({Bytes{0, static_cast<std::uint8_t>(key_frame_offset), flags}, msb_first(offset, 8)});
}

Bytes MadeProgramme::bytes() const {
  ByteWriter out;
  std::uint64_t previous = 0;
  const auto partition = [&](media::mxf::PartitionKind kind, std::uint32_t body_sid, ByteView metadata) {
    media::mxf::Key key = partition_key(kind);
    key[14] = 4;  // closed and complete
    const std::uint64_t offset = out.view().size();
    out.raw(klv(key, join({Bytes(8), msb_first(offset, 8), msb_first(std::exchange(previous, offset), 8), Bytes(8),
                           msb_first(metadata.size(), 8), Bytes(20), msb_first(body_sid, 4), Bytes(24)})));
    out.raw(metadata);
  };
  partition(media::mxf::PartitionKind::header, 0, HeaderMaker().make(*this));
  std::set<std::uint32_t> body_sids;
  std::size_t frames = 0;
  for (const MadeTrack& track : tracks) {
    body_sids.insert(track.body_sid);
    frames = std::max(frames, track.elements.size());
  }
  for (const std::uint32_t body_sid : body_sids) {
    partition(media::mxf::PartitionKind::body, body_sid, {});
    for (std::size_t frame = 0; frame < frames; ++frame) {
      for (const MadeTrack& track : tracks) {
        if (track.body_sid != body_sid || frame >= track.elements.size()) continue;
        const Bytes& element = track.elements[frame];
        if (!element.empty() || !track.omits_empty_elements) out.raw(klv(essence_key(track.number), element));
      }
    }
  }
  partition(media::mxf::PartitionKind::footer, 0, {});
  out.raw(index);
  return out.take();
}

MadeTrack made_picture(const std::vector<unsigned>& frame_seeds) {
  MadeTrack track{kPictureTrack, media::TrackKind::picture, {}, {{MadePart::clip, std::ssize(frame_seeds)}}};
  for (const unsigned seed : frame_seeds) track.elements.push_back(random_bytes(100, seed));
  return track;
}

MadeTrack made_sound(const Bytes& samples) {
  const std::int64_t count = std::ssize(samples) / 2;
  return {0x16'01'02'00,
          media::TrackKind::sound,
          {samples},
          {{MadePart::clip, count}},
          {48000, 1},
          0,
          count,
          2,
          {{0x3D03, rate_field({48000, 1})}, {0x3D0A, msb_first(2, 2)}}};
}

media::Programme programme_in(ByteView bytes) { return Scratch().indexed("p", bytes).manifest().programme(); }

EditReport edits_between(ByteView before, ByteView after) {
  const Scratch scratch;
  return describe_edits(scratch.indexed("a", before).manifest(), scratch.indexed("b", after).manifest(), {});
}

std::vector<std::string> lines_between(const MadeProgramme& before, const MadeProgramme& after) {
  const EditReport report = edits_between(before.bytes(), after.bytes());
  if (!report.described()) return {"cannot be listed"};
  std::vector<std::string> lines;
  for (const Edit& edit : report.edits) {
    const std::string number = edit.tracks.last == 1 ? "" : fmt::format(" {}-{}", edit.tracks.first, edit.tracks.last);
    lines.push_back(fmt::format("{}{} {} {}+{}{}", name_of(edit.tracks.kind), number, name_of(edit.kind), edit.frame,
                                edit.frames, edit.shift == 0 ? "" : fmt::format(" by {}", edit.shift)));
  }
  return lines;
}

}  // namespace airpatch::test
