#include <fmt/core.h>

#include <cerrno>

#include "cli/docs/arguments.h"
#include "cli/docs/commands.h"
#include "cli/signals.h"
#include "cli/summary.h"
#include "cli/terminal.h"
#include "common/json.h"
#include "common/text.h"
#include "companions/docstore/check.h"
#include "companions/docstore/compact.h"
#include "companions/docstore/stats.h"

namespace airpatch::cli {
namespace {

constexpr std::size_t kMostProblemsListed = 1000;

struct DocsStats : StoreArguments {
  [[nodiscard]] int run() const {
    stop_at_once_on_signals();
    docs::Store store(folder, docs::Store::Use::read);
    const docs::Stats stats = docs::gather_stats(store);
    Json result{{"documents", stats.documents},
                {"versions", stats.versions},
                {"identical_versions", stats.versions - stats.all.records},
                {"bytes", stats.bytes},
                {"stored_bytes", stats.all.stored_bytes},
                {"dictionary_bytes", stats.dictionary_bytes},
                {"disk_bytes", stats.disk_bytes},
                {"max_chain", stats.max_chain}};
    std::string text = fmt::format(
        "{}: {} with {}, {}\n  {} on disk ({}), of which records {} and dictionaries {}\n  a read follows at most {}",
        printable(folder), count_of(stats.documents, "document"), count_of(stats.versions, "version"),
        format_bytes(stats.bytes), format_bytes(stats.disk_bytes), percent_of(stats.disk_bytes, stats.bytes),
        format_bytes(stats.all.stored_bytes), format_bytes(stats.dictionary_bytes), count_of(stats.max_chain, "delta"));
    const auto add_shares = [&](const std::string& kind, const auto& shares) {
      Json& object = result[kind + "s"] = Json::object();
      for (const auto& [key, share] : shares) {
        object[std::string(name_of(key))] = {{"records", share.records}, {"stored_bytes", share.stored_bytes}};
        text += fmt::format("\n  {:5} {:9} {:>9} in {}", kind, name_of(key), format_bytes(share.stored_bytes),
                            count_of(share.records, "record"));
      }
    };
    add_shares("form", stats.forms);
    add_shares("codec", stats.codecs);
    print_line(json ? dump(result) : text);
    return 0;
  }
};

struct DocsCheck : StoreArguments {
  [[nodiscard]] int run() const {
    TerminalMonitor monitor;
    std::vector<std::string> problems;
    const auto take = [&](const std::string& problem) {
      if (problems.size() < kMostProblemsListed) problems.push_back(problem);
    };
    docs::CheckReport report;
    try {
      docs::Store store(folder, docs::Store::Use::read);
      report = docs::check(store, monitor, take);
    } catch (const Error& error) {
      if (error.cause() != EBADMSG) throw;
      take(error.what());
      report.problems = 1;
    }
    if (json) {
      print_line(dump({{"ok", problems.empty()},
                       {"documents", report.documents},
                       {"versions", report.versions},
                       {"problems", problems},
                       {"problems_omitted", report.problems - problems.size()}}));
    } else {
      for (const std::string& problem : problems) print_line(problem);
      print_line(fmt::format("{}: checked {} of {}: {}", printable(folder), count_of(report.versions, "version"),
                             count_of(report.documents, "document"),
                             problems.empty() ? "all are sound" : count_of(report.problems, "problem")));
    }
    return problems.empty() ? 0 : 1;
  }
};

struct DocsCompact : StoreArguments {
  EffortArguments effort{"hard"};

  void declare(Command& command) {
    StoreArguments::declare(command);
    effort.declare(command);
  }

  [[nodiscard]] int run() const {
    TerminalMonitor monitor;
    const docs::Effort chosen = effort.effort();
    docs::Store store(folder, docs::Store::Use::write);
    effort.save_settings(store);
    const docs::CompactReport report = docs::compact(store, chosen, monitor);
    if (json) {
      print_line(dump({{"bytes_before", report.bytes_before},
                       {"bytes_after", report.bytes_after},
                       {"recoded", report.recoded},
                       {"damaged", report.damaged},
                       {"trained", report.trained}}));
    } else {
      print_line(fmt::format("{}: from {} to {}; recoded {}{}", printable(folder), format_bytes(report.bytes_before),
                             format_bytes(report.bytes_after), count_of(report.recoded, "document"),
                             report.trained ? " with a new dictionary" : ""));
    }
    return report.damaged == 0 ? 0 : static_cast<int>(ErrorKind::disk);
  }
};

}  // namespace

CommandSpec docs_stats_command() {
  return {"stats", "Count a store's documents, versions and bytes", "  airpatch docs stats pages --json",
          declare_with<DocsStats>()};
}

CommandSpec docs_check_command() {
  return {"check", "Read every version and check it against its digest", "  airpatch docs check pages",
          declare_with<DocsCheck>()};
}

CommandSpec docs_compact_command() {
  return {"compact", "Recompress a store hard and give the space back, while others go on using it",
          "  airpatch docs compact pages\n  airpatch docs compact pages --preset smallest --max-chain 1000",
          declare_with<DocsCompact>()};
}

}  // namespace airpatch::cli
