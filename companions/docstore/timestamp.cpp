#include "companions/docstore/timestamp.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "common/error.h"
#include "common/text.h"

namespace airpatch::docs {
namespace {

namespace chrono = std::chrono;

constexpr std::array<std::string_view, 7> kDayNames{"Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"};
constexpr std::array<std::string_view, 12> kMonthNames{"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                                       "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};

// After a fault it goes on with harmless values, and result() gives nothing.
class TimeScanner {
 public:
  explicit TimeScanner(std::string_view text) : rest_(trim(text)) {}

  bool skip(std::string_view text) {
    if (!rest_.starts_with(text)) return false;
    rest_.remove_prefix(text.size());
    return true;
  }
  void expect(std::string_view text) { valid_ = skip(text) && valid_; }
  [[nodiscard]] std::size_t digits_ahead() const {
    return std::min(rest_.find_first_not_of("0123456789"), rest_.size());
  }

  std::int64_t number(std::size_t digits, std::int64_t most) {
    std::int64_t value = 0;
    valid_ = valid_ && digits > 0 && digits <= std::min<std::size_t>(digits_ahead(), 18);
    if (!valid_) return 0;
    for (const char digit : rest_.substr(0, digits)) value = (value * 10) + (digit - '0');
    rest_.remove_prefix(digits);
    valid_ = value <= most;
    return valid_ ? value : 0;
  }

  // From 1.
  std::int64_t name(std::span<const std::string_view> names) {
    const auto found = std::ranges::find_if(names, [&](std::string_view name) { return skip(name); });
    valid_ = valid_ && found != names.end();
    return found - names.begin() + 1;
  }

  void set_date(std::int64_t year, std::int64_t month, std::int64_t day) {
    const auto date = chrono::year(static_cast<int>(year)) / static_cast<int>(month) / static_cast<int>(day);
    valid_ = valid_ && date.ok();
    if (valid_) time_ += chrono::sys_days(date).time_since_epoch();
  }

  void add(chrono::milliseconds span) { time_ += span; }

  void add_time_of_day() {
    add(chrono::hours(number(2, 23)));
    expect(":");
    add(chrono::minutes(number(2, 59)));
    if (skip(":")) add(chrono::seconds(number(2, 60)));
  }

  void add_fraction() {
    if (!skip(".")) return;
    has_fraction_ = true;
    valid_ = valid_ && digits_ahead() > 0;
    for (int unit = 100; valid_ && digits_ahead() > 0; unit /= 10) add(chrono::milliseconds(number(1, 9) * unit));
  }

  void add_zone() {
    skip(" ");
    if (skip("Z") || skip("z") || skip("UTC") || rest_.empty()) return;
    const int sign = skip("-") ? 1 : -1;
    skip("+");  // which a query may have turned into the space above
    add(sign * chrono::hours(number(2, 23)));
    if (skip(":") || !rest_.empty()) add(sign * chrono::minutes(number(2, 59)));
  }

  [[nodiscard]] std::optional<WrittenTime> result() const {
    if (!valid_ || !rest_.empty() || time_ < kEarliestTime || time_ > kLatestTime) return std::nullopt;
    return WrittenTime{time_, time_ + chrono::milliseconds(has_fraction_ ? 0 : 999)};
  }

