// A version's time, to the millisecond, and the ways in which users and HTTP write it.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

namespace airpatch::docs {

using Time = std::chrono::sys_time<std::chrono::milliseconds>;

// The years 1 to 9999, which both written forms can hold.
inline constexpr Time kEarliestTime{std::chrono::milliseconds(-62'135'596'800'000)};
inline constexpr Time kLatestTime{std::chrono::milliseconds(253'402'300'799'999)};

Time time_now();

std::string format_rfc3339(Time time);  // in UTC, with milliseconds unless they are 0
std::string format_http_date(Time time);

struct WrittenTime {
  Time first;
  Time last;  // of the second, if it was written without a fraction
};

// RFC 3339, in which the zone (UTC), the seconds and the time of day may be left out; an HTTP date; a compact time; or
// seconds since 1970, after an '@' unless they have 9 or 10 digits. Throws an input error about `subject`.
WrittenTime parse_time(std::string_view text, std::string_view subject);

// Only "Sun, 06 Nov 1994 08:49:37 GMT".
std::optional<WrittenTime> parse_http_date(std::string_view text);
// Also the two obsolete forms, which HTTP's conditions must take.
std::optional<WrittenTime> parse_any_http_date(std::string_view text);

// YYYYMMDD[hhmm[ss]] in UTC, as web archives write it.
std::optional<WrittenTime> parse_compact_time(std::string_view text);

}  // namespace airpatch::docs
