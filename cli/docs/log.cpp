#include <fmt/core.h>

#include "cli/docs/arguments.h"
#include "cli/docs/commands.h"
#include "cli/signals.h"
#include "cli/terminal.h"
#include "common/json.h"
#include "common/text.h"
#include "companions/docstore/names.h"

namespace airpatch::cli {
namespace {

constexpr std::size_t kLogBatch = 4096;

std::string how_stored(const docs::LogEntry& entry) {
  if (entry.identical) return "identical";
  return fmt::format("{} {}, {}", name_of(entry.form), entry.form == docs::Form::whole ? "copy" : "delta",
                     name_of(entry.codec));
}

struct DocsLog : DocumentArguments {
  [[nodiscard]] int run() const {
    stop_at_once_on_signals();
    docs::Store store(folder, docs::Store::Use::read);
    const std::uint64_t count = store.newest(id).number + 1ULL;
    Json head = Json::object();
    set_name(head, "id", id);
    head["latest"] = count - 1;
    fmt::print("{}", json ? open_array(head, "versions")
                          : "version  time                           size     stored  chain  stored as\n");
    for (std::uint64_t first = 0; first < count; first += kLogBatch) {
      for (const docs::LogEntry& entry : store.log(id, first, std::min(kLogBatch, count - first))) {
        const docs::Version& version = entry.version;
        if (json) {
          fmt::print("{}{}", version.number == 0 ? "" : ",", dump(docs::to_json(entry)));
        } else {
          print_line(fmt::format("{:7}  {:24}  {:>9}  {:>9}  {:5}  {}", version.number,
                                 docs::format_rfc3339(version.time), format_bytes(version.bytes),
                                 format_bytes(entry.stored_bytes), entry.chain, how_stored(entry)));
        }
      }
    }
    if (json) print_line("]}");
    return 0;
  }
};

struct DocsList : StoreArguments {
  std::string prefix;
  bool details = false;

  void declare(Command& command) {
    StoreArguments::declare(command);
    command.optional("--prefix", "TEXT", prefix, "Only the ids that start with this");
    command.flag("-l,--long", details, "With the newest version's number, time and size");
  }

  [[nodiscard]] int run() const {
    stop_at_once_on_signals();
    docs::Store store(folder, docs::Store::Use::read);
    if (json) fmt::print("{}", R"({"documents":[)");
    const char* comma = "";
    store.for_each_document(prefix, [&](const docs::Listed& listed) {
      const docs::Version& newest = listed.newest;
      if (json) {
        fmt::print("{}{}", std::exchange(comma, ","), dump(docs::to_json(listed)));
      } else if (details) {
        print_line(fmt::format("{:7}  {:24}  {:>9}  {}", newest.number, docs::format_rfc3339(newest.time),
                               format_bytes(newest.bytes), printable(listed.id)));
      } else {
        print_line(printable(listed.id));
      }
    });
    if (json) print_line("]}");
    return 0;
  }
};

}  // namespace

CommandSpec docs_log_command() {
  return {"log", "List a document's versions, oldest first, and how each is stored",
          "  airpatch docs log pages https://example.org/news", declare_with<DocsLog>()};
}

CommandSpec docs_list_command() {
  return {"list", "List the ids in a store", "  airpatch docs list pages --prefix https://example.org/ --long",
          declare_with<DocsList>()};
}

}  // namespace airpatch::cli
