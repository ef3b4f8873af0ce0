#include "companions/xmldelta/parser.h"

#include <fmt/core.h>
#include <libxml/SAX2.h>
#include <libxml/entities.h>
#include <libxml/parser.h>
#include <libxml/parserInternals.h>

#include <algorithm>
#include <new>
#include <unordered_map>
#include <unordered_set>
#include <utility>
#include <vector>

#include "common/error.h"
#include "common/text.h"
#include "companions/xmldelta/entity_spaces.h"
#include "companions/xmldelta/input_text.h"
#include "companions/xmldelta/readings.h"
#include "companions/xmldelta/repair.h"

namespace airpatch::xml {
namespace {

// From 2.12 on, libxml2 counts a namespace once and not twice, and has a limit on entities that is tighter than ours.
constexpr std::size_t kEntriesPerNamespace = LIBXML_VERSION >= 21200 ? 1 : 2;

void leave_expansion_to_us([[maybe_unused]] xmlParserCtxt& context) {
#if LIBXML_VERSION >= 21200
  xmlCtxtSetMaxAmplification(&context, limits::kMaxExpansion);
#endif
}

// No exception may cross libxml2, so the callbacks note the first fault and stop the parser.
class Parser {
 public:
  Parser(const Source& source, limits::Size most, Dialect dialect) : source_(source), most_(most), dialect_(dialect) {}

  Document run() {
    if (source_.bytes.size() > most_.bytes) {
      throw Error(ErrorKind::input, source_.name, fmt::format("it is larger than the limit of {} bytes", most_.bytes));
    }
    const InputText input(source_, dialect_);
    unread_ = input.bytes();
    check_bytes();
    const Diagnostics diagnostics([this](const xmlError& error) { on_error(error); });
    xmlSAXHandler handler = callbacks();
    context_.reset(xmlCreateIOParserCtxt(&handler, nullptr, read, nullptr, this, XML_CHAR_ENCODING_NONE));
    if (!context_) throw std::bad_alloc();
    context_->_private = this;
    leave_expansion_to_us(*context_);
    xmlCtxtUseOptions(context_.get(), XML_PARSE_NOENT | XML_PARSE_DTDATTR | XML_PARSE_NOCDATA | XML_PARSE_NONET |
                                          (input.overrides_label() ? XML_PARSE_IGNORE_ENC : 0));
    xmlParseDocument(context_.get());
    Document document(context_->myDoc);
    if (cause_.empty() && !decoder_fault_.empty()) note(decoder_fault_);
    if (cause_.empty() && (context_->wellFormed == 0 || !document)) note("it is not well-formed XML");
    // libxml2 takes a NUL for the end of the file.
    if (cause_.empty() && context_->input->cur != context_->input->end) note("there is a NUL byte after the root");
    if (cause_.empty() && needs_repair_) note(repair(*document, with_defaults_));
    if (!cause_.empty()) fail(line_, cause_);
    if (has_stand_ins_) resolve_stand_ins(*document);
    input.mark_readings(*document);
    return document;
  }

 private:
  static Parser& of(void* context) { return *static_cast<Parser*>(static_cast<xmlParserCtxt*>(context)->_private); }

  // libxml2 reads an entity with a parser of its own up to 2.12, and later as a further input.
  [[nodiscard]] bool is_within_entity(const void* context) const {
    return context != context_.get() || context_->inputNr > 1;
  }

  [[noreturn]] void fail(std::ptrdiff_t line, std::string_view cause) const {
    throw Error(ErrorKind::input, source_.name, fmt::format("line {}: {}", line, cause));
  }

  static std::string too_many_attributes() {
    return fmt::format("an element has more than the limit of {} attributes", limits::kMaxAttributes);
  }

  void check_bytes() const {
    if (unread_.empty()) fail(1, "the document is empty");
    const std::size_t tag = find_crowded_tag(unread_);
    if (tag != std::string_view::npos)
      fail(1 + std::ranges::count(unread_.substr(0, tag), '\n'), too_many_attributes());
  }

