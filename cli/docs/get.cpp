#include <fmt/core.h>

#include <cstdio>

#include "cli/docs/arguments.h"
#include "cli/docs/commands.h"
#include "cli/signals.h"
#include "cli/terminal.h"
#include "common/json.h"
#include "common/pending_file.h"
#include "common/permissions.h"
#include "companions/docstore/names.h"

namespace airpatch::cli {
namespace {

struct DocsGet {
  DocumentArguments document;
  std::optional<std::uint64_t> number;
  std::string at{kLeftOut};
  std::string output;

  void declare(Command& command) {
    document.declare(command);
    command.number("--version", "N", number, 0, ~std::uint64_t{0}, "This version, counted from 0");
    command.optional("--at", "TIME", at, "The version that was the newest then");
    command.optional("-o,--output", "FILE", output, "Write it here. Without this, --json only describes it");
  }

  [[nodiscard]] docs::Document fetch() const {
    if (number && at != kLeftOut) throw Error(ErrorKind::input, "give --version or --at, not both");
    const docs::Time time = at == kLeftOut ? docs::Time() : docs::parse_time(at, "--at").last;
    docs::Store store(document.folder, docs::Store::Use::read);
    if (at == kLeftOut) return number ? store.get(document.id, *number) : store.get(document.id);
    if (const auto version = store.version_at(document.id, time)) return store.get(document.id, version->number);
    throw Error(ErrorKind::input, "'" + document.id + "'",
                "its first version is later, from " + docs::format_rfc3339(store.version(document.id, 0).time));
  }

  [[nodiscard]] int run() const {
    stop_at_once_on_signals();
    const auto [version, content] = fetch();
    if (!output.empty() && output != "-") {
      const Location location = Location::of(output);
      const auto old = location.directory.find_file(location.name);  // refuses to replace a device or a folder
      PendingFile pending(location);
      pending.file().write(0, content);
      if (old) copy_permissions(*old, pending.file());
      pending.publish();
    } else if (!document.json && !content.empty()) {
      std::fwrite(content.data(), 1, content.size(), stdout);
    }
    if (document.json) print_line(dump(docs::to_json(document.id, version)));
    return 0;
  }
};

struct DocsLatest : DocumentArguments {
  [[nodiscard]] int run() const {
    const docs::Version version = docs::Store(folder, docs::Store::Use::read).newest(id);
    print_line(json ? dump(docs::to_json(id, version)) : std::to_string(version.number));
    return 0;
  }
};

}  // namespace

CommandSpec docs_get_command() {
  return {"get", "Write a version to standard output; the newest, unless another is named",
          "  airpatch docs get pages https://example.org/news --version 3\n"
          "  airpatch docs get pages https://example.org/news --at 2024-05-01T18:30:00Z -o then.html",
          declare_with<DocsGet>()};
}

CommandSpec docs_latest_command() {
  return {"latest", "Print the number of a document's newest version",
          "  airpatch docs latest pages https://example.org/news", declare_with<DocsLatest>()};
}

}  // namespace airpatch::cli
