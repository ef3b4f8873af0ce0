#include "companions/xmldelta/code_pages.h"

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>

namespace airpatch::xml {
namespace {

constexpr std::size_t kLongestCharacter = 4;

struct LabelledPage {
  std::string_view labels;  // each between spaces
  const char* standard;
  // The standard is among them, so that a byte which Windows leaves out keeps its meaning.
  std::array<const char*, 3> in_use;
};

// The pairs are those of the WHATWG's Encoding Standard. ASCII is here only to be refused in clear words: beyond it, a
// file may as well be UTF-8 as Windows-1252.
constexpr std::array<LabelledPage, 9> kLabelledPages{{
    {" shiftjis sjis xsjis mskanji csshiftjis ", "SHIFT_JIS", {"CP932"}},
    {" eucjp xeucjp cseucpkdfmtjapanese ", "EUC-JP", {"EUC-JP"}},
    {" gb2312 csgb2312 euccn gb231280 chinese ", "GB2312", {"GBK", "GB18030"}},
    {" gbk xgbk ", "GBK", {"GBK", "GB18030"}},
    {" euckr cseuckr ksc56011987 ksc5601 korean ", "EUC-KR", {"CP949", "EUC-KR"}},
    {" iso88591 iso885911987 latin1 isolatin1 l1 csisolatin1 isoir100 cp819 ibm819 ",
     "ISO-8859-1",
     {"CP1252", "ISO-8859-1"}},
    {" iso88599 iso885991989 latin5 l5 csisolatin5 isoir148 ", "ISO-8859-9", {"CP1254", "ISO-8859-9"}},
    {" tis620 iso885911 ", "TIS-620", {"CP874", "ISO-8859-11"}},
    {" usascii ascii ", "ASCII", {"ASCII"}},
}};

// Null if this system lacks it.
void* open_converter(const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  return reinterpret_cast<std::intptr_t>(converter) == -1 ? nullptr : converter;
}

// Empty unless all of the bytes convert.
std::string convert(void* converter, std::string bytes) {
  std::array<char, 4 * kLongestCharacter> utf8{};
  char* in = bytes.data();
  char* out = utf8.data();
  std::size_t unread = bytes.size();
  std::size_t room = utf8.size();
  if (converter == nullptr || iconv(converter, &in, &unread, &out, &room) == static_cast<std::size_t>(-1)) return "";
  return {utf8.data(), out};
}

// Windows has the same added rows in EUC-JP as in Shift_JIS, and iconv knows them all only in the latter.
std::string as_shift_jis(std::string_view euc) {
  const int row = static_cast<unsigned char>(euc.front()) - 0xA1;
  const int cell = static_cast<unsigned char>(euc.back()) - 0xA1;
  if (euc.size() != 2 || std::min(row, cell) < 0 || std::max(row, cell) >= 94) return "";
  const int trail = row % 2 * 94 + cell;
  return {static_cast<char>(row / 2 + (row < 62 ? 0x81 : 0xC1)), static_cast<char>(trail + (trail < 63 ? 0x40 : 0x41))};
}

}  // namespace

std::optional<CodePage> CodePage::meant_by(std::string_view label) {
  const std::string word = " " + std::string(label) + " ";
  for (const LabelledPage& known : kLabelledPages) {
    if (known.labels.find(word) == std::string_view::npos) continue;
    CodePage page;
    page.standard_.reset(open_converter(known.standard));
    for (const char* encoding : known.in_use) {
      if (encoding != nullptr) page.in_use_.emplace_back(open_converter(encoding));
    }
    if (std::string_view(known.standard) == "EUC-JP") page.windows_rows_.reset(open_converter("CP932"));
    if (page.in_use_.front()) return page;
  }
  return std::nullopt;
}

std::optional<CodePage::Character> CodePage::look_up(std::string_view bytes) const {
  const auto shortest = [&](const auto& to_utf8) -> std::optional<Character> {
    for (std::size_t size = 1; size <= std::min(bytes.size(), kLongestCharacter); ++size) {
      const std::string start(bytes.substr(0, size));
      if (std::string utf8 = to_utf8(start); !utf8.empty()) {
        return Character{size, std::move(utf8), convert(standard_.get(), start)};
      }
    }
    return std::nullopt;
  };
  for (const Converter& converter : in_use_) {
    if (auto found = shortest([&](const std::string& start) { return convert(converter.get(), start); })) return found;
  }
  return shortest([&](const std::string& start) { return convert(windows_rows_.get(), as_shift_jis(start)); });
}

const CodePage::Character* CodePage::first_of(std::string_view bytes) {
  const auto first = static_cast<unsigned char>(bytes.front());
  if (single_bytes_[first].bytes == 1) return &single_bytes_[first];
  for (std::size_t size = 2; size <= kLongestCharacter; ++size) {
    if (const auto known = longer_.find(bytes.substr(0, size)); known != longer_.end()) return &known->second;
  }
  std::optional<Character> found = look_up(bytes);
  if (!found) return nullptr;
  // A byte that only a later converter takes alone may start a longer character of the first.
  const bool stands_alone = found->bytes == 1 && !convert(in_use_.front().get(), std::string(1, bytes[0])).empty();
  const std::string_view key = bytes.substr(0, std::max<std::size_t>(found->bytes, 2));
  return &((stands_alone ? single_bytes_[first] : longer_[key]) = std::move(*found));
}

}  // namespace airpatch::xml
