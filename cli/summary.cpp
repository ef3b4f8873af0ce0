#include "cli/summary.h"

#include <fmt/core.h>

#include <array>

#include "cli/terminal.h"
#include "common/text.h"
#include "report/edit_text.h"
#include "report/json.h"

namespace airpatch::cli {
namespace {

std::string_view what_happened(Mode mode) {
  constexpr std::array kPhrases{"already up to date", "sent whole",           "rebuilt",   "patched through a clone",
                                "patched in place",   "staged, not yet live", "discarded", "removed"};
  return kPhrases.at(static_cast<std::size_t>(mode));
}

std::string_view what_happened(const Outcome& outcome) {
  return outcome.mode == Mode::full && !outcome.bases.empty() ? "created" : what_happened(outcome.mode);
}

void print_edits_of(const Outcome& outcome) {
  for (const UsedBase& base : outcome.bases) {
    print_line(fmt::format("  {} from {}", format_bytes(base.bytes), printable(base.path)));
  }
  if (!outcome.edits_base.empty()) print_line("  compared with " + printable(outcome.edits_base) + ":");
  if (outcome.mode != Mode::unchanged) print_edits(outcome.edits);
}

}  // namespace

std::string percent_of(std::uint64_t part, std::uint64_t whole) {
  return fmt::format("{:.2f}%", whole == 0 ? 0 : 100 * static_cast<double>(part) / static_cast<double>(whole));
}

std::string count_of(std::uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string short_version(const VersionId& version) { return version.root.hex().substr(0, 12); }

void print_edits(const EditReport& report) {
  for (const std::string& line : edit_lines(report)) print_line("  " + line);
}

void print_outcome(const std::string& name, const Outcome& outcome, bool json) {
  if (json) {
    Json result = to_json(outcome);
    set_name(result, "path", name);
    print_line(dump(result));
  } else if (outcome.mode == Mode::discarded || outcome.mode == Mode::removed) {
    print_line(printable(name) + ": " + std::string(what_happened(outcome.mode)));
  } else {
    print_line(fmt::format("{}: {}; now version {}, {}", printable(name), what_happened(outcome),
                           short_version(outcome.version), format_bytes(outcome.version.bytes)));
    print_edits_of(outcome);
  }
}

void print_transfer(const std::string& name, const TransferReport& report, bool dry_run, bool json) {
  const Outcome& outcome = report.outcome;
  if (json) {
    Json result = to_json(report);
    set_name(result, "path", name);
    result["dry_run"] = dry_run;
    print_line(dump(result));
    return;
  }
  const std::uint64_t size = outcome.version.bytes;
  const std::uint64_t wire = report.traffic.sent + report.traffic.received;
  if (dry_run) {
    std::uint64_t to_send = outcome.changed_bytes;
    for (const UsedBase& base : outcome.bases) to_send -= std::min(to_send, base.bytes);
    print_line(fmt::format("{}: dry run; would be {}, with {} of {} to send", printable(name), what_happened(outcome),
                           format_bytes(to_send), format_bytes(size)));
    print_edits_of(outcome);
    return;
  }
  print_line(fmt::format("{}: {}; {} on the wire for {}, {} saved, in {}{}", printable(name), what_happened(outcome),
                         format_bytes(wire), format_bytes(size), percent_of(size - std::min(size, wire), size),
                         format_duration(report.seconds),
                         outcome.resumed_bytes == 0 ? "" : "; resumed after " + format_bytes(outcome.resumed_bytes)));
  print_edits_of(outcome);
}

}  // namespace airpatch::cli
