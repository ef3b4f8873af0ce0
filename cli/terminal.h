// What the program prints: results on standard output, and messages and progress on standard error. Each line is
// written whole, so any thread may print.
#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

#include "common/monitor.h"

namespace airpatch::cli {

void print_line(std::string_view line);        // a result, on stdout
void print_message(std::string_view message);  // on stderr

// "transferring [#####     ]  52%  1.20 GB of 2.31 GB  118 MB/s  9.41 s left", cut to `columns`.
std::string progress_line(Phase phase, std::uint64_t done, std::uint64_t total, double bytes_per_second,
                          std::size_t columns);

// Draws a progress bar if stderr is a terminal, prints notes, and stops work on SIGINT or SIGTERM.
class TerminalMonitor : public Monitor {
 public:
  TerminalMonitor();

  void progress(Phase phase, std::uint64_t done, std::uint64_t total) override;
  void note(const std::string& message) override { print_message(message); }
  void check() override;

 private:
  using Clock = std::chrono::steady_clock;

  bool is_terminal_;
  std::optional<Phase> phase_;
  std::uint64_t done_at_start_ = 0;
  std::uint64_t last_done_ = 0;
  Clock::time_point phase_start_;
  Clock::time_point next_draw_;
};

}  // namespace airpatch::cli
