#include <numeric>

#include "common/text.h"
#include "companions/docstore/coding/encoder.h"
#include "companions/docstore/coding/preprocess.h"
#include "companions/docstore/coding/text_diff.h"
#include "companions/docstore/fold_case.h"
#include "companions/docstore/media_type.h"
#include "companions/docstore/timestamp.h"
#include "tests/companions/docstore/pages.h"
#include "tests/support/files.h"
#include "tests/support/seed.h"

namespace airpatch::docs {
namespace {

using namespace std::string_literals;

Bytes script_at(DiffLevel finest, std::string_view base, std::string_view target) {
  TextDiff diff(bytes_of(base), bytes_of(target));
  for (const DiffLevel level : {DiffLevel::line, DiffLevel::word, DiffLevel::character}) {
    if (level <= finest) diff.refine(level);
  }
  const Bytes script = diff.script();
  EXPECT_TRUE(text_of(apply_script(bytes_of(base), script, target.size())) == target);
  return script;
}

std::string folded(std::string page) {
  fold_case({reinterpret_cast<std::uint8_t*>(page.data()), page.size()});
  return page;
}

TEST(DocCodecs, EachGivesBackWhatItTookAndNeverMoreThanItMay) {
  const std::string page = test::made_up_history(1, 1)[0];
  for (const std::string& text : {""s, "<"s, page, "<DIV ID=a><dIv id=b>\xE8\0<link <li"s + page,
                                  std::string(text_of(test::random_bytes(5000, 1)))}) {
    for (std::size_t index = 0; index < kCodecNames.size(); ++index) {
      const auto codec = static_cast<Codec>(index);
      const auto packed = pack(codec, bytes_of(text), 3);
      ASSERT_TRUE(packed || (codec >= Codec::mgz2 && !is_utf8(text))) << name_of(codec);
      if (!packed) continue;
      EXPECT_EQ(text_of(unpack(codec, *packed, text.size())), text) << name_of(codec);
      if (text.empty()) continue;
      EXPECT_THROW(unpack(codec, *packed, text.size() - 1), Error) << name_of(codec);
    }
  }
}

TEST(DocCodecs, ATagBecomesTheFirstFreeByteAndTheLongestWordWins) {
  const Bytes replaced = replace_tags(bytes_of("<link <li\0</A>"s), Alphabet::method1).value();
  EXPECT_EQ(text_of(replaced).substr(kTagHeaderBytes), "\2\1\0\3"s);
  EXPECT_EQ(replace_tags(bytes_of("<div"), Alphabet::method2)->size(), 16 + 14 + 1);
}

TEST(DocCodecs, APreprocessorRefusesAPageWithTooFewFreeBytes) {
  std::string page(256, 0);
  std::iota(page.begin(), page.end(), 0);
  EXPECT_FALSE(replace_tags(bytes_of(page + "<div"), Alphabet::method1));
  EXPECT_TRUE(replace_tags(bytes_of(page.substr(1) + "<div"), Alphabet::method1));
  EXPECT_FALSE(replace_tags(bytes_of(page.substr(0, 128) + "<div"), Alphabet::method2));
  EXPECT_FALSE(replace_tags(bytes_of("caf\xE9"), Alphabet::method2));
}

TEST(DocCodecs, TheAdaptiveMethodReplacesFrequentWordsAndLosesNothing) {
  const std::string page = test::made_up_history(1, 2)[0];
  EXPECT_LT(replace_frequent_words(bytes_of(page)).size(), page.size() * 9 / 10);
  for (const std::string& text : {page, ""s, std::string(text_of(test::random_bytes(9000, 2)))}) {
    EXPECT_EQ(text_of(restore_frequent_words(replace_frequent_words(bytes_of(text)), text.size())), text);
  }
}

TEST(DocDiff, EachLevelIsFinerThanTheOneBefore) {
  const std::string start = "first line\nThe count of the long-running poll on the front page is now identifier";
  const std::string base = start + "0123456789 votes in all, they say\nlast line\n";
  const std::string target = start + "0123456780 votes in all, they say\nlast line\n";
  EXPECT_GT(script_at(DiffLevel::line, base, target).size(), 100);
  EXPECT_THAT(script_at(DiffLevel::word, base, target).size(), testing::AllOf(testing::Gt(20), testing::Lt(35)));
  EXPECT_LT(script_at(DiffLevel::character, base, target).size(), 10);
}

TEST(DocDiff, RandomEditsOfRepetitiveTextRoundTrip) {
  std::mt19937 random(test::seed_of(3));
  const std::array<std::string_view, 8> parts{"a", "b ", "word", "\n", "<td>", "a longer line of text\n", "\xFF", " "};
  for (int round = 0; round < 1500; ++round) {
    std::string base;
    for (auto count = random() % 200; count > 0; --count) base += parts[random() % (1 + (round % parts.size()))];
    std::string target = base;
    for (auto count = random() % 30; count > 0; --count) {
      target.replace(random() % (target.size() + 1), random() % 12, parts[random() % parts.size()]);
    }
    script_at(static_cast<DiffLevel>(round % 3), base, target);
  }
}

TEST(DocDiff, APageOfOneLongLineGetsASmallScriptAtEveryLevel) {
  const auto history = test::made_up_history(6, 4, "", 5000);
  for (const DiffLevel level : {DiffLevel::line, DiffLevel::word, DiffLevel::character}) {
    EXPECT_LT(script_at(level, history.back(), history.front()).size(), 600);
  }
}

TEST(DocDiff, UnrelatedTextsOfTwoLettersEndWithinTheBudget) {
  std::array<std::string, 2> texts;
  std::mt19937 random(test::seed_of(5));
  for (std::string& text : texts) {
    while (text.size() < 300'000) text += "ab \n"[random() % 4];
  }
  EXPECT_LT(script_at(DiffLevel::character, texts[0], texts[1]).size(), texts[1].size() + 100);
}

TEST(DocEncoder, TheSmallestAfterCompressionWins) {
  const auto history = test::made_up_history(9, 6);
  const auto size_with = [&](std::string_view deltas) {
    Effort effort = Effort::preset("hard");
    effort.choose_deltas(deltas);
    const Encoding encoding = encode_delta(bytes_of(history[0]), bytes_of(history[8]), effort).value();
    EXPECT_THAT(deltas, testing::HasSubstr(std::string(name_of(encoding.form))));
    EXPECT_EQ(text_of(decode(encoding, history[0].size(), bytes_of(history[8]), nullptr)), history[0]);
    return encoding.data.size();
  };
  EXPECT_EQ(size_with("zstd,line,word,character"),
            std::min({size_with("zstd"), size_with("line"), size_with("word"), size_with("character")}));

  const Effort all = Effort::preset("smallest");
  const std::size_t best = encode_whole(bytes_of(history[0]), all.codecs, 19, nullptr).data.size();
  for (const Codec codec : all.codecs) EXPECT_LE(best, pack(codec, bytes_of(history[0]), 19)->size());
  EXPECT_EQ(encode_whole(test::random_bytes(500, 1), all.codecs, 19, nullptr).codec, Codec::none);
}

TEST(DocEncoder, DamagedDataIsAnInputErrorOrHasTheRightLength) {
  const auto history = test::made_up_history(2, 7, "\n", 4);
  for (const Form form : {Form::whole, Form::word}) {
    const Bytes script = script_at(DiffLevel::word, history[1], history[0]);
    for (std::size_t index = 0; index < kCodecNames.size(); ++index) {
      const auto codec = static_cast<Codec>(index);
      const auto packed = pack(codec, form == Form::whole ? bytes_of(history[0]) : script, 3);
      if (!packed) continue;  // method 2 cannot take the script's lengths
      const Encoding sound{form, codec, false, *packed};
      for (std::size_t at = 0; at < sound.data.size(); at += 3) {
        Encoding damaged = sound;
        damaged.data[at] ^= 0x91;
        try {
          EXPECT_EQ(decode(damaged, history[0].size(), bytes_of(history[1]), nullptr).size(), history[0].size());
        } catch (const Error& error) {
          EXPECT_EQ(error.kind(), ErrorKind::input);
        }
      }
    }
  }
}

TEST(DocFoldCase, NamesChangeAndNothingElseDoes) {
  // What is in square brackets must be folded, and all other capitals must stay.
  for (const std::string_view marked : {
           R"(<!DOCTYPE HTML><[DIV] [CLASS]="A B>C" [Id] = 'X' [Data-N]=UP [HIDDEN]>TEXT CLASS=X A < B</[DIV]><[BR]/>)",
           "<!-- <B> --><[B]><!--><[I]><!-- --!><[U]><?php if (A > B) echo '<P>' ?><[P]>",
           "<[SCRIPT] [SRC]=A>if (A<B) X='<DIV>' </SCRIPTS></[SCRIPT]><[P]>",
           "<[SCRIPT]><!-- '<SCRIPT></SCRIPT><B>' --></[SCRIPT]><[B]>",
           "<[TITLE]><B></[TITLE]><[TEXTAREA]><B></[TEXTAREA]><[STYLE]>A<B{}</[STYLE]><[XMP]><B></[XMP]>",
           "<svg viewBox='0'><clipPath/><title/></svg><[P]><svg/><[P]><[PLAINTEXT]><B></PLAINTEXT>",
           "<[A] \x83\x41=B [HREF]=\"unclosed <B>",
           "<[A] [B]",
           "<",
       }) {
    std::string page;
    std::string expected;
    bool inside = false;
    for (const char c : marked) {
      inside = c == '[' || (inside && c != ']');
      if (c == '[' || c == ']') continue;
      page += c;
      expected += inside ? static_cast<char>(std::tolower(c)) : c;
    }
    EXPECT_EQ(folded(page), expected);
  }
  EXPECT_EQ(folded("<![CDATA[ > <B> ]]><B>"), "<![CDATA[ > <B> ]]><b>");
}

TEST(DocFoldCase, WideAndShiftingEncodingsKeepTheirText) {
  EXPECT_EQ(folded("\xFF\xFE<\0B\0>\0<B>AX\0"s), "\xFF\xFE<\0b\0>\0<B>AX\0"s);
  EXPECT_EQ(folded("\xFE\xFF\0<\0B\0>"s), "\xFE\xFF\0<\0b\0>"s);
  EXPECT_EQ(folded("\x1B$B<B>A\x1B(B"), "\x1B$B<B>A\x1B(B");
}

TEST(DocTypes, AreGuessedFromTheNameOrTheFirstElement) {
  for (const auto& [text, type] :
       std::vector<std::pair<std::string, std::string_view>>{{"\xEF\xBB\xBF\r\n<!doctype HTML><x>", "text/html"},
                                                             {"<!-- a > b --><DIV>", "text/html"},
                                                             {"\xFF\xFE<\0p\0>\0"s, "text/html"},
                                                             {"<?xml version='1.0'?><html/>", "application/xhtml+xml"},
                                                             {"<?xml version='1.0'?><svg/>", "image/svg+xml"},
                                                             {"<schedule/>", "application/xml"},
                                                             {"", "text/plain"},
                                                             {"a\0b"s, "application/octet-stream"}}) {
    EXPECT_EQ(guess_media_type(bytes_of(text)), type) << text;
  }
  EXPECT_EQ(guess_media_type(bytes_of("<p/>"), "A.XML"), "application/xml");
  for (const std::string_view bad : {"html", "text/", "text/html\r\nX: y", "a/b, c/d"}) {
    EXPECT_THROW(require_media_type(bad), Error) << bad;
  }
}

TEST(DocTimes, EveryWrittenFormGivesTheSameMoment) {
  for (const std::string_view text :
       {"2024-05-01T18:30:00Z", "2024-05-01 18:30", "2024-05-01t20:30:00+02:00", "2024-05-01T20:30:00 02:00",
        "2024-05-01 13:00:00 -0530", "Wed, 01 May 2024 18:30:00 GMT", "@1714588200", "1714588200", "202405011830",
        "20240501183000"}) {
    const WrittenTime time = parse_time(text, "time");
    EXPECT_EQ(format_rfc3339(time.first), "2024-05-01T18:30:00Z") << text;
    EXPECT_EQ(format_rfc3339(time.last), "2024-05-01T18:30:00.999Z") << text;
    EXPECT_EQ(format_http_date(time.last), "Wed, 01 May 2024 18:30:00 GMT");
  }
  EXPECT_EQ(format_rfc3339(parse_time("1969-12-31T23:59:59.0456789Z", "time").last), "1969-12-31T23:59:59.045Z");
  for (const std::string_view bad :
       {"", "yesterday", "2023-02-29", "01/02/2024", "2024", "20241301", "202405012400", "20240501183",
        "202405011830.5", "1714588200000", "2024-05-01T24:00", "2024-05-01T18:30:00Zx", "@99999999999999999999",
        "Wed, 01 Mai 2024 18:30:00 GMT"}) {
    EXPECT_THROW(parse_time(bad, "time"), Error) << bad;
  }
}

}  // namespace
}  // namespace airpatch::docs
