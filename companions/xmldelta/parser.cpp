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
#include "companions/xmldelta/readings.h"

namespace airpatch::xml {
namespace {

// libxml2 takes quadratic time over one tag's attributes before any callback sees them, so look at the bytes first.
// Returns the offset of a tag that has far too many.
std::size_t find_crowded_tag(std::string_view bytes) {
  constexpr std::size_t kCrowd = 4 * limits::kMaxAttributes;
  constexpr std::string_view kPadding(" \t\r\n\0", 5);  // with the other half of a character in UTF-16
  for (std::size_t start = bytes.find('<'), next = 0; start != std::string_view::npos; start = next) {
    next = bytes.find('<', start + 1);
    const std::string_view tag = bytes.substr(start + 1, next - start - 1);
    if (tag.size() < kCrowd || tag.find_first_of("!?") <= 1) continue;
    std::size_t values = 0;
    for (std::size_t at = tag.find_first_of("\"'>"); at != std::string_view::npos && tag[at] != '>';) {
      // Quotes without an equals sign are text: JSON in a CDATA section, for one.
      const std::size_t sign = tag.substr(0, at).find_last_not_of(kPadding);
      if (sign != std::string_view::npos && tag[sign] == '=' && ++values > kCrowd) return start;
      at = tag.find(tag[at], at + 1);
      if (at != std::string_view::npos) at = tag.find_first_of("\"'>", at + 1);
    }
  }
  return std::string_view::npos;
}

bool has_byte_order_mark(std::string_view bytes) {
  return bytes.starts_with("\xEF\xBB\xBF") || bytes.starts_with("\xFF\xFE") || bytes.starts_with("\xFE\xFF");
}

// No exception may cross libxml2, so the callbacks note the first fault and stop the parser.
class Parser {
 public:
  Parser(const Source& source, limits::Size most) : source_(source), unread_(source.bytes), most_(most) {}

  Document run() {
    check_bytes();
    const Diagnostics diagnostics([this](const xmlError& error) { on_error(error); });
    xmlSAXHandler handler = callbacks();
    context_.reset(xmlCreateIOParserCtxt(&handler, nullptr, read, nullptr, this, XML_CHAR_ENCODING_NONE));
    if (!context_) throw std::bad_alloc();
    context_->_private = this;
    // An editor that saves with a byte-order mark leaves the declaration as it was.
    xmlCtxtUseOptions(context_.get(), XML_PARSE_NOENT | XML_PARSE_DTDATTR | XML_PARSE_NOCDATA | XML_PARSE_NONET |
                                          (has_byte_order_mark(source_.bytes) ? XML_PARSE_IGNORE_ENC : 0));
    xmlParseDocument(context_.get());
    Document document(context_->myDoc);
    if (cause_.empty() && (context_->wellFormed == 0 || !document)) note("it is not well-formed XML");
    // libxml2 takes a NUL for the end of the file.
    if (cause_.empty() && context_->input->cur != context_->input->end) note("there is a NUL byte after the root");
    if (cause_.empty() && !decoder_fault_.empty()) note(decoder_fault_);
    if (cause_.empty() && needs_repair_) repair(*document);
    if (!cause_.empty()) fail(line_, cause_);
    mark_if_mislabelled(source_.bytes, *document);
    return document;
  }

 private:
  static Parser& of(void* context) { return *static_cast<Parser*>(static_cast<xmlParserCtxt*>(context)->_private); }

  [[noreturn]] void fail(std::ptrdiff_t line, std::string_view cause) const {
    throw Error(ErrorKind::input, source_.name, fmt::format("line {}: {}", line, cause));
  }

  static std::string too_many_attributes() {
    return fmt::format("an element has more than the limit of {} attributes", limits::kMaxAttributes);
  }

  void check_bytes() const {
    if (unread_.size() > most_.bytes) {
      throw Error(ErrorKind::input, source_.name, fmt::format("it is larger than the limit of {} bytes", most_.bytes));
    }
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
      note(message + "; an external DTD is never read, so declare it in the document");
    } else if (message.ends_with("huge text node")) {
      note(fmt::format("a text is longer than the limit of {} bytes", XML_MAX_TEXT_LENGTH));
    } else if (error.code == XML_ERR_ENTITY_LOOP) {
      note("entities refer to themselves, or expand past the limit");
    } else {
      note(message);
    }
  }

  // An external entity is declared as an empty internal one, so that nothing can load it.
  static void declare_entity(void* context, const xmlChar* name, int type, const xmlChar* public_id,
                             const xmlChar* system_id, xmlChar* content) {
    const bool is_parameter = type == XML_EXTERNAL_PARAMETER_ENTITY;
    if (!is_parameter && type != XML_EXTERNAL_GENERAL_PARSED_ENTITY) {
      if (find_crowded_tag(view(content)) != std::string_view::npos) {
        of(context).stop(context, too_many_attributes());
        return;
      }
      xmlSAX2EntityDecl(context, name, type, public_id, system_id, content);
      of(context).just_declared_ = true;
    } else if (!of(context).find_entity(name, is_parameter)) {
      xmlChar nothing = 0;
      xmlSAX2EntityDecl(context, name, is_parameter ? XML_INTERNAL_PARAMETER_ENTITY : XML_INTERNAL_GENERAL_ENTITY,
                        nullptr, nullptr, &nothing);
      of(context).external_.insert(of(context).find_entity(name, is_parameter));
    }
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
    if (context != context_.get() || context_->depth > 0 || context_->inSubset != 0) {
      stop(context, fmt::format("the internal subset uses '{}', so it must declare it", printable(view(name))));
      return nullptr;
    }
    if (context_->node) mark_reading(*context_->node, Reading::garbled);
    tag_is_misread_ = tag_is_misread_ || context_->instate == XML_PARSER_ATTRIBUTE_VALUE;
    return entity;
  }

