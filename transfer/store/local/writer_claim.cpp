#include "transfer/store/local/writer_claim.h"

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <condition_variable>
#include <random>

#include "common/digest.h"
#include "common/file_system.h"
#include "common/limits.h"
#include "transfer/store/local/state_folder.h"

namespace airpatch {
namespace {

constexpr std::string_view kClaimPrefix = "writer.";
// A longer pause between two looks was our own stall or the server's, and says nothing of the holder.
constexpr std::chrono::milliseconds kLongestCountedLook{500};

std::string random_token() {
  std::random_device random;
  return fmt::format("{:08x}{:08x}", random(), random());
}

// Names everyone who sees our flock on the folder: the users of a local disk, or those of one mount until a reboot.
std::string place_of(const Directory& folder) {
  if (is_on_local_disk(folder)) return "local";
  struct stat status{};
  if (::fstat(folder.descriptor(), &status) != 0) return random_token();
  try {
    const Bytes boot = read_small_file("/proc/sys/kernel/random/boot_id", 64);
    return xxh128(bytes_of(fmt::format("{} {}", text_of(boot), status.st_dev))).hex().substr(0, 16);
  } catch (const Error&) {
    return random_token();
  }
}

std::vector<std::string> claims_in(const Directory& folder) {
  std::vector<std::string> claims;
  for (DirectoryEntry& entry : folder.list()) {
    if (entry.name.starts_with(kClaimPrefix)) claims.push_back(std::move(entry.name));
  }
  return claims;
}

// False if it has been renewed, taken or given up meanwhile.
bool rename_claim(const Directory& folder, const std::string& from, const std::string& to) {
  try {
    folder.rename(from, folder, to);
    return true;
  } catch (const Error& error) {
    if (error.cause() != ENOENT && error.cause() != ESTALE) throw;
    // NFS answers so as well when it repeats a request that had succeeded.
    return std::ranges::count(claims_in(folder), to) == 1;
  }
}

}  // namespace

bool WriterClaim::Contender::must_wait(const Directory& folder, bool folder_is_locked) {
  place_ = folder_is_locked ? place_of(folder) : random_token();
  const Clock::time_point now = Clock::now();
  const auto waited = std::min<Clock::duration>(now - std::exchange(last_look_, now), kLongestCountedLook);
  const std::vector<std::string> before = std::exchange(others_, claims_in(folder));
  stood_still_ = others_ == before ? stood_still_ + waited : Clock::duration();
  const std::string from_here = fmt::format("{}{}.", kClaimPrefix, place_);
  others_may_live_ =
      !std::ranges::all_of(others_, [&](const std::string& name) { return name.starts_with(from_here); });
  return others_may_live_ && stood_still_ < limits::kClaimSilence;
}

std::unique_ptr<WriterClaim> WriterClaim::Contender::claim(const Directory& folder) {
  const Clock::time_point now = Clock::now();
  const std::string stem = fmt::format("{}{}.{}.", kClaimPrefix, place_, random_token());
  const std::string name = stem + "0";
  if (others_.empty()) std::ignore = folder.make_file(name, 0666);
  const auto take = [&](const std::string& other) { return rename_claim(folder, other, name); };
  try {
    const bool took_all = std::ranges::all_of(others_, take);
    // A holder that only stalled still has this open, and may write to it when it wakes.
    if (took_all && others_may_live_) folder.remove(state_file::kIncoming);
    if (took_all && claims_in(folder) == std::vector{name}) return std::make_unique<WriterClaim>(folder, stem, now);
  } catch (...) {
    folder.try_remove(name);
    throw;
  }
  folder.remove(name);
  return nullptr;
}

WriterClaim::WriterClaim(Directory folder, std::string stem, Clock::time_point made)
    : folder_(std::move(folder)), stem_(std::move(stem)), renewed_(made), renewer_([this](const std::stop_token& stop) {
        std::mutex unshared;
        std::unique_lock lock(unshared);
        std::condition_variable_any stopped;
        while (!stopped.wait_for(lock, stop, limits::kClaimRenewal, [&] { return stop.stop_requested(); })) renew();
      }) {}

WriterClaim::~WriterClaim() {
  renewer_.request_stop();
  renewer_.join();
  folder_.try_remove(name_for(renewals_));
}

bool WriterClaim::holds() noexcept {
  const auto is_recent = [&] { return Clock::now() - renewed_.load() < limits::kClaimTrust; };
  // More than once, because a renewal that itself took long proves nothing about now.
  for (int tries = 0; tries < 3 && !lost_ && !is_recent(); ++tries) renew();
  return !lost_;
}

void WriterClaim::renew() noexcept {
  const std::lock_guard lock(mutex_);
  if (lost_) return;
  const Clock::time_point now = Clock::now();
  try {
    lost_ = !rename_claim(folder_, name_for(renewals_), name_for(renewals_ + 1));
    ++renewals_;
  } catch (const std::exception&) {
    // A full disk may refuse even a rename, and an undo must go on then. Others see no renewal, so look each time.
    refresh_status(folder_.descriptor(), name_for(renewals_).c_str());
    lost_ = ::faccessat(folder_.descriptor(), name_for(renewals_).c_str(), F_OK, 0) != 0 && errno == ENOENT;
    return;
  }
  renewed_ = now;
}

}  // namespace airpatch
