#include "transfer/protocol/package_messages.h"

#include "common/encoding.h"
#include "common/text.h"
#include "transfer/protocol/messages.h"

namespace airpatch {
namespace {

constexpr std::size_t kAnswerPieceBytes = kMiB;

std::string read_member_path(ByteReader& in) { return in.text(limits::kMaxPathBytes, "a path's length"); }
ByteView read_nested(ByteReader& in) { return in.blob(limits::kMaxMessageBytes, "an entry's length"); }
std::uint64_t read_file_count(ByteReader& in) { return in.varint(limits::kMaxPackageFiles, "the number of files"); }

}  // namespace

Bytes encode(const PackageOutcome& outcome) {
  ByteWriter out;
  out.u8(static_cast<std::uint8_t>(outcome.action));
  out.digest(outcome.version);
  out.varint(outcome.files.size());
  for (const MemberOutcome& file : outcome.files) {
    out.text(file.path);
    out.blob(encode(file.outcome));
  }
  return out.take();
}

PackageOutcome decode_package_outcome(ByteView answer, const std::string& peer) {
  ByteReader in(answer, peer);
  PackageOutcome outcome{
      static_cast<PackageAction>(in.varint(static_cast<std::uint64_t>(PackageAction::rollback), "the action")),
      in.digest()};
  for (std::uint64_t left = read_file_count(in); left > 0; --left) {
    std::string path = read_member_path(in);
    outcome.files.push_back({std::move(path), decode_outcome(read_nested(in), peer)});
  }
  return outcome;
}

Bytes encode(const PackageStatus& status) {
  ByteWriter out;
  out.u8(status.staged_version ? 1 : 0);
  if (status.staged_version) out.digest(*status.staged_version);
  out.varint(status.files.size());
  for (const MemberStatus& file : status.files) {
    out.text(file.path);
    out.blob(encode(file.status));
    out.text(file.problem);
  }
  out.varint(status.commits.size());
  for (const KeptCommit& commit : status.commits) {
    out.digest(commit.version);
    out.signed_varint(commit.time);
    out.varint(commit.replaced_files);
    out.varint(commit.added_files);
  }
  return out.take();
}

PackageStatus decode_package_status(ByteView answer, const std::string& peer) {
  ByteReader in(answer, peer);
  PackageStatus status;
  if (in.u8() != 0) status.staged_version = in.digest();
  for (std::uint64_t left = read_file_count(in); left > 0; --left) {
    MemberStatus& file = status.files.emplace_back();
    file.path = read_member_path(in);
    file.status = decode_status(read_nested(in), peer);
    file.problem = printable(text_of(read_nested(in)));
  }
  for (std::uint64_t left = in.varint(limits::kMaxKeptVersions, "the number of commits"); left > 0; --left) {
    status.commits.push_back({in.digest(), in.signed_varint(), read_file_count(in), read_file_count(in)});
  }
  return status;
}

Bytes encode(const PruneReport& report) {
  ByteWriter out;
  out.varint(report.files);
  out.varint(report.bytes);
  out.varint(report.failures);
  out.varint(report.removed.size());
  for (const Leftover& leftover : report.removed) {
    out.text(leftover.path);
    out.u8(static_cast<std::uint8_t>(leftover.kind));
    out.varint(leftover.bytes);
  }
  return out.take();
}

PruneReport decode_prune_report(ByteView answer, const std::string& peer) {
  ByteReader in(answer, peer);
  PruneReport report{in.varint(), in.varint(), in.varint(), {}};
  const std::uint64_t most = std::min<std::uint64_t>(report.files, limits::kMaxListedLeftovers);
  for (std::uint64_t left = in.varint(most, "the number of leftovers"); left > 0; --left) {
    Leftover& leftover = report.removed.emplace_back();
    leftover.path = text_of(read_nested(in));
    leftover.kind = static_cast<LeftoverKind>(in.varint(static_cast<std::uint64_t>(LeftoverKind::commit), "a kind"));
    leftover.bytes = in.varint();
  }
  return report;
}

std::vector<Bytes> frames_of_folder_answer(ByteView answer) {
  std::vector<Bytes> frames;
  do {
    const ByteView piece = answer.first(std::min(answer.size(), kAnswerPieceBytes));
    answer = answer.subspan(piece.size());
    ByteWriter out;
    out.u8(answer.empty() ? 0 : 1);
    out.blob(piece);
    frames.push_back(encode_frame(MessageType::folder_answer, out.view()));
  } while (!answer.empty());
  return frames;
}

Bytes receive_folder_answer(Channel& channel) {
  Bytes answer;
  for (bool more = true; more;) {
    const Bytes payload = channel.expect(MessageType::folder_answer);
    ByteReader in(payload, channel.peer());
    more = in.u8() != 0;
    const ByteView piece = in.blob(limits::kMaxFolderAnswerBytes - answer.size(), "the answer's length");
    answer.insert(answer.end(), piece.begin(), piece.end());
  }
  return answer;
}

}  // namespace airpatch
