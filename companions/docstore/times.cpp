#include "companions/docstore/times.h"

#include <fmt/core.h>

#include <algorithm>

#include "common/error.h"
#include "common/text.h"
#include "companions/docstore/limits.h"
#include "companions/docstore/tables.h"

namespace airpatch::docs {
namespace {

constexpr std::chrono::milliseconds kTick(1);

// The first release read 202405021200 as seconds, so the digits that were meant can be read back.
std::optional<Time> meant_by(Time stored) {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(stored);
  const auto meant = parse_compact_time(std::to_string(seconds.time_since_epoch().count()));
  return meant ? std::optional(meant->first + (stored - seconds)) : std::nullopt;
}

}  // namespace

bool is_far_in_the_future(Time time) { return time > time_now() + limits::kMaxTimeAhead; }

std::string describe_move_back(std::string_view id, std::size_t versions) {
  return fmt::format("'{}': {} dated far in the future, and moved back", printable(id),
                     versions == 1 ? "1 version was" : std::to_string(versions) + " versions were");
}

void require_plausible(std::string_view id, Time time) {
  if (!is_far_in_the_future(time)) return;
  throw Error(
      ErrorKind::input, "'" + std::string(id) + "'",
      fmt::format("{} is more than {} hours in the future", format_rfc3339(time), limits::kMaxTimeAhead.count()));
}

void require_later(std::string_view id, const std::optional<Version>& newest, Time time) {
  if (!newest || time >= newest->time) return;
  throw Error(
      ErrorKind::input, "'" + std::string(id) + "'",
      fmt::format("{} is before the newest version's time, {}", format_rfc3339(time), format_rfc3339(newest->time)));
}

// Unless the user says what time it is, the fault may be this machine's clock, and that must not cost a history its
// times.
bool PutTimes::has_strayed(const Version& version, const PutOptions& options) {
  if (options.time && !options.time_may_move) return is_far_in_the_future(version.time);
  return version.time > time_now() + limits::kBeyondAnyClock;
}

PutTimes::PutTimes(Tables& tables, std::string_view id, const Head* head, const PutOptions& options) : tables_(tables) {
  if (head != nullptr) last_sound_ = head->version;
  while (last_sound_ && has_strayed(*last_sound_, options)) {
    const std::uint32_t number = strayed_.emplace_back(*last_sound_).number;
    last_sound_ = number == 0 ? std::nullopt : std::optional(tables.version(*head, number - 1));
  }
  if (options.time) {
    if (!options.time_may_move) require_later(id, last_sound_, *options.time);
    time_ = last_sound_ ? std::max(last_sound_->time, *options.time) : *options.time;
    return;
  }
  // Each version gets a time that finds it again: a new one, and not a whole second, which would stand for all of it.
  time_ = last_sound_ ? std::max(time_now(), last_sound_->time + kTick) : time_now();
  if (time_.time_since_epoch().count() % 1000 == 0) time_ += kTick;
}

std::vector<Version> PutTimes::move_back(const Head& head, bool leaves_room) {
  Time latest = leaves_room ? time_ - kTick : time_;
  for (Version& version : strayed_) {
    const Time earliest = last_sound_ ? last_sound_->time : kEarliestTime;
    version.time = std::max(earliest, std::min(latest, meant_by(version.time).value_or(latest)));
    tables_.set_time(head, version.number, version.time);
    latest = version.time - kTick;
  }
  return strayed_;
}

}  // namespace airpatch::docs
