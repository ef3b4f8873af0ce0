#include "companions/xmldelta/parser.h"

#include <fmt/core.h>
#include <libxml/c14n.h>

#include "tests/companions/xmldelta/documents.h"
#include "tests/support/files.h"

namespace airpatch::xml::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;

std::string canonical_of(const std::string& text) { return canonical({"in.xml", text}); }

std::string refusal_of(const std::string& text) {
  const Error error = airpatch::test::error_from([&] { canonical_of(text); });
  EXPECT_EQ(error.kind(), ErrorKind::input);
  return error.what();
}

TEST(XmlCanonical, AgreesWithLibxml2) {
  for (unsigned seed = 0; seed < 300; ++seed) {
    const std::string text = "<?a b?><!--c-->\n" + Author(seed, false).document(30).xml() + "<!--d--> <?e?>";
    if (text.find("'relative'") != std::string::npos) continue;
    const Document document = parse({"in.xml", text});
    xmlChar* bytes = nullptr;
    ASSERT_GT(xmlC14NDocDumpMemory(document.get(), nullptr, XML_C14N_1_0, nullptr, 1, &bytes), 0);
    const std::unique_ptr<xmlChar, xmlFreeFunc> owner(bytes, xmlFree);
    ASSERT_EQ(canonical_of(text), view(bytes));
  }
}

TEST(XmlCanonical, TakesAnyNameForANamespace) {
  EXPECT_EQ(canonical_of("<a xmlns:p='two words' xmlns='../up'/>"), R"(<a xmlns="../up" xmlns:p="two words"></a>)");
}

TEST(XmlCanonical, ExpandsTheInternalSubset) {
  EXPECT_EQ(canonical_of("<!DOCTYPE a [<!ENTITY % p '<!ENTITY e \"x\">'>%p;<!ENTITY f '&e;&e;'><!-- no node -->"
                         "<!ENTITY unused SYSTEM 'other.xml'><!ATTLIST a d CDATA '&e;' t NMTOKENS #IMPLIED>]>"
                         "<a t=' b  c '>&f;<![CDATA[<]]>&e;</a>"),
            "<a d=\"x\" t=\"b c\">xx&lt;x</a>");
}

TEST(XmlCanonical, MarkupInAnEntityTakesTheNamespacesWhereItIsUsed) {
  const std::string subset = R"(<!DOCTYPE r [<!ENTITY m '<p:i p:z="1" q:a="2" xml:lang="en"/>'>]>)";
  EXPECT_EQ(canonical_of(subset + "<r xmlns:p='urn:1' xmlns:q='urn:2'>&m;<s xmlns:p='urn:3'>&m;</s></r>"),
            "<r xmlns:p=\"urn:1\" xmlns:q=\"urn:2\"><p:i xml:lang=\"en\" p:z=\"1\" q:a=\"2\"></p:i>"
            "<s xmlns:p=\"urn:3\"><p:i xml:lang=\"en\" q:a=\"2\" p:z=\"1\"></p:i></s></r>");
  EXPECT_THAT(refusal_of(subset + "<r><s xmlns:p='urn:1' xmlns:q='urn:2'>&m;</s>&m;</r>"), HasSubstr("prefix 'p'"));
}

TEST(XmlParser, AByteOrderMarkOutranksTheDeclaration) {
  EXPECT_EQ(canonical_of("\xEF\xBB\xBF<?xml version='1.0' encoding='ISO-8859-1'?><a>\xC3\xA9</a>"), "<a>\xC3\xA9</a>");
}

