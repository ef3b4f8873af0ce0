// Documents as real programs write them, which libxml2 alone would refuse or misread.
#include <fmt/core.h>

#include "tests/companions/xmldelta/documents.h"
#include "tests/support/files.h"

namespace airpatch::xml::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;

std::string as_read(const std::string& text) {
  try {
    return canonical({"in.xml", text});
  } catch (const Error& error) {
    return error.what();
  }
}

std::string labelled(std::string_view label, std::string_view content) {
  return fmt::format("<?xml version=\"1.0\" encoding = '{}'?>\n<a>{}</a>", label, content);
}

std::string with_subset(std::string_view subset, std::string_view root) {
  return fmt::format("<!DOCTYPE a [{}]>{}", subset, root);
}

TEST(XmlDialect, ALabelStandsForTheCodePageThatWritersMeanByIt) {
  struct Case {
    const char* label;
    const char* bytes;
    std::string text;
  };
  for (const auto& [label, bytes, text] : std::initializer_list<Case>{
           {"Shift_JIS", "~\\\x87\x40\x81\x60\xFB\xFC\x95\x5C\xB1", "~\\①～髙表ｱ"},
           {"x-sjis", "~\x87\x40", "~①"},
           {"EUC-JP", "~\\\xAD\xA1\xFC\xE2\xA1\xC1\x8E\xB1\x8F\xB0\xA1\xAD\xEA", "~\\①髙〜ｱ丂㈱"},
           {"gb2312", "\xD6\xEC\xE9\x46\xA1\xA4\x80\x95\x32\x82\x36", "朱镕·€𠀀"},
           {"GBK", "\x95\x32\x82\x36", "𠀀"},
           {"EUC-KR", "\\\x8C\x63\xB9\xE6\xA2\xE8\x8C \x8C\x63", "\\똠방㉾\xC2\x8C 똠"},
           {"ks_c_5601-1987", "\x8C\x63", "똠"},
           {"ISO-8859-1", "\x93\xE9\x94\x80\x85\x81\x81", "“é”€…\xC2\x81\xC2\x81"},
           {"latin1", "\x96", "–"},
           {"ISO-8859-9", "\x92\xF0", "’ğ"},
           {"TIS-620", "\xA1\x85", "ก…"},
           {"ISO-8859-15", "\xA4", "€"},
           {"US-ASCII", "&#233;", "é"},
           {"utf-16", "é番", "é番"},
           {"UTF-16LE", "é", "é"},
           {"utf-32", "é", "é"},
           {"Unicode", "é", "é"}}) {
    EXPECT_EQ(as_read(labelled(label, bytes)), "<a>" + text + "</a>") << label;
  }
}

TEST(XmlDialect, BytesThatAreNoCharacterAreRefusedWithTheirLine) {
  for (const char* label : {"Shift_JIS", "EUC-JP", "GB2312", "EUC-KR", "US-ASCII"}) {
    EXPECT_THAT(as_read(labelled(label, "\n\xE9 ")), AllOf(HasSubstr("line 3: "), HasSubstr("0xE9"))) << label;
    EXPECT_THAT(as_read(labelled(label, "") + "\xE9"), HasSubstr("0xE9")) << label;
  }
  EXPECT_THAT(as_read(labelled("utf-16", "\xE9 ")), HasSubstr("line 2: "));
}

