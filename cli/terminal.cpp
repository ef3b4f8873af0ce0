#include "cli/terminal.h"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cstdio>

#include "cli/signals.h"
#include "common/error.h"
#include "common/text.h"

namespace airpatch::cli {
namespace {

constexpr std::chrono::milliseconds kRedrawEvery{100};
std::atomic<bool> bar_is_shown{false};

void write_to(std::FILE* stream, std::string_view text) { std::fwrite(text.data(), 1, text.size(), stream); }

void erase_bar() {
  if (bar_is_shown.exchange(false)) write_to(stderr, "\r\033[K");
}

std::size_t terminal_columns() {
  winsize size{};
  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

}  // namespace

void print_line(std::string_view line) {
  erase_bar();
  write_to(stdout, line);
  write_to(stdout, "\n");
}

void print_message(std::string_view message) {
  erase_bar();
  write_to(stderr, fmt::format("airpatch: {}\n", message));
}

std::string progress_line(Phase phase, std::uint64_t done, std::uint64_t total, double bytes_per_second,
                          std::size_t columns) {
  constexpr std::size_t kBarWidth = 12;
  if (phase == Phase::arriving) {
    const std::string rate = format_bytes(static_cast<std::uint64_t>(bytes_per_second));
    return fmt::format("{}: {} so far  {}/s", name_of(phase), format_bytes(done), rate).substr(0, columns - 1);
  }
  done = std::min(done, total);
  const double share = total == 0 ? 1 : static_cast<double>(done) / static_cast<double>(total);
  const std::string bar(static_cast<std::size_t>(share * kBarWidth), '#');
  std::string line = fmt::format("{} [{:<{}}] {:3}% of {}", name_of(phase), bar, kBarWidth,
                                 static_cast<int>(share * 100), format_bytes(total));
  if (bytes_per_second >= 1) {
    line += fmt::format("  {}/s  {} left", format_bytes(static_cast<std::uint64_t>(bytes_per_second)),
                        format_duration(static_cast<double>(total - done) / bytes_per_second));
  }
  return line.substr(0, columns - 1);
}

TerminalMonitor::TerminalMonitor() : is_terminal_(isatty(STDERR_FILENO) == 1) {}

void TerminalMonitor::progress(Phase phase, std::uint64_t done, std::uint64_t total) {
  if (!is_terminal_) return;
  const auto now = Clock::now();
  if (phase != phase_ || done < last_done_) {
    phase_ = phase;
    phase_start_ = now;
    done_at_start_ = done;
  }
  last_done_ = done;
  if (now < next_draw_) return;
  next_draw_ = now + kRedrawEvery;
  const double seconds = std::chrono::duration<double>(now - phase_start_).count();
  const double rate = seconds > 0 ? static_cast<double>(done - done_at_start_) / seconds : 0;
  write_to(stderr, "\r" + progress_line(phase, done, total, rate, terminal_columns()) + "\033[K");
  bar_is_shown = true;
}

void TerminalMonitor::check() {
  if (stop_signal() != 0) throw Error(ErrorKind::interrupted, "interrupted");
}

}  // namespace airpatch::cli
