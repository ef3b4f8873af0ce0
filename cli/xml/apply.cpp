#include <fmt/core.h>

#include "cli/options.h"
#include "cli/signals.h"
#include "cli/terminal.h"
#include "cli/xml/commands.h"
#include "cli/xml/files.h"
#include "common/json.h"
#include "common/text.h"
#include "companions/xmldelta/limits.h"

namespace airpatch::cli {
namespace {

struct XmlApply {
  std::string old_path;
  std::string delta_path;
  std::string new_path;
  bool json = false;

  void declare(Command& command) {
    command.required("OLD", "", old_path, "The document that the delta was made from");
    command.required("DELTA", "", delta_path, "What 'airpatch xml diff' wrote: a stylesheet, or a whole document");
    command.optional("-o,--output", "OUT", new_path, "Write the new document here, not to standard output");
    declare_json(command, json);
  }

  [[nodiscard]] int run() const {
    stop_at_once_on_signals();
    const XmlOutput output(new_path, {old_path, delta_path});
    if (json && !output.is_file()) throw Error(ErrorKind::input, "--json needs -o, or the document has nowhere to go");
    const XmlInput base(old_path, xml::limits::kDocument.bytes);
    const XmlInput delta(delta_path, xml::limits::kDelta.bytes);
    prepare_heap_for(base, delta);
    const xml::Applied applied = xml::apply_either(base.source(), delta.source());
    output.write(applied.document);
    if (json) {
      Json result{{"form", applied.was_whole_document ? "document" : "stylesheet"},
                  {"new_bytes", applied.document.size()}};
      set_name(result, "path", new_path);
      print_line(dump(result));
      return 0;
    }
    if (applied.was_whole_document) print_message(printable(delta_path) + " is a whole document, so it is the result");
    if (output.is_file()) print_line(fmt::format("{}: {}", printable(new_path), format_bytes(applied.document.size())));
    return 0;
  }
};

}  // namespace

CommandSpec xml_apply_command() {
  return {"apply", "Make the new document from the old one and a delta, and prove it",
          "  airpatch xml apply monday.xml tuesday.xsl -o tuesday.xml", declare_with<XmlApply>()};
}

}  // namespace airpatch::cli
