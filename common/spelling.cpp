#include "common/spelling.h"

#include <utf8proc.h>

#include <algorithm>
#include <cstdlib>
#include <memory>
#include <set>

#include "common/limits.h"
#include "common/text.h"

namespace airpatch {
namespace {

// Equivalent names have the same digits, which tells most of a folder's apart without normalising them.
std::string digits_of(std::string name) {
  std::erase_if(name, [](char byte) { return byte < '0' || byte > '9'; });
  return name;
}

// Bytes that are not UTF-8 stay as they are.
std::string normalised(const std::string& name, utf8proc_uint8_t* (*form)(const utf8proc_uint8_t*)) {
  const auto release = [](utf8proc_uint8_t* text) { std::free(text); };
  const std::unique_ptr<utf8proc_uint8_t, decltype(release)> text(
      form(reinterpret_cast<const utf8proc_uint8_t*>(name.c_str())), release);
  return text ? reinterpret_cast<const char*>(text.get()) : name;
}

}  // namespace

std::string decomposed_form(const std::string& name) { return normalised(name, utf8proc_NFD); }

std::vector<std::string> other_spellings(const Directory& folder, const std::string& name) {
  if (is_ascii(name)) return {};
  const std::string decomposed = decomposed_form(name);
  const std::string digits = digits_of(name);
  std::set<std::string> found;
  const std::vector<DirectoryEntry> entries = folder.list(limits::kMaxNamesCompared);
  for (const DirectoryEntry& entry : entries) {
    if (is_ascii(entry.name) || digits_of(entry.name) != digits) continue;
    if (decomposed_form(entry.name) == decomposed) found.insert(entry.name);
  }
  if (entries.size() == limits::kMaxNamesCompared) {
    for (const std::string& form : {decomposed, normalised(name, utf8proc_NFC)}) {
      if (folder.type_of(form) != EntryType::missing) found.insert(form);
    }
  }
  found.erase(name);
  return {found.begin(), found.end()};
}

}  // namespace airpatch