  [[nodiscard]] xmlEntity* find_entity(const xmlChar* name, bool is_parameter) const {
    return is_parameter ? xmlGetParameterEntity(context_->myDoc, name) : xmlGetDocEntity(context_->myDoc, name);
  }

  xmlEntity* use_entity(void* context, const xmlChar* name, bool is_parameter) {
    xmlEntity* entity = find_entity(name, is_parameter);
    // libxml2 looks an entity up once as it declares it.
    if (std::exchange(just_declared_, false)) return entity;
    if (!is_parameter) entity = use_xhtml_entity(context, name, entity);
    if (!entity) return nullptr;
    if (external_.contains(entity)) {
      stop(context, fmt::format("the entity '{}' is external, and those are never read", printable(view(name))));
      return nullptr;
    }
    if (is_parameter && !count_choices(view(entity->content))) {
      stop(context, cause_);
      return nullptr;
    }
    // A reference within an entity was counted with that entity.
    if (is_parameter || static_cast<xmlParserCtxt*>(context)->depth == 0) entity_bytes_ += expanded_size(*entity, 1);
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
    } else if (static_cast<std::size_t>(state.nsNr) / 2 > limits::kMaxNamespaces) {
      parser.stop(context, fmt::format("more than the limit of {} namespaces are in scope", limits::kMaxNamespaces));
    } else if (parser.default_bytes_ > limits::kMaxExpansion ||
               parser.namespace_bytes_ > 3 * parser.source_.bytes.size() + limits::kMaxExpansion) {
      parser.stop(context, fmt::format("default attributes expand past the limit of {} bytes", limits::kMaxExpansion));
    } else if (!parser.count_markup(context, 1 + count + static_cast<std::size_t>(namespace_count))) {
      return;
    } else if (context == parser.context_.get()) {
      xmlSAX2StartElementNs(context, name, prefix, uri, namespace_count, namespaces, attribute_count, default_count,
                            attributes);
      if (std::exchange(parser.tag_is_misread_, false) && state.node != nullptr)
        mark_reading(*state.node, Reading::misread);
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

  void bind(xmlNode& element, xmlNode& named) {
    if (named.ns) return;
    const std::string name(view(named.name));
    const std::size_t colon = name.find(':');
    const bool has_prefix = colon != std::string::npos;
    if (!has_prefix && &named != &element) return;
    const std::string prefix = name.substr(0, colon);
    xmlNs* space = xmlSearchNs(element.doc, &element, has_prefix ? xml_chars(prefix.c_str()) : nullptr);
    if (uri_of(space).empty()) {
      if (has_prefix) note(fmt::format("an entity uses the prefix '{}' where it is not declared", printable(prefix)));
      return;
    }
    if (has_prefix) xmlNodeSetName(&named, xml_chars(name.c_str() + colon + 1));
    xmlSetNs(&named, space);
    mark_reading(element, Reading::misread);
  }

  // Does what the callbacks could not: binds the names that came from entities, marks the elements that may have taken
  // defaults, and drops empty texts, which XPath does not have.
  void repair(xmlDoc& document) {
    std::vector<xmlNode*> empty_texts;
    for_each_node(as_node(document), [&](xmlNode& node) {
      if (node.type == XML_TEXT_NODE && view(node.content).empty()) empty_texts.push_back(&node);
      if (node.type != XML_ELEMENT_NODE) return;
      bind(node, node);
      if (with_defaults_.contains(std::string(view(node.name)))) mark_reading(node, Reading::defaulted);
      for (xmlAttr* attribute = node.properties; attribute; attribute = attribute->next) {
        bind(node, *reinterpret_cast<xmlNode*>(attribute));
      }
    });
    for (xmlNode* text : empty_texts) {
      mark_reading(*text->parent, Reading::miscounted);
      xmlUnlinkNode(text);
      xmlFreeNode(text);
    }
  }

  const Source& source_;
  std::string_view unread_;
  limits::Size most_;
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
  std::unordered_map<std::string, std::size_t> declared_attributes_;
  std::unordered_set<std::string> with_defaults_;  // by local name, since elements from entities are copies
  std::size_t choices_ = 0;
  bool tag_is_misread_ = false;
  bool just_declared_ = false;
  bool needs_repair_ = false;
};

}  // namespace

Document parse(const Source& source, limits::Size most) { return Parser(source, most).run(); }

}  // namespace airpatch::xml
