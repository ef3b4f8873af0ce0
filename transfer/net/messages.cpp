#include "transfer/net/messages.h"

#include <array>

#include "common/encoding.h"
#include "common/text.h"

namespace airpatch {
namespace {

constexpr std::uint64_t kInPlaceFlag = 1;
constexpr std::uint64_t kStageFlag = 2;
constexpr std::uint64_t kDryRunFlag = 4;
constexpr std::size_t kMaxErrorBytes = 32 * kKiB;

template <class Enum>
Enum read_enum(ByteReader& in, Enum last, std::string_view what) {
  return static_cast<Enum>(in.varint(static_cast<std::uint64_t>(last), what));
}

void write_version(ByteWriter& out, const VersionId& version) {
  out.varint(version.bytes);
  out.digest(version.root);
}

VersionId read_version(ByteReader& in) { return {in.varint(limits::kMaxFileBytes, "the file's size"), in.digest()}; }

void write_versions(ByteWriter& out, std::span<const VersionStatus> versions) {
  out.varint(versions.size());
  for (const VersionStatus& status : versions) {
    write_version(out, status.version);
    out.signed_varint(status.time);
    out.varint(status.patch_bytes);
  }
}

std::vector<VersionStatus> read_versions(ByteReader& in) {
  std::vector<VersionStatus> versions;
  for (std::uint64_t left = in.varint(); left > 0; --left) {
    versions.push_back({read_version(in), in.signed_varint(), in.varint()});
  }
  return versions;
}

}  // namespace

std::string_view name_of(Operation operation) {
  constexpr std::array kNames{"push", "pull", "status", "commit", "discard", "rollback"};
  return kNames.at(static_cast<std::size_t>(operation));
}

Bytes encode(const Request& request) {
  ByteWriter out;
  out.u8(static_cast<std::uint8_t>(request.operation));
  out.text(request.path);
  out.varint((request.options.in_place ? kInPlaceFlag : 0) | (request.options.stage ? kStageFlag : 0) |
             (request.options.dry_run ? kDryRunFlag : 0));
  out.digest(request.client_id);
  out.varint(request.bytes_per_second);
  return out.take();
}

Request decode_request(ByteView payload, const std::string& peer) {
  ByteReader in(payload, peer);
  Request request;
  request.operation = read_enum(in, Operation::rollback, "the operation");
  request.path = in.text(limits::kMaxPathBytes, "the path's length");
  // A flag changes what happens to the file, so one that we do not know cannot be ignored.
  const std::uint64_t flags = in.varint();
  in.require(flags < 2 * kDryRunFlag, "the request has an option that this release does not know");
  request.options.in_place = (flags & kInPlaceFlag) != 0;
  request.options.stage = (flags & kStageFlag) != 0;
  request.options.dry_run = (flags & kDryRunFlag) != 0;
  in.require(request.operation == Operation::push || flags <= kInPlaceFlag, "only a push can be staged or a dry run");
  request.client_id = in.digest();
  request.bytes_per_second = in.varint();
  return request;
}

Bytes encode(const Offer& offer) {
  ByteWriter out;
  write_grid(out, offer.grid);
  write_version(out, offer.version);
  out.varint(offer.span_count);
  out.varint(offer.hole_bytes);
  out.blob(mxf::encode_programme(offer.programme));
  return out.take();
}

Offer decode_offer(ByteView payload, const std::string& peer) {
  ByteReader in(payload, peer);
  Offer offer;
  offer.grid = read_grid(in);
  offer.version = read_version(in);
  offer.span_count = in.varint(limits::most_spans_in(offer.version.bytes), "the number of spans");
  in.require(offer.version.bytes <= offer.span_count * limits::kMaxSpanBytes, "too few spans for the file's size");
  offer.hole_bytes = in.varint(offer.version.bytes, "the size of the holes");
  offer.programme = mxf::decode_programme(in.blob(limits::kMaxProgrammeBytes, "the programme's size"), peer);
  return offer;
}

Bytes encode(const Want& want) {
  ByteWriter out;
  out.u8(static_cast<std::uint8_t>(want.what));
  out.u8(want.more ? 1 : 0);
  out.varint(want.ranges.size());
  std::uint64_t end = 0;
  for (const ByteRange& range : want.ranges) out.varint(range.offset - std::exchange(end, range.end()));
  for (const ByteRange& range : want.ranges) out.varint(range.length);
  out.varint(want.digest_bytes);
  return out.take();
}

Want decode_want(ByteView payload, const std::string& peer) {
  ByteReader in(payload, peer);
  Want want{read_enum(in, Wanted::bytes, "the kind of want"), in.u8() != 0, {}};
  want.ranges.resize(in.varint(kRangesPerWant, "the number of ranges"));
  for (ByteRange& range : want.ranges) range.offset = in.varint(limits::kMaxFileBytes, "a gap");
  std::uint64_t end = 0;
  for (ByteRange& range : want.ranges) {
    range = {end + range.offset, in.varint(limits::kMaxFileBytes, "a range's length")};
    in.require(range.length > 0, "a range is empty");
    end = range.end();
  }
  want.digest_bytes = in.varint(sizeof(Digest), "the length of a digest");
  return want;
}

Bytes encode(const Outcome& outcome) {
  ByteWriter out;
  out.u8(static_cast<std::uint8_t>(outcome.mode));
  write_version(out, outcome.version);
  out.varint(outcome.changed_bytes);
  out.varint(outcome.resumed_bytes);
  out.varint(outcome.refetched_bytes);
  return out.take();
}

Outcome decode_outcome(ByteView payload, const std::string& peer) {
  ByteReader in(payload, peer);
  Outcome outcome;
  outcome.mode = read_enum(in, Mode::discarded, "the mode");
  outcome.version = read_version(in);
  outcome.changed_bytes = in.varint();
  outcome.resumed_bytes = in.varint();
  outcome.refetched_bytes = in.varint();
  return outcome;
}

Bytes encode(const FileStatus& status) {
  ByteWriter out;
  for (const auto* one : {&status.live, &status.staged}) {
    write_versions(out, *one ? std::span(&**one, 1) : std::span<const VersionStatus>());
  }
  write_versions(out, status.previous);
  out.u8(status.staged_is_stale ? 1 : 0);
  out.varint(status.incoming_bytes);
  return out.take();
}

FileStatus decode_status(ByteView payload, const std::string& peer) {
  ByteReader in(payload, peer);
  FileStatus status;
  for (auto* one : {&status.live, &status.staged}) {
    if (const auto versions = read_versions(in); !versions.empty()) *one = versions.front();
  }
  status.previous = read_versions(in);
  status.staged_is_stale = in.u8() != 0;
  status.incoming_bytes = in.varint();
  return status;
}

Bytes encode(const Progress& progress) {
  ByteWriter out;
  out.u8(static_cast<std::uint8_t>(progress.phase));
  out.varint(progress.done);
  out.varint(progress.total);
  return out.take();
}

Progress decode_progress(ByteView payload, const std::string& peer) {
  ByteReader in(payload, peer);
  return {static_cast<Phase>(in.u8()), in.varint(), in.varint()};
}

Bytes encode(const Error& error) {
  ByteWriter out;
  out.u8(static_cast<std::uint8_t>(error.kind()));
  out.text(std::string_view(error.what()).substr(0, kMaxErrorBytes));
  return out.take();
}

Error decode_error(ByteView payload, const std::string& peer) {
  ByteReader in(payload, peer);
  auto kind = static_cast<ErrorKind>(in.u8());
  // The peer's interruption is a broken link to us, and worth a retry.
  if (kind != ErrorKind::input && kind != ErrorKind::disk && kind != ErrorKind::refused) kind = ErrorKind::network;
  return {kind, peer, printable(in.text(kMaxErrorBytes, "an error's length"))};
}

}  // namespace airpatch