 private:
  std::string_view rest_;
  Time time_;
  bool has_fraction_ = false;
  bool valid_ = true;
};

std::optional<WrittenTime> parse_rfc3339(std::string_view text) {
  TimeScanner scanner(text);
  const std::int64_t year = scanner.number(4, 9999);
  scanner.expect("-");
  const std::int64_t month = scanner.number(2, 12);
  scanner.expect("-");
  scanner.set_date(year, month, scanner.number(2, 31));
  if (scanner.skip("T") || scanner.skip("t") || scanner.skip(" ")) {
    scanner.add_time_of_day();
    scanner.add_fraction();
    scanner.add_zone();
  }
  return scanner.result();
}

std::optional<WrittenTime> parse_unix_seconds(std::string_view text) {
  TimeScanner scanner(text);
  // Other lengths are more likely a date, right or mistyped, than a moment in 1970 or centuries ahead.
  if (!scanner.skip("@") && scanner.digits_ahead() != 9 && scanner.digits_ahead() != 10) return std::nullopt;
  scanner.add(chrono::seconds(scanner.number(scanner.digits_ahead(), kLatestTime.time_since_epoch().count() / 1000)));
  scanner.add_fraction();
  return scanner.result();
}

// "Sunday, 06-Nov-94 08:49:37 GMT"
std::optional<WrittenTime> parse_rfc850(std::string_view text) {
  TimeScanner scanner(text.substr(text.find(',') + 1));
  const std::int64_t day = scanner.number(2, 31);
  scanner.expect("-");
  const std::int64_t month = scanner.name(kMonthNames);
  scanner.expect("-");
  const std::int64_t year = scanner.number(2, 99);
  scanner.set_date(year + (year < 70 ? 2000 : 1900), month, day);
  scanner.expect(" ");
  scanner.add_time_of_day();
  scanner.expect(" GMT");
  return scanner.result();
}

// "Sun Nov  6 08:49:37 1994"
std::optional<WrittenTime> parse_asctime(std::string_view text) {
  TimeScanner scanner(text);
  scanner.name(kDayNames);
  scanner.expect(" ");
  const std::int64_t month = scanner.name(kMonthNames);
  scanner.expect(" ");
  const std::int64_t day = scanner.number(scanner.skip(" ") ? 1 : 2, 31);
  scanner.expect(" ");
  scanner.add_time_of_day();
  scanner.expect(" ");
  scanner.set_date(scanner.number(4, 9999), month, day);
  return scanner.result();
}

struct TimeParts {
  explicit TimeParts(Time time) : days(chrono::floor<chrono::days>(time)), date(days), clock(time - days) {}

  [[nodiscard]] std::string time_of_day() const {
    return fmt::format("{:02}:{:02}:{:02}", clock.hours().count(), clock.minutes().count(), clock.seconds().count());
  }

  chrono::sys_days days;
  chrono::year_month_day date;
  chrono::hh_mm_ss<chrono::milliseconds> clock;
};

}  // namespace

Time time_now() { return chrono::floor<chrono::milliseconds>(chrono::system_clock::now()); }

std::string format_rfc3339(Time time) {
  const TimeParts parts(time);
  const auto fraction = parts.clock.subseconds().count();
  return fmt::format("{:04}-{:02}-{:02}T{}{}Z", int{parts.date.year()}, unsigned{parts.date.month()},
                     unsigned{parts.date.day()}, parts.time_of_day(),
                     fraction == 0 ? "" : fmt::format(".{:03}", fraction));
}

std::string format_http_date(Time time) {
  const TimeParts parts(time);
  return fmt::format("{}, {:02} {} {:04} {} GMT", kDayNames.at(chrono::weekday(parts.days).c_encoding()),
                     unsigned{parts.date.day()}, kMonthNames.at(unsigned{parts.date.month()} - 1),
                     int{parts.date.year()}, parts.time_of_day());
}

std::optional<WrittenTime> parse_http_date(std::string_view text) {
  TimeScanner scanner(text);
  scanner.name(kDayNames);
  scanner.expect(", ");
  const std::int64_t day = scanner.number(2, 31);
  scanner.expect(" ");
  const std::int64_t month = scanner.name(kMonthNames);
  scanner.expect(" ");
  scanner.set_date(scanner.number(4, 9999), month, day);
  scanner.expect(" ");
  scanner.add_time_of_day();
  scanner.expect(" GMT");
  return scanner.result();
}

std::optional<WrittenTime> parse_any_http_date(std::string_view text) {
  for (const auto parse : {parse_http_date, parse_rfc850, parse_asctime}) {
    if (const auto time = parse(text)) return time;
  }
  return std::nullopt;
}

std::optional<WrittenTime> parse_compact_time(std::string_view text) {
  TimeScanner scanner(text);
  const std::int64_t year = scanner.number(4, 9999);
  const std::int64_t month = scanner.number(2, 12);
  scanner.set_date(year, month, scanner.number(2, 31));
  if (scanner.digits_ahead() > 0) {
    scanner.add(chrono::hours(scanner.number(2, 23)));
    scanner.add(chrono::minutes(scanner.number(2, 59)));
  }
  if (scanner.digits_ahead() > 0) scanner.add(chrono::seconds(scanner.number(2, 60)));
  return scanner.result();
}

WrittenTime parse_time(std::string_view text, std::string_view subject) {
  for (const auto parse : {parse_rfc3339, parse_http_date, parse_compact_time, parse_unix_seconds}) {
    if (const auto time = parse(text)) return *time;
  }
  throw Error(
      ErrorKind::input, subject,
      fmt::format("expected a time such as 2024-05-01T18:30:00Z, 2024-05-01, 20240501183000 or @1714588200, not '{}'",
                  printable(text.substr(0, 80))));
}

}  // namespace airpatch::docs
