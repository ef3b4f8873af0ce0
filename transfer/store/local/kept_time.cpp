#include "transfer/store/local/kept_time.h"

#include <sys/xattr.h>

#include <array>
#include <charconv>

#include "common/text.h"
#include "hashgen/sidecar_writer.h"

namespace airpatch {
namespace {

constexpr const char* kTimeAttribute = "user.airpatch.mtime_ns";  // in decimal

}  // namespace

bool keep_time_with(const File& staged, std::optional<std::int64_t> mtime_ns) {
  if (!mtime_ns) {
    ::fremovexattr(staged.descriptor(), kTimeAttribute);  // an interrupted try may have set it
    return true;
  }
  const std::string digits = std::to_string(*mtime_ns);
  return ::fsetxattr(staged.descriptor(), kTimeAttribute, digits.data(), digits.size(), 0) == 0;
}

std::optional<std::int64_t> time_kept_with(const File& staged) {
  std::array<char, 24> digits{};
  const ssize_t length = ::fgetxattr(staged.descriptor(), kTimeAttribute, digits.data(), digits.size());
  std::int64_t mtime_ns = 0;
  if (length <= 0 || std::from_chars(digits.data(), digits.data() + length, mtime_ns).ec != std::errc()) {
    return std::nullopt;
  }
  return mtime_ns;
}

void change_only_the_time(const Update& update, Monitor& monitor) {
  const Sidecar& sidecar = update.delivery.base_sidecar();
  if (sidecar.identity().mtime_ns == *update.options.mtime_ns) return;
  File live = update.delivery.base_file()->duplicate();
  // A new time would hide that write from everyone.
  if (update.state.live_identity() != sidecar.identity()) throw changed_by_another(update.state.label());
  live.set_mtime(*update.options.mtime_ns);
  const FileIdentity identity = live.identity();
  if (identity == sidecar.identity()) {
    monitor.note(printable(update.state.label()) + ": its time could not be set: that needs its owner");
    return;
  }
  live.sync();
  const Location stored = update.sidecar_location();
  carry_over_blocks(SidecarWriter::amend(stored, sidecar), sidecar, sidecar.manifest(), stored)
      ->finish(sidecar.shared_manifest(), identity);
  wait_for_next_tick(identity);
}

}  // namespace airpatch