  static xmlSAXHandler callbacks() {
    xmlSAXHandler handler{};
    xmlSAXVersion(&handler, 2);
    handler.externalSubset = nullptr;
    handler.resolveEntity = nullptr;
    handler.entityDecl = declare_entity;
    handler.attributeDecl = declare_attribute;
    handler.getEntity = [](void* context, const xmlChar* name) { return of(context).use_entity(context, name, false); };
    handler.getParameterEntity = [](void* context, const xmlChar* name) {
      return of(context).use_entity(context, name, true);
    };
    handler.startElementNs = start_element;
    handler.characters = handler.ignorableWhitespace = [](void* context, const xmlChar* text, int length) {
      if (length == 0) of(context).needs_repair_ = true;
      of(context).tag_is_in_doubt_ = false;
      xmlSAX2Characters(context, text, length);
    };
    handler.comment = [](void* context, const xmlChar* text) {
      if (of(context).count_markup(context, 1)) xmlSAX2Comment(context, text);
    };
    handler.processingInstruction = [](void* context, const xmlChar* target, const xmlChar* data) {
      if (of(context).count_markup(context, 1)) xmlSAX2ProcessingInstruction(context, target, data);
    };
    return handler;
  }

  static int read(void* self, char* into, int most) {
    Parser& parser = *static_cast<Parser*>(self);
    if (!parser.cause_.empty()) return 0;
    const std::size_t count = parser.unread_.copy(into, static_cast<std::size_t>(most));
    if (parser.context_ && parser.context_->inSubset != 0) parser.count_choices(parser.unread_.substr(0, count));
    parser.unread_.remove_prefix(count);
    return static_cast<int>(count);
  }

  // libxml2 compares each value of an enumeration with each, before any callback sees them.
  bool count_choices(std::string_view declarations) {
    choices_ += static_cast<std::size_t>(std::ranges::count(declarations, '|'));
    if (choices_ <= limits::kMaxChoices) return true;
    note(fmt::format("the internal subset has more than the limit of {} choices ('|')", limits::kMaxChoices));
    return false;
  }

  void note(std::string cause) {
    if (!cause_.empty()) return;
    cause_ = std::move(cause);
    line_ = context_ && context_->inputNr > 0 ? context_->inputTab[0]->line : 1;
  }

  void stop(void* context, std::string cause) {
    note(std::move(cause));
    static_cast<xmlParserCtxt*>(context)->wellFormed = 0;
    xmlStopParser(static_cast<xmlParserCtxt*>(context));
  }

  void on_error(const xmlError& error) {
    // A system identifier may be any file's name. libxml2 then drops the declaration of a parameter entity.
    if (error.code == XML_ERR_INVALID_URI) {
      has_dropped_declaration_ = true;
      return;
    }
    // repair() judges an entity's prefixes at each place of use.
    if (error.code == XML_NS_ERR_UNDEFINED_NAMESPACE && is_within_entity(error.ctxt)) return;
    // Validity is not our business, and a namespace's name need not be a URI.
    if (error.level < XML_ERR_ERROR || error.domain == XML_FROM_VALID || error.domain == XML_FROM_DTD ||
        error.code == XML_WAR_NS_URI) {
      return;
    }
    const std::string message = one_line(error.message ? error.message : "it is not well-formed XML");
    if (error.domain == XML_FROM_I18N || error.domain == XML_FROM_IO) {
      // The decoder runs ahead. The parser complains when it reaches the place, which gives the line.
      if (decoder_fault_.empty()) decoder_fault_ = "the bytes are not in the declared encoding: " + message;
    } else if (!decoder_fault_.empty()) {
      note(decoder_fault_);
    } else if (error.code == XML_WAR_UNDECLARED_ENTITY) {
      note(message + "; an external DTD or entity is never read, so declare it in the document");
    } else if (message.ends_with("huge text node") || message.find("Text node too long") != std::string::npos) {
      note(fmt::format("a text is longer than the limit of {} bytes", XML_MAX_TEXT_LENGTH));
    } else if (error.code == XML_ERR_ENTITY_LOOP) {
      note("entities refer to themselves, or expand past the limit");
    } else {
      note(message);
    }
  }

