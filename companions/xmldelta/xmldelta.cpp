#include "companions/xmldelta/xmldelta.h"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>
#include <utility>

#include "common/error.h"
#include "common/text.h"
#include "companions/xmldelta/edits.h"
#include "companions/xmldelta/envelope.h"
#include "companions/xmldelta/matching.h"
#include "companions/xmldelta/parser.h"
#include "companions/xmldelta/readings.h"
#include "companions/xmldelta/stylesheet.h"
#include "companions/xmldelta/transform.h"

namespace airpatch::xml {
namespace {

struct Candidate {
  Mapping mapping;
  Stylesheet stylesheet;

  explicit Candidate(Mapping made) : mapping(std::move(made)), stylesheet(write_stylesheet(mapping)) {}

  // Lower is better.
  [[nodiscard]] auto rank(TieBreak tie_break) const {
    const NodeCounts counts = mapping.count();
    const std::size_t measure = tie_break == TieBreak::complexity  ? counts.complexity()
                                : tie_break == TieBreak::templates ? stylesheet.templates
                                                                   : 0;
    return std::tuple(mapping.after->size() - counts.matched, measure, stylesheet.text.size());
  }
};

// The search can only estimate size and templates. For small documents, the best mapping by each measure is written
// out, and the real figures decide.
Candidate best_candidate(const Tree& before, const Tree& after, const DiffOptions& options) {
  if (options.method == Method::simple) return Candidate(match_top_down(before, after));
  Candidate best(match_optimally(before, after, options.tie_break));
  const NodeCounts counts = best.mapping.count();
  // Where nodes only change in place, no other reading is worth the time.
  const bool has_no_rival = counts.deleted + counts.added == 0 && best.mapping.is_optimal;
  if (has_no_rival || std::max(before.size(), after.size()) - 1 > limits::kTieBreakNodes) return best;
  for (const TieBreak other : {TieBreak::size, TieBreak::complexity, TieBreak::templates}) {
    if (other == options.tie_break) continue;
    Mapping mapping = match_optimally(before, after, other);
    if (mapping.old_of == best.mapping.old_of) continue;
    Candidate rival(std::move(mapping));
    if (rival.rank(options.tie_break) < best.rank(options.tie_break)) best = std::move(rival);
  }
  return best;
}

// Reads the result back as a receiver would.
std::string run_and_check(Document stylesheet, const std::string& name, const Header& header, const Tree& base) {
  std::string result = transform(std::move(stylesheet), name, base);
  if (digest_of(canonical_form({name + "'s result", result})) != header.result) {
    throw Error(ErrorKind::input, name, "it is damaged: its result is not the document that it was made for");
  }
  return result;
}

// With the two swapped, the old document would pass for a whole new one.
bool is_delta_for(const Tree& stylesheet, const Source& document) {
  try {
    const std::optional<Header> header = Header::find(stylesheet.document(), "");
    return header && header->base == digest_of(canonical_form(document));
  } catch (const Error&) {
    return false;  // a base may hold any instruction
  }
}

std::optional<Tree> as_first_release_read(const Source& base) {
  try {
    return Tree(base, Dialect::first_release);
  } catch (const Error&) {
    return std::nullopt;
  }
}

}  // namespace

Delta diff(const Source& old_document, const Source& new_document, const DiffOptions& options) {
  const Tree before(old_document);
  const Tree after(new_document);
  const Header header{digest_of(before.canonical()), digest_of(after.canonical())};
  const Candidate best = best_candidate(before, after, options);

  Delta delta;
  delta.identical = before.canonical() == after.canonical();
  delta.optimal = best.mapping.is_optimal;
  delta.base_defeats_xsltproc = has_reading(*as_node(before.document()), Reading::unreadable);
  delta.nodes = best.mapping.count();
  if (options.list_edits) delta.edits = list_edits(best.mapping);
  const auto adopt = [&](const Stylesheet& stylesheet) {
    delta.stylesheet = header.text() + stylesheet.text;
    delta.templates = stylesheet.templates;
    const std::string name = "the delta to " + new_document.name;
    run_and_check(parse({name, delta.stylesheet}, limits::kDelta), name, header, before);
  };
  try {
    adopt(best.stylesheet);
  } catch (const Error&) {
    delta.verbatim = true;
    adopt(write_verbatim(after));
  }
  return delta;
}

std::optional<std::string> whole_document(const Source& new_document) {
  const std::string_view bytes = new_document.bytes;
  if (!looks_like_delta(*parse(new_document)) && !without_document_mark(bytes)) return std::string(bytes);
  // The mark is in ASCII, which cannot follow UTF-16.
  if (bytes.find('\0') != std::string_view::npos) return std::nullopt;
  return fmt::format("{}{}\n", bytes, kDocumentMark);
}

Applied apply_either(const Source& base, const Source& delta) {
  const Tree tree(base);
  if (const auto document = without_document_mark(delta.bytes)) {
    parse({delta.name, *document});
    return {std::string(*document), true};
  }
  Document stylesheet = parse(delta, limits::kDelta);
  const std::optional<Header> header = Header::find(*stylesheet, delta.name);
  if (!header && looks_like_delta(*stylesheet)) {
    throw Error(ErrorKind::input, delta.name, "it is a stylesheet without the header that 'airpatch xml diff' writes");
  }
  if (!header && is_delta_for(tree, delta)) {
    throw Error(ErrorKind::input, base.name,
                fmt::format("it is a delta for {}: give the old document first", printable(delta.name)));
  }
  if (!header) return {std::string(delta.bytes), true};
  const std::string found = digest_of(tree.canonical());
  if (found == header->base) return {run_and_check(std::move(stylesheet), delta.name, *header, tree), false};
  if (const auto earlier = as_first_release_read(base); earlier && digest_of(earlier->canonical()) == header->base) {
    return {run_and_check(std::move(stylesheet), delta.name, *header, *earlier), false};
  }
  throw Error(ErrorKind::refused, base.name,
              fmt::format("it is not the base that {} was made from{}", printable(delta.name),
                          found == header->result ? "; it is already that delta's result" : ""));
}

std::string apply(const Source& base, const Source& delta) { return apply_either(base, delta).document; }

std::string canonical(const Source& document) { return canonical_form(document); }

}  // namespace airpatch::xml
