// The input is a delta for a known document. A header that is accepted reads back the same once it is written, and a
// delta that applies gives the document that its header names.
#include "companions/xmldelta/envelope.h"
#include "companions/xmldelta/parser.h"
#include "tests/fuzz/fuzz_support.h"

namespace airpatch::fuzz {
namespace {

std::optional<xml::Header> header_in(std::string_view text) {
  return xml::Header::find(*xml::parse({"delta", text}, xml::limits::kDelta), "delta");
}

bool run_xml_delta(ByteView input) {
  static const Bytes base = fixture("xml-1/base.xml");
  std::optional<xml::Header> header;
  accepts([&] { header = header_in(text_of(input)); });
  if (header) {
    const std::optional<xml::Header> again = header_in(header->text() + "<a/>");
    require(again && again->base == header->base && again->result == header->result && header->base.size() == 32);
  }
  xml::Applied applied;
  if (!accepts([&] { applied = xml::apply_either({"base", text_of(base)}, {"delta", text_of(input)}); })) return false;
  if (applied.was_whole_document) {
    require(text_of(input).starts_with(applied.document));
    return false;
  }
  require(header && xml::digest_of(xml::canonical({"result", applied.document})) == header->result);
  return true;
}

const Target kXmlDeltaTarget("xml_delta", run_xml_delta);

}  // namespace
}  // namespace airpatch::fuzz
