#include "companions/docstore/folders.h"

#include <fmt/core.h>

#include <filesystem>

#include "cli/docs/arguments.h"
#include "cli/docs/commands.h"
#include "cli/summary.h"
#include "cli/terminal.h"
#include "common/json.h"
#include "common/text.h"

namespace airpatch::cli {
namespace {

struct DocsImport : StoreArguments {
  std::string source;
  docs::ImportOptions options;
  PutArguments put;

  void declare(Command& command) {
    StoreArguments::declare(command);
    command.required("DIR", "", source, "Each folder in it is a document, and that folder's files are its versions");
    command.optional("--id", "ID", options.id, "For the files in DIR itself, instead of its name");
    command.optional("--prefix", "TEXT", options.prefix, "Put this before every id");
    command.flag("--snapshot", options.snapshot, "Each file is one version of the document that its path names");
    put.declare(command);
  }

  [[nodiscard]] int run() {
    TerminalMonitor monitor;
    if (options.snapshot && !options.id.empty()) throw Error(ErrorKind::input, "give --id or --snapshot, not both");
    options.put = put.options();
    Directory::open(source);  // before a store is made for nothing
    docs::Store store(folder, docs::Store::Use::create);
    put.effort.save_settings(store);
    const docs::ImportReport report = docs::import_folder(store, source, options, monitor);
    if (json) {
      print_line(dump({{"documents", report.documents},
                       {"stored", report.stored},
                       {"identical", report.identical},
                       {"known", report.known},
                       {"retimed", report.retimed},
                       {"failed", report.failed},
                       {"bytes", report.bytes}}));
    } else {
      print_line(fmt::format("{}: stored {} of {}, {}; {} identical, {} imported before, {} failed", printable(folder),
                             count_of(report.stored, "version"), count_of(report.documents, "document"),
                             format_bytes(report.bytes), report.identical, report.known, report.failed));
    }
    return report.exit_code;
  }
};

struct DocsExport : StoreArguments {
  std::string destination;
  std::string id{kLeftOut};
  std::string prefix;

  void declare(Command& command) {
    StoreArguments::declare(command);
    command.required("DIR", "", destination, "Gets a folder for each document, with a file for each version");
    command.optional("--id", "ID", id, "Only this document");
    command.optional("--prefix", "TEXT", prefix, "Only the ids that start with this");
  }

  [[nodiscard]] int run() const {
    TerminalMonitor monitor;
    if (id != kLeftOut && !prefix.empty()) throw Error(ErrorKind::input, "give --id or --prefix, not both");
    docs::Store store(folder, docs::Store::Use::read);
    std::error_code fault;
    std::filesystem::create_directories(destination, fault);
    if (fault) throw Error(ErrorKind::disk, destination, "cannot create the folder: " + fault.message());
    docs::ExportReport report;
    if (id == kLeftOut) {
      store.for_each_id(prefix,
                        [&](const std::string& each) { export_document(store, each, destination, report, monitor); });
    } else {
      export_document(store, id, destination, report, monitor);
    }
    if (json) {
      print_line(dump({{"documents", report.documents},
                       {"versions", report.versions},
                       {"bytes", report.bytes},
                       {"damaged", report.damaged}}));
    } else {
      print_line(fmt::format("{}: wrote {} of {}, {}", printable(destination), count_of(report.versions, "version"),
                             count_of(report.documents, "document"), format_bytes(report.bytes)));
    }
    return report.damaged == 0 ? 0 : static_cast<int>(ErrorKind::disk);
  }
};

}  // namespace

CommandSpec docs_import_command() {
  return {"import", "Store a folder of histories, or a crawl, in one call",
          "  airpatch docs import pages histories\n"
          "  airpatch docs import pages news-versions --id https://example.org/news\n"
          "  airpatch docs import pages todays-crawl --snapshot --prefix https://",
          declare_with<DocsImport>()};
}

CommandSpec docs_export_command() {
  return {"export", "Write every version to folders that import takes",
          "  airpatch docs export pages histories\n  airpatch docs export pages out --id https://example.org/news",
          declare_with<DocsExport>()};
}

}  // namespace airpatch::cli