TEST(XmlParser, XhtmlsCharactersAreKnownWithoutItsDtd) {
  const std::string doctype = "<!DOCTYPE a PUBLIC '-//W3C//DTD XHTML 1.1//EN' 'absent.dtd'";
  EXPECT_EQ(canonical_of(doctype + "[<!ENTITY reg 'own'>]><a b='&euro;'>&nbsp;&euro;&reg;&lt;</a>"),
            "<a b=\"\u20AC\">\u00A0\u20ACown&lt;</a>");
  EXPECT_EQ(canonical_of(doctype + "><a>" + repeated("&copy;", 50'000) + "</a>"),
            "<a>" + repeated("\u00A9", 50'000) + "</a>");
  EXPECT_THAT(refusal_of(doctype + "><a>&unheard;</a>"), HasSubstr("unheard"));
  EXPECT_THAT(refusal_of(doctype + "[<!ENTITY e '&nbsp;'>]><a>&nbsp;&e;</a>"), HasSubstr("must declare it"));
}

TEST(XmlParser, QuotedTextIsNotTakenForAttributes) {
  const std::string json = repeated("\"k\":1,", 5000);
  EXPECT_EQ(canonical_of("<a><![CDATA[1<2," + json + "]]></a>"), "<a>1&lt;2," + json + "</a>");
}

TEST(XmlParser, AFaultGetsItsFileLineAndCause) {
  EXPECT_THAT(refusal_of("<a>\n<b>\n</a>"), AllOf(HasSubstr("in.xml: line 3: "), HasSubstr("mismatch")));
  EXPECT_THAT(refusal_of("<a>\n<p:b/></a>"), AllOf(HasSubstr("line 2: "), HasSubstr("prefix p")));
  EXPECT_THAT(refusal_of("<a>\n\xE9</a>"), AllOf(HasSubstr("line 2: "), HasSubstr("encoding")));
  EXPECT_THAT(refusal_of("<?xml version='1.0' encoding='Shift_JIS'?>\n<a>\n\n\x81\x20</a>"),
              AllOf(HasSubstr("line 4: "), HasSubstr("encoding")));
  EXPECT_THAT(refusal_of("<?xml version='1.0' encoding='none'?><a/>"), HasSubstr("none"));
  EXPECT_THAT(refusal_of("<!DOCTYPE a SYSTEM 'a.dtd'>\n<a>&nbsp;</a>"),
              AllOf(HasSubstr("line 2: "), HasSubstr("nbsp")));
  EXPECT_THAT(refusal_of("<!DOCTYPE a SYSTEM 'a.dtd'>\n<a b='&nbsp;'/>"), HasSubstr("nbsp"));
  EXPECT_THAT(refusal_of(std::string("<a/>\n\0<b/>", 10)), HasSubstr("line 2: "));
  EXPECT_THAT(refusal_of(""), HasSubstr("empty"));
}

TEST(XmlParser, NoOtherFileIsRead) {
  const airpatch::test::Scratch scratch;
  scratch.write("defaults.dtd", bytes_of("<!ATTLIST a leaked CDATA 'yes'>"));
  const std::string path = scratch.path("defaults.dtd");
  EXPECT_EQ(canonical_of(fmt::format("<!DOCTYPE a SYSTEM '{}'><a/>", path)), "<a></a>");
  EXPECT_EQ(canonical_of(fmt::format("<!DOCTYPE a [<!ENTITY % e SYSTEM '{}'>%e;]><a/>", path)), "<a></a>");
  for (const char* use :
       {"<!ENTITY e SYSTEM '{}'>]><a>&e;</a>", "<!ENTITY e PUBLIC 'p' '{}'><!ENTITY f '<b>&e;</b>'>]><a>&f;</a>"}) {
    EXPECT_THAT(refusal_of("<!DOCTYPE a [" + fmt::format(fmt::runtime(use), path)), HasSubstr("'e' is external"));
  }
}

TEST(XmlParser, ExpansionPastTheLimitIsRefused) {
  std::string laughs = "<!DOCTYPE a [<!ENTITY e0 'ha'>";
  for (int level = 1; level < 10; ++level)
    laughs += fmt::format("<!ENTITY e{} '{}'>", level, repeated(fmt::format("&e{};", level - 1), 10));
  const std::string large(100'000, 'x');
  for (const std::string& text :
       {laughs + "]><a>&e9;</a>", laughs + "]><a b='&e9;'/>", std::string("<!DOCTYPE a [<!ENTITY e '&e;'>]><a>&e;</a>"),
        "<!DOCTYPE a [<!ENTITY e '" + large + "'>]><a>" + repeated("&e;", 100) + "</a>",
        "<!DOCTYPE a [<!ATTLIST b c CDATA '" + large + "'>]><a>" + repeated("<b/>", 100) + "</a>",
        "<!DOCTYPE a [<!ATTLIST b xmlns CDATA '" + large + "'>]><a>" + repeated("<b/>", 1000) + "</a>"}) {
    EXPECT_THAT(refusal_of(text), HasSubstr("expand past the limit"));
  }
}

TEST(XmlParser, SizesPastTheirLimitsAreRefused) {
  const auto nest = [](std::size_t depth, const std::string& core) {
    return repeated("<a>", depth) + core + repeated("</a>", depth);
  };
  const auto tag = [](const char* name, std::size_t count) {
    std::string text = "<a";
    for (std::size_t number = 0; number < count; ++number) text += fmt::format(" {}{}='u'", name, number);
    return text + "/>";
  };
  EXPECT_EQ(canonical_of(nest(limits::kMaxDepth, "")), nest(limits::kMaxDepth, ""));
  EXPECT_THAT(refusal_of(nest(limits::kMaxDepth + 1, "")), HasSubstr("limit of 256"));
  EXPECT_THAT(refusal_of("<!DOCTYPE a [<!ENTITY e '" + nest(200, "") + "'>]>" + nest(200, "&e;")),
              HasSubstr("limit of 256"));
  EXPECT_THAT(canonical_of(tag("k", limits::kMaxAttributes)), HasSubstr("k1023="));
  EXPECT_THAT(refusal_of(tag("k", limits::kMaxAttributes + 1)), HasSubstr("1024 attributes"));
  EXPECT_THAT(refusal_of(tag("k", 200'000)), HasSubstr("1024 attributes"));
  EXPECT_THAT(refusal_of(tag("xmlns:p", limits::kMaxNamespaces + 1)), HasSubstr("1024 namespaces"));
  std::string declarations;
  for (std::size_t number = 0; number <= limits::kMaxAttributes; ++number)
    declarations += fmt::format(" k{} CDATA #IMPLIED", number);
  EXPECT_THAT(refusal_of("<!DOCTYPE a [<!ATTLIST a" + declarations + ">]><a/>"), HasSubstr("1024 attributes"));
  std::string choices = "<!ATTLIST a k (first";
  for (std::size_t number = 0; number < 200'000; ++number) choices += fmt::format("|k{}", number);
  choices += ") #IMPLIED>";
  for (const std::string& subset : {choices, "<!ENTITY % p '" + choices + "'>%p;"})
    EXPECT_THAT(refusal_of("<!DOCTYPE a [" + subset + "]><a/>"), HasSubstr("16384 choices"));
  EXPECT_THAT(refusal_of(nest(1, repeated(std::string(1000, 'x'), 10'100))),
              HasSubstr("a text is longer than the limit"));
  const Source small{"in.xml", "<a b='1'><!--c--><?d?></a>"};
  EXPECT_TRUE(parse(small, {26, 4}));
  EXPECT_THAT(airpatch::test::error_from([&] { parse(small, {25, 4}); }).what(), HasSubstr("25 bytes"));
  EXPECT_THAT(airpatch::test::error_from([&] { parse(small, {26, 3}); }).what(), HasSubstr("3 elements"));
}

}  // namespace
}  // namespace airpatch::xml::test
