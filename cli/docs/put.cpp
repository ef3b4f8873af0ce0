#include <fmt/core.h>

#include "cli/docs/arguments.h"
#include "cli/docs/commands.h"
#include "cli/signals.h"
#include "cli/terminal.h"
#include "common/json.h"
#include "common/text.h"
#include "companions/docstore/folders.h"
#include "companions/docstore/media_type.h"
#include "companions/docstore/names.h"
#include "companions/docstore/times.h"

namespace airpatch::cli {
namespace {

struct DocsPut {
  DocumentArguments document;
  std::string path;
  std::string time{kLeftOut};
  PutArguments put;

  void declare(Command& command) {
    document.declare(command);
    command.required("FILE", "", path, "The new version; - is standard input");
    command.optional("--time", "TIME", time, "The version's time, instead of now");
    put.declare(command);
  }

  [[nodiscard]] int run() const {
    stop_at_once_on_signals();  // a put is one transaction
    docs::require_id(document.id);
    docs::PutOptions options = put.options();
    if (time != kLeftOut) options.time = docs::parse_time(time, "--time").first;
    if (options.time) docs::require_plausible(document.id, *options.time);  // before a store is made for nothing
    const Bytes content = docs::read_document_file(path);
    options.type_is_guess = options.type.empty();
    if (options.type_is_guess) options.type = docs::guess_media_type(content, path);
    if (options.fold_case && !docs::is_html_type(options.type)) {
      print_message(fmt::format("{}: it keeps its case, because its type is {} and not {}", printable(path),
                                options.type, docs::kHtmlType));
    }
    docs::Store store(document.folder, docs::Store::Use::create);
    put.effort.save_settings(store);
    const docs::PutResult result = store.put(document.id, content, options);

    const docs::Version& version = result.version;
    if (result.moved_back > 0) print_message(docs::describe_move_back(document.id, result.moved_back));
    if (docs::is_far_in_the_future(version.time)) {
      print_message(
          fmt::format("'{}': its time is far in the future; if this machine's clock is right, put it again "
                      "with --time to move it back",
                      printable(document.id)));
    }
    if (document.json) {
      print_line(dump(docs::to_json(document.id, result)));
    } else if (result.stored) {
      print_line(fmt::format(
          "{}: stored version {} at {}, {}", printable(document.id), version.number, docs::format_rfc3339(version.time),
          result.identical ? "identical to the one before, as " + version.type : format_bytes(version.bytes)));
    } else {
      print_line(fmt::format("{}: identical to version {}, so not stored", printable(document.id), version.number));
    }
    return 0;
  }
};

}  // namespace

CommandSpec docs_put_command() {
  return {"put", "Store a new version of a document, and create the store if it is missing",
          "  airpatch docs put pages https://example.org/news news.html\n"
          "  curl -s https://example.org/news | airpatch docs put pages https://example.org/news - --keep-identical",
          declare_with<DocsPut>()};
}

}  // namespace airpatch::cli
