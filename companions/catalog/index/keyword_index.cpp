#include "companions/catalog/index/keyword_index.h"

#include <algorithm>
#include <cerrno>

#include "common/text.h"
#include "companions/catalog/index/package_name.h"
#include "companions/catalog/index/words.h"
#include "companions/catalog/limits.h"

namespace airpatch::catalog {
namespace {

constexpr std::string_view kKeywordSuffix = ".keywords";

// The file's own name comes first, so that it is the last to be cut off by the limit.
std::string words_of_path(std::string_view path) {
  std::string text;
  for (const std::string& part : split_relative_path(path)) text.insert(0, readings_of_name(part) + "\n");
  return text;
}

std::string read_keyword_file(const Directory& folder, const std::string& name) {
  const auto file = folder.find_file(name);
  if (!file) return "";
  Bytes bytes(std::min<std::uint64_t>(file->size(), limits::kMaxKeywordFileBytes + 1));
  if (bytes.size() > limits::kMaxKeywordFileBytes) {
    throw Error(ErrorKind::input, file->label(),
                "it is past the limit of " + std::to_string(limits::kMaxKeywordFileBytes) + " bytes");
  }
  if (!bytes.empty()) bytes.resize(file->read_up_to(0, bytes));
  return readings_of_file(text_of(bytes));
}

}  // namespace

KeywordIndex::KeywordIndex(std::string root, Monitor& monitor)
    : root_(std::move(root)), monitor_(monitor), tracker_({.ignored = IgnoredNames(), .uses_inotify = true}, *this) {
  Directory::open(root_);
  Holdings empty;
  empty.shelves.fill(std::make_shared<Shelf>());
  holdings_ = std::make_shared<Holdings>(std::move(empty));
}

std::shared_ptr<const Holdings> KeywordIndex::scan() {
  omission_.clear();
  files_seen_ = 0;
  try {
    tracker_.rescan(Directory::open(root_));  // anew, since it may have been replaced or mounted over
  } catch (const Error& error) {
    if (error.kind() == ErrorKind::interrupted) throw;
    failed(Unreadable::start, error);
    tracker_.forget_folder("");
  }
  if (touched_.any() || omission_ != holdings_->omission) rebuild_shelves();
  return holdings_;
}

bool KeywordIndex::wants(const Location& /*entry*/, EntryType type, const std::string& path) {
  monitor_.check();
  const bool is_media = type == EntryType::file && !path.ends_with(kKeywordSuffix);
  if (!is_media && type != EntryType::directory) return false;
  split_relative_path(path);  // refuses what no server would serve
  if (!is_media || files_seen_ < limits::kMaxFilesPerSite) return true;
  omission_ = "it is past the limit of " + std::to_string(limits::kMaxFilesPerSite) + " files";
  note_once(root_ + ": " + omission_);
  return false;
}

// A file that has not changed must still be read again if its keyword file has, or if the last read failed.
void KeywordIndex::seen(const Location& file, const std::string& path, const FileIdentity& identity,
                        bool /*has_changed*/) {
  Identities identities{identity, std::nullopt};
  // type_of() comes first because it takes a name that the suffix has made too long for a missing one.
  if (const std::string name = file.name + std::string(kKeywordSuffix);
      file.directory.type_of(name) != EntryType::missing) {
    identities.keyword_file = file.directory.identity_of(name);
  }
  ListedFile& listed = files_[path];
  if (listed.read_at != identities) {
    ListedFile current = read_file(file, path, identities);
    if (current.bytes != listed.bytes || current.keywords != listed.keywords) {
      touch_shelves(listed);
      touch_shelves(current);
    }
    listed = std::move(current);
  }
  ++files_seen_;
}

void KeywordIndex::gone(const std::string& path) {
  if (const auto file = files_.extract(path)) touch_shelves(file.mapped());
}

void KeywordIndex::failed(Unreadable what, const Error& error) {
  omission_ = what == Unreadable::start    ? "it cannot read its folder"
              : what == Unreadable::folder ? "it cannot read some of its folders"
                                           : "it cannot list some of its files";
  note_once(error.what());
}

void KeywordIndex::cannot_listen() {
  note_once(root_ + ": inotify's limits leave no room for it, so changes wait for the next rescan");
}

KeywordIndex::ListedFile KeywordIndex::read_file(const Location& location, const std::string& path,
                                                 const Identities& identities) {
  ListedFile listed{identities, identities.file.size, {}};
  std::string text = words_of_path(path);
  const auto add_text = [&](const FileIdentity& identity, const auto& read) {
    try {
      wait_for_next_tick(identity);
      text += read() + "\n";
    } catch (const Error& error) {
      if (error.kind() == ErrorKind::disk) listed.read_at.reset();
      if (error.cause() == ENOENT) return;
      if (error.kind() == ErrorKind::disk) omission_ = "it cannot read the keywords of some of its files";
      note_once(std::string(error.what()) + "; no keywords are taken from it");
    }
  };
  add_text(identities.file, [&] { return read_package_names(location.open()); });
  if (identities.keyword_file) {
    add_text(*identities.keyword_file, [&] {
      const std::string name = location.name + std::string(kKeywordSuffix);
      std::string words = read_keyword_file(location.directory, name);
      if (!is_utf8(words)) {
        note_once(location.directory.label_of(name) +
                  ": it is not Unicode; save it as UTF-8 if its words are not found");
      }
      return words;
    });
  }
  std::set<Keyword> keywords;
  for (const Keyword keyword : keywords_in(text)) {
    if (keywords.size() == limits::kMaxKeywordsPerFile && !keywords.contains(keyword)) {
      note_once(location.label() + ": only its first " + std::to_string(keywords.size()) + " keywords are listed");
      break;
    }
    keywords.insert(keyword);
  }
  listed.keywords.assign(keywords.begin(), keywords.end());
  return listed;
}

void KeywordIndex::touch_shelves(const ListedFile& file) {
  for (const Keyword keyword : file.keywords) touched_.set(shelf_of(keyword));
}

void KeywordIndex::rebuild_shelves() {
  std::array<std::vector<Posting>, kShelves> postings;
  for (const auto& [path, file] : files_) {
    for (const Keyword keyword : file.keywords) {
      if (touched_[shelf_of(keyword)]) postings[shelf_of(keyword)].push_back({keyword, path, file.bytes});
    }
  }
  Holdings next{holdings_->shelves, omission_};
  for (std::size_t shelf = 0; shelf < kShelves; ++shelf) {
    if (!touched_[shelf]) continue;
    std::ranges::stable_sort(postings[shelf], {}, &Posting::keyword);
    next.shelves[shelf] = std::make_shared<Shelf>(build_shelf(postings[shelf]));
  }
  holdings_ = std::make_shared<Holdings>(std::move(next));
  touched_.reset();
}

void KeywordIndex::note_once(const std::string& message) {
  if (noted_.size() < airpatch::limits::kMaxRememberedWarnings && noted_.insert(message).second) monitor_.note(message);
}

}  // namespace airpatch::catalog
