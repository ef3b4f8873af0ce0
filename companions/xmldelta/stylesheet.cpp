#include "companions/xmldelta/stylesheet.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <utility>
#include <vector>

#include "companions/xmldelta/addresses.h"
#include "companions/xmldelta/limits.h"
#include "companions/xmldelta/writer.h"

namespace airpatch::xml {
namespace {

// The identity template copies node by node, which is several times slower than xsl:copy-of.
constexpr std::size_t kMostNodesForPatterns = 20'000;
constexpr std::uint64_t kMostPatternWork = limits::kMaxPatternWork / 4;  // a few milliseconds
constexpr std::size_t kVerbatimChunkBytes = kMiB;                        // libxml2 limits one text node to 10 MB

// Without its internal subset, whose entities and defaults are already in the content.
std::string doctype_of(const Tree& document) {
  const xmlDtd* dtd = xmlGetIntSubset(&document.document());
  if (!dtd || (!dtd->SystemID && dtd->children)) return "";
  std::string text = "<!DOCTYPE " + std::string(view(dtd->name));
  if (dtd->SystemID) {
    text += dtd->ExternalID ? fmt::format(" PUBLIC \"{}\"", view(dtd->ExternalID)) : " SYSTEM";
    text +=
        fmt::format(" {0}{1}{0}", view(dtd->SystemID).find('"') == std::string::npos ? '"' : '\'', view(dtd->SystemID));
  }
  return text + ">\n";
}

// xsl:output cannot write a DOCTYPE without identifiers, or one that does not name the root. And given XHTML 1.0's
// identifiers, libxml2 adds attributes and a <meta> of its own as it saves.
const xmlDtd* doctype_for_output(const Tree& document) {
  const xmlDtd* dtd = xmlGetIntSubset(&document.document());
  const bool fits = dtd != nullptr && !view(dtd->SystemID).empty() && xmlIsXHTML(dtd->SystemID, dtd->ExternalID) != 1 &&
                    view(dtd->name) == qualified_name(*document[document.root()].source);
  return fits ? dtd : nullptr;
}

std::string output_attributes(const Tree& document) {
  std::string attributes;
  // A processor would otherwise write HTML.
  if (xmlStrcasecmp(document[document.root()].source->name, xml_chars("html")) == 0) {
    append_attribute(attributes, "method", "xml");
  }
  if (!is_ascii(document.canonical())) {
    append_attribute(attributes, "encoding", "UTF-8");
  }
  if (const xmlDtd* dtd = doctype_for_output(document)) {
    if (dtd->ExternalID) append_attribute(attributes, "doctype-public", view(dtd->ExternalID));
    append_attribute(attributes, "doctype-system", view(dtd->SystemID));
  }
  return attributes;
}

// Patterns with equal bodies share a template.
std::vector<Template> merge_templates(const Code& code) {
  std::vector<Template> merged;
  std::map<std::string_view, std::size_t> by_body;
  for (const auto& one : code.templates) {
    const std::size_t index =
        one->attributes.empty() ? by_body.emplace(one->body, merged.size()).first->second : merged.size();
    if (index == merged.size()) {
      merged.push_back(*one);
    } else {
      merged[index].pattern += "|" + one->pattern;
    }
  }
  return merged;
}

Stylesheet assemble(const Xslt& xslt, const std::string& attributes, const std::vector<std::string>& top_level,
                    const Code& code) {
  Code content = text_code("\n");
  for (const std::string& line : top_level) content.text += line + "\n";
  std::vector<Template> templates = merge_templates(code);
  for (Template& one : templates) {
    const std::string head = (one.pattern.empty() ? "" : attribute_text("match", one.pattern)) + one.attributes;
    Code body;
    body.text = std::move(one.body);
    content.text += xslt.instruction("template", head, std::move(body)).text + "\n";
  }
  std::string head = attribute_text("version", "1.0");
  append_declaration(head, xslt.prefix(), kXsltNamespace);
  return {xslt.instruction("stylesheet", head + attributes, std::move(content)).text + "\n",
          templates.size() + 2 * code.rebuilt_scopes.size()};
}

Splice write_within_limits(const Mapping& mapping, Xslt& xslt, Literals& literals) {
  const std::uint64_t most_patterns = kMostPatternWork / pattern_work(*mapping.before);
  if (mapping.before->size() <= kMostNodesForPatterns && most_patterns > 0) {
    Splice splice = write_document(mapping, xslt, literals, true);
    if (splice.code.templates.size() <= most_patterns) return splice;
  }
  return write_document(mapping, xslt, literals, false);
}

}  // namespace

Stylesheet write_stylesheet(const Mapping& mapping) {
  const Tree& document = *mapping.after;
  Xslt xslt(document);
  Literals literals(document, xslt);
  Splice splice = write_within_limits(mapping, xslt, literals);
  Code code;
  if (const std::string doctype = doctype_of(document); !doctype.empty() && !doctype_for_output(document)) {
    code = xslt.instruction("text", attribute_text("disable-output-escaping", "yes"), text_code(doctype));
    splice.is_identity = false;
  }
  code += splice.code;
  if (!splice.is_identity) code = xslt.rule("/", std::move(code), false);
  if (code.needs_identity) {
    Code content = xslt.select("copy-of", "@*");
    content += xslt.instruction("apply-templates");
    code.add_needs_of(xslt.rule("node()", xslt.copy(std::move(content)), false));
  }
  xslt.define_runs(code);
  std::vector<std::string> top_level = literals.top_level(code);
  if (const std::string output = output_attributes(document); !output.empty()) {
    top_level.insert(top_level.begin(), xslt.instruction("output", output).text);
  }
  return assemble(xslt, literals.stylesheet_attributes(code), top_level, code);
}

Stylesheet write_verbatim(const Tree& document) {
  const Xslt xslt(document);
  const std::string text = doctype_of(document) + document.canonical() + "\n";
  Code code;
  for (std::size_t start = 0, end = 0; start < text.size(); start = end) {
    end = std::min(start + kVerbatimChunkBytes, text.size());
    while (end < text.size() && (text[end] & 0xC0) == 0x80) ++end;
    code += xslt.instruction("text", {}, text_code(std::string_view(text).substr(start, end - start)));
  }
  const Code output =
      xslt.instruction("output", attribute_text("method", "text") + attribute_text("encoding", "UTF-8"));
  return assemble(xslt, "", {output.text}, xslt.rule("/", std::move(code), false));
}

}  // namespace airpatch::xml