  // An external entity is declared as an empty internal one, so that nothing can load it.
  static void declare_entity(void* context, const xmlChar* name, int type, const xmlChar* /*public_id*/,
                             const xmlChar* /*system_id*/, xmlChar* content) {
    const bool is_parameter = type == XML_EXTERNAL_PARAMETER_ENTITY;
    if (!is_parameter && type != XML_EXTERNAL_GENERAL_PARSED_ENTITY) {
      if (find_crowded_tag(view(content)) != std::string_view::npos) {
        of(context).stop(context, too_many_attributes());
        return;
      }
      of(context).declare_internal_entity(name, type, content);
    } else if (!of(context).find_entity(name, is_parameter)) {
      xmlChar nothing = 0;
      xmlSAX2EntityDecl(context, name, is_parameter ? XML_INTERNAL_PARAMETER_ENTITY : XML_INTERNAL_GENERAL_ENTITY,
                        nullptr, nullptr, &nothing);
      of(context).external_.insert(of(context).find_entity(name, is_parameter));
    }
  }

  void declare_internal_entity(const xmlChar* name, int type, xmlChar* content) {
    const bool is_new_and_general = type == XML_INTERNAL_GENERAL_ENTITY && find_entity(name, false) == nullptr;
    std::string guarded = with_stand_ins(view(content));
    if (is_new_and_general && dialect_ == Dialect::as_meant && guarded != view(content)) {
      has_stand_ins_ = true;
      content = reinterpret_cast<xmlChar*>(guarded.data());
    }
    xmlSAX2EntityDecl(context_.get(), name, type, nullptr, nullptr, content);
    if (is_new_and_general && has_skipped_declarations_) overridable_.insert(find_entity(name, false));
    just_declared_ = true;
  }

  // libxml2 walks all of an element's declarations for each new one.
  static void declare_attribute(void* context, const xmlChar* element, const xmlChar* name, int type, int presence,
                                const xmlChar* value, xmlEnumeration* choices) {
    xmlSAX2AttributeDecl(context, element, name, type, presence, value, choices);
    Parser& parser = of(context);
    if (++parser.declared_attributes_[std::string(view(element))] > limits::kMaxAttributes) {
      parser.note(too_many_attributes());  // which ends the input; stopping would free what the caller still reads
    }
  }

  // XHTML's characters are known without its DTD. xsltproc then drops them, and leaves a node in their place.
  xmlEntity* use_xhtml_entity(void* context, const xmlChar* name, xmlEntity* entity) {
    const unsigned character = entity || !context_->myDoc ? 0 : xhtml_character(*context_->myDoc, name);
    if (character != 0) {
      entity = xmlAddDocEntity(context_->myDoc, name, XML_INTERNAL_GENERAL_ENTITY, nullptr, nullptr,
                               xml_chars(fmt::format("&#{};", character).c_str()));
      if (entity) from_xhtml_.insert(entity);
    }
    if (!from_xhtml_.contains(entity)) return entity;
    if (is_within_entity(context) || context_->depth > 0 || context_->inSubset != 0) {
      stop(context, fmt::format("the internal subset uses '{}', so it must declare it", printable(view(name))));
      return nullptr;
    }
    mark_place_of_use(Reading::garbled);
    return entity;
  }

  // The reference is in the open element's content, or in the tag that comes next.
  void mark_place_of_use(Reading reading) {
    if (context_->node) mark_reading(*context_->node, reading);
    tag_is_in_doubt_ = true;
  }

  // A file of declarations is left unread, as an external DTD is. So is what only such a file can have declared.
  xmlEntity* skip_declarations() {
    has_skipped_declarations_ = true;
    const xmlChar* name = xml_chars("no name");  // that a document could use
    if (xmlEntity* empty = find_entity(name, true)) return empty;
    return xmlAddDocEntity(context_->myDoc, name, XML_INTERNAL_PARAMETER_ENTITY, nullptr, nullptr, xml_chars(""));
  }