TEST(XmlDialect, AFileOfDeclarationsIsLeftUnread) {
  for (const std::string file : {"SYSTEM 'common.ent'", "SYSTEM 'my common.ent'", "PUBLIC '-//A//B' 'C:\\é.ent'"}) {
    const std::string subset = "<!ENTITY early '1'><!ENTITY % common " + file + "> %common; ";
    EXPECT_EQ(as_read(with_subset(subset, "<a>&early;</a>")), "<a>1</a>");
    EXPECT_EQ(as_read(with_subset(subset + "%from.there; %common; <!ENTITY late '2'>", "<a b='&late;'>&late;</a>")),
              "<a b=\"2\">2</a>");
    for (const char* root : {"<a>&product;</a>", "<a b='&product;'/>"})
      EXPECT_THAT(as_read(with_subset(subset, root)), AllOf(HasSubstr("'product'"), HasSubstr("never read")));
  }
  EXPECT_EQ(as_read("<!DOCTYPE a SYSTEM 'my a.dtd' [%from.there;]><a/>"), "<a></a>");
  EXPECT_THAT(as_read(with_subset("%nowhere;", "<a/>")), HasSubstr("nowhere"));
  EXPECT_THAT(as_read(with_subset("<!ENTITY % f SYSTEM 'f'><!ENTITY % p '<!ENTITY e \"&#37;f;\">'>%p;", "<a>&e;</a>")),
              HasSubstr("'f' is external"));
}

TEST(XmlDialect, ASystemIdentifierMayBeAnyFilesName) {
  EXPECT_EQ(as_read(with_subset("<!NOTATION gif SYSTEM 'a viewer'><!ENTITY logo SYSTEM 'my logo.gif' NDATA gif>"
                                "<!ENTITY map SYSTEM 'C:\\plán 100%.gif' NDATA gif><!ENTITY idle SYSTEM 'part 2.xml'>",
                                "<a b='logo'/>")),
            "<a b=\"logo\"></a>");
  EXPECT_THAT(as_read(with_subset("<!ENTITY e SYSTEM 'part 2.xml'>", "<a>&e;</a>")), HasSubstr("'e' is external"));
}

TEST(XmlDialect, WhiteSpaceThatAReferencePutsInAnEntityIsKept) {
  EXPECT_EQ(as_read(with_subset("<!ENTITY e 'x&#13;&#10;y&#xD;'><!ENTITY f '(&e;)'>", "<a b='&f;'>&e;&f;</a>")),
            "<a b=\"(x  y )\">x&#xD;\ny&#xD;(x&#xD;\ny&#xD;)</a>");
  EXPECT_EQ(as_read(with_subset("<!ENTITY e '&#38;#13;&#38;#xA;&#38;#9;&#38;#130;'>", "<a b='&e;'>&e;</a>")),
            "<a b=\"&#xD;&#xA;&#x9;\xC2\x82\">&#xD;\n\t\xC2\x82</a>");
  EXPECT_EQ(as_read(with_subset("<!ENTITY e \"<b&#13;c='>&#13;&#10;'&#13;>&#13;<!--'&#38;#9;-->"
                                "<![CDATA[<&#13;&#38;#9;]]>&#13;</b&#13;>\">",
                                "<a>&e;</a>")),
            "<a><b c=\">  \">&#xD;<!--'&#9;-->&lt;&#xD;&amp;#9;&#xD;</b></a>");
  EXPECT_EQ(as_read(with_subset("<!ENTITY e '&#13;x&#13;&#10;y&#13;'><!ATTLIST a t NMTOKENS #IMPLIED d CDATA '&e;'>",
                                "<a t='&e;' xmlns:p='&e;'/>")),
            R"(<a xmlns:p=" x  y " d=" x  y " t="x y"></a>)");
}

TEST(XmlDialect, AFilesOwnLineEndsInAnEntityAreLineFeeds) {
  const std::string text = with_subset("<!ENTITY e 'x\r\ny\rz'>\r\n", "<a b='&e;'>&e;\r\n</a>\r");
  std::string little = "\xFF\xFE";
  std::string big = "\xFE\xFF";
  for (const char letter : text) {
    little += {letter, '\0'};
    big += {'\0', letter};
  }
  for (const std::string& saved : {text, little, big}) EXPECT_EQ(as_read(saved), "<a b=\"x y z\">x\ny\nz\n</a>");
}

}  // namespace
}  // namespace airpatch::xml::test
