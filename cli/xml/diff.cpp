#include <fmt/core.h>

#include <optional>

#include "cli/options.h"
#include "cli/signals.h"
#include "cli/summary.h"
#include "cli/terminal.h"
#include "cli/xml/commands.h"
#include "cli/xml/files.h"
#include "common/json.h"
#include "common/text.h"
#include "companions/xmldelta/limits.h"

namespace airpatch::cli {
namespace {

struct XmlDiff {
  std::string old_path;
  std::string new_path;
  std::string delta_path;
  std::string method = "optimal";
  std::string tie_break = "size";
  bool smallest = false;
  bool summary = false;
  bool json = false;

  void declare(Command& command) {
    command.required("OLD", "", old_path, "The old document");
    command.required("NEW", "", new_path, "The new document");
    command.optional("-o,--output", "DELTA.xsl", delta_path, "Write the stylesheet here, not to standard output");
    command.choice("--method", method, {"optimal", "simple"},
                   "Match as many nodes as possible, or only top-down by position");
    command.choice("--tie-break", tie_break, {"size", "complexity", "templates"},
                   "What to minimise among equally good matches");
    command.flag("--smallest", smallest, "Write the new document itself if it is smaller than the stylesheet");
    command.flag("--summary", summary, "List the edits, with their XPaths");
    declare_json(command, json);
  }

  [[nodiscard]] xml::DiffOptions options() const {
    return {method == "simple" ? xml::Method::simple : xml::Method::optimal,
            tie_break == "complexity"  ? xml::TieBreak::complexity
            : tie_break == "templates" ? xml::TieBreak::templates
                                       : xml::TieBreak::size,
            summary || json};
  }

  void print_json(const xml::Delta& delta, std::size_t new_bytes, const std::optional<std::string>& whole) const {
    const xml::NodeCounts& nodes = delta.nodes;
    Json result{{"identical", delta.identical},
                {"optimal", delta.optimal},
                {"method", method},
                {"tie_break", tie_break},
                {"form", whole ? "document" : "stylesheet"},
                {"new_bytes", new_bytes},
                {"stylesheet_bytes", delta.stylesheet.size()},
                {"delta_bytes", whole ? whole->size() : delta.stylesheet.size()},
                {"larger_than_document", delta.stylesheet.size() > new_bytes},
                {"verbatim", delta.verbatim},
                {"old_nodes", nodes.matched + nodes.changed + nodes.deleted},
                {"new_nodes", nodes.matched + nodes.changed + nodes.added},
                {"matched_nodes", nodes.matched},
                {"complexity", nodes.complexity()},
                {"templates", delta.templates},
                {"edits", Json::array()}};
    for (const xml::Edit& edit : delta.edits) {
      result["edits"].push_back({{"kind", name_of(edit.kind)},
                                 {"xpath", edit.path},
                                 {"nodes", edit.nodes},
                                 {"description", edit.description}});
    }
    if (delta_path.empty() || delta_path == "-") {
      result["stylesheet"] = delta.stylesheet;
    } else {
      set_name(result, "path", delta_path);
    }
    print_line(dump(result));
  }

  static void print_summary(const xml::Delta& delta) {
    for (const xml::Edit& edit : delta.edits)
      print_line(fmt::format("{:<6} {}  {}", name_of(edit.kind), edit.path, edit.description));
    print_line(delta.identical ? "the documents are equal as Canonical XML"
                               : fmt::format("{}; {} kept, {}", count_of(delta.edits.size(), "edit"),
                                             count_of(delta.nodes.matched, "node"),
                                             delta.optimal ? "the most possible" : "not proven to be the most"));
  }

  [[nodiscard]] int run() const {
    stop_at_once_on_signals();
    const XmlOutput output(delta_path, {old_path, new_path});
    const XmlInput before(old_path, xml::limits::kDocument.bytes);
    const XmlInput after(new_path, xml::limits::kDocument.bytes);
    prepare_heap_for(before, after);
    const xml::Delta delta = xml::diff(before.source(), after.source(), options());
    const std::size_t new_bytes = after.source().bytes.size();
    if (delta.verbatim)
      print_message("libxslt cannot build this document from the old one, so the stylesheet holds all of it");
    if (delta.base_defeats_xsltproc) {
      print_message(printable(old_path) +
                    ": it is not strictly in the encoding that it declares, so xsltproc needs --encoding to read it");
    }

    std::optional<std::string> whole;
    if (delta.stylesheet.size() > new_bytes) {
      if (smallest) whole = xml::whole_document(after.source());
      if (whole && whole->size() >= delta.stylesheet.size()) whole.reset();
      print_message(fmt::format("the stylesheet ({}) is larger than the new document ({}){}",
                                format_bytes(delta.stylesheet.size()), format_bytes(new_bytes),
                                whole      ? ", so the delta is the document itself"
                                : smallest ? ", which cannot stand in for it"
                                           : "; --smallest writes the document instead"));
    }
    const std::string& written = whole ? *whole : delta.stylesheet;
    if (output.is_file() || (!json && !summary)) output.write(written);
    if (json) {
      print_json(delta, new_bytes, whole);
      return 0;
    }
    if (summary) print_summary(delta);
    if (output.is_file()) {
      print_line(fmt::format("{}: {}, {} of the new document's {}", printable(delta_path), format_bytes(written.size()),
                             percent_of(written.size(), new_bytes), format_bytes(new_bytes)));
    }
    return 0;
  }
};

}  // namespace

CommandSpec xml_diff_command() {
  return {"diff", "Write an XSLT stylesheet that turns the old document into the new",
          "  airpatch xml diff monday.xml tuesday.xml -o tuesday.xsl\n"
          "  airpatch xml diff monday.xml tuesday.xml --summary",
          declare_with<XmlDiff>()};
}

}  // namespace airpatch::cli