  [[nodiscard]] xmlEntity* find_entity(const xmlChar* name, bool is_parameter) const {
    return is_parameter ? xmlGetParameterEntity(context_->myDoc, name) : xmlGetDocEntity(context_->myDoc, name);
  }

  xmlEntity* use_entity(void* context, const xmlChar* name, bool is_parameter) {
    xmlEntity* entity = find_entity(name, is_parameter);
    // libxml2 looks an entity up once as it declares it.
    if (std::exchange(just_declared_, false)) return entity;
    if (!is_parameter) entity = use_xhtml_entity(context, name, entity);
    const bool may_be_elsewhere =
        has_skipped_declarations_ || has_dropped_declaration_ || context_->extSubURI != nullptr;
    // Within another entity it may be a part of some value, which would then be wrong.
    if (is_parameter && !is_within_entity(context) && (entity ? external_.contains(entity) : may_be_elsewhere))
      return skip_declarations();
    if (!entity) return nullptr;
    if (external_.contains(entity)) {
      stop(context, fmt::format("the entity '{}' is external, and those are never read", printable(view(name))));
      return nullptr;
    }
    if (is_parameter && !count_choices(view(entity->content))) {
      stop(context, cause_);
      return nullptr;
    }
    // xsltproc does read the skipped file, whose declaration of the same name would win.
    const bool has_markup = view(entity->content).find_first_of("<&") != std::string_view::npos;
    if (!is_parameter && (overridable_.contains(entity) || (has_markup && !overridable_.empty())))
      mark_place_of_use(has_markup ? Reading::misread : Reading::garbled);
    // A reference within an entity was counted with that entity.
    if (is_parameter || (!is_within_entity(context) && context_->depth == 0))
      entity_bytes_ += expanded_size(*entity, 1);
    if (entity_bytes_ > limits::kMaxExpansion) {
      stop(context, fmt::format("entities expand past the limit of {} bytes or {} levels", limits::kMaxExpansion,
                                limits::kMaxEntityNesting));
      return nullptr;
    }
    return entity;
  }

  std::size_t expanded_size(const xmlEntity& entity, std::size_t level) {
    constexpr std::size_t kTooLarge = limits::kMaxExpansion + 1;
    if (level > limits::kMaxEntityNesting) return kTooLarge;
    if (const auto known = entity_sizes_.find(&entity); known != entity_sizes_.end()) return known->second;
    const std::string_view content = view(entity.content);
    std::size_t size = content.size();
    for (std::size_t at = content.find('&'); at != std::string_view::npos && size < kTooLarge;) {
      const std::size_t end = content.find_first_of(";&", at + 1);
      const std::string name(content.substr(at + 1, end - at - 1));
      if (const xmlEntity* inner = find_entity(xml_chars(name.c_str()), false))
        size += expanded_size(*inner, level + 1);
      at = content.find('&', end);
    }
    return entity_sizes_[&entity] = std::min(size, kTooLarge);
  }

  bool count_markup(void* context, std::size_t count) {
    markup_ += count;
    if (markup_ <= most_.markup) return true;
    stop(context, fmt::format("it has more than the limit of {} elements, attributes and comments", most_.markup));
    return false;
  }

  // An attribute is five pointers: local name, prefix, URI, and the two ends of its value. Defaults come last.
  static void start_element(void* context, const xmlChar* name, const xmlChar* prefix, const xmlChar* uri,
                            int namespace_count, const xmlChar** namespaces, int attribute_count, int default_count,
                            const xmlChar** attributes) {
    Parser& parser = of(context);
    const xmlParserCtxt& state = *static_cast<xmlParserCtxt*>(context);
    const auto count = static_cast<std::size_t>(attribute_count);
    for (int index = attribute_count - default_count; index < attribute_count; ++index) {
      const xmlChar** attribute = attributes + 5 * index;
      parser.default_bytes_ += view(attribute[0]).size() + static_cast<std::size_t>(attribute[4] - attribute[3]);
    }
    if (default_count > 0) {
      parser.with_defaults_.emplace(view(name));
      parser.needs_repair_ = true;
    }
    // A DTD can also declare namespaces by default, which look like any others here.
    for (int index = 0; index < namespace_count; ++index)
      parser.namespace_bytes_ += view(namespaces[2 * index + 1]).size();
    if (count > limits::kMaxAttributes) {
      parser.stop(context, too_many_attributes());
    } else if (static_cast<std::size_t>(state.nameNr) >= limits::kMaxDepth) {
      parser.stop(context, fmt::format("elements nest deeper than the limit of {}", limits::kMaxDepth));
    } else if (static_cast<std::size_t>(state.nsNr) / kEntriesPerNamespace > limits::kMaxNamespaces) {
      parser.stop(context, fmt::format("more than the limit of {} namespaces are in scope", limits::kMaxNamespaces));
    } else if (parser.default_bytes_ > limits::kMaxExpansion ||
               parser.namespace_bytes_ > 3 * parser.source_.bytes.size() + limits::kMaxExpansion) {
      parser.stop(context, fmt::format("default attributes expand past the limit of {} bytes", limits::kMaxExpansion));
    } else if (!parser.count_markup(context, 1 + count + static_cast<std::size_t>(namespace_count))) {
      return;
    } else if (!parser.is_within_entity(context)) {
      xmlSAX2StartElementNs(context, name, prefix, uri, namespace_count, namespaces, attribute_count, default_count,
                            attributes);
      if (std::exchange(parser.tag_is_in_doubt_, false) && state.node != nullptr &&
          attribute_count + namespace_count > 0)
        mark_reading(*state.node, namespace_count > 0 ? Reading::misread : Reading::defaulted);
    } else {
      // Within an entity, names keep their prefixes until repair() binds them at each place of use.
      parser.needs_repair_ = true;
      std::vector<const xmlChar*> unbound(attributes, attributes + 5 * count);
      for (std::size_t at = 0; at < unbound.size(); at += 5) {
        unbound[at] = xmlDictQLookup(state.dict, unbound[at + 1], unbound[at]);
        unbound[at + 1] = unbound[at + 2] = nullptr;
      }
      xmlSAX2StartElementNs(context, xmlDictQLookup(state.dict, prefix, name), nullptr, nullptr, namespace_count,
                            namespaces, attribute_count, default_count, unbound.data());
    }
  }

  const Source& source_;
  std::string_view unread_;
  limits::Size most_;
  Dialect dialect_;
  Owned<xmlParserCtxt, xmlFreeParserCtxt> context_;
  std::string cause_;
  std::string decoder_fault_;
  int line_ = 1;
  std::size_t markup_ = 0;
  std::size_t entity_bytes_ = 0;
  std::size_t default_bytes_ = 0;
  std::size_t namespace_bytes_ = 0;
  std::unordered_map<const xmlEntity*, std::size_t> entity_sizes_;
  std::unordered_set<const xmlEntity*> external_;
  std::unordered_set<const xmlEntity*> from_xhtml_;
  std::unordered_set<const xmlEntity*> overridable_;  // declared after some that were skipped
  std::unordered_map<std::string, std::size_t> declared_attributes_;
  std::unordered_set<std::string> with_defaults_;  // by local name, since elements from entities are copies
  std::size_t choices_ = 0;
  bool tag_is_in_doubt_ = false;
  bool has_skipped_declarations_ = false;
  bool has_dropped_declaration_ = false;
  bool has_stand_ins_ = false;
  bool just_declared_ = false;
  bool needs_repair_ = false;
};

}  // namespace

Document parse(const Source& source, limits::Size most, Dialect dialect) { return Parser(source, most, dialect).run(); }

}  // namespace airpatch::xml
