#include "companions/catalog/index/scanner.h"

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

Scanner::Scanner(std::string root) : root_(std::move(root)) {
  Directory::open(root_);
  Holdings empty;
  empty.shelves.fill(std::make_shared<Shelf>());
  holdings_ = std::make_shared<Holdings>(std::move(empty));
}

bool Scanner::saw_changes() {
  const watch::Changes changes = notifier_.drain();
  return changes.needs_rescan || std::ranges::any_of(changes.paths, [&](const auto& change) {
           return !ignored_.has_folder(change.first.substr(change.first.rfind('/') + 1));
         });
}

std::shared_ptr<const Holdings> Scanner::scan(Monitor& monitor) {
  omission_.clear();
  files_seen_ = 0;
  for (auto& [path, file] : files_) file.seen = false;
  try {
    const Directory root = Directory::open(root_);  // anew, since it may have been replaced or mounted over
    watch_folder(root.real_path(), "", monitor);
    walk_tree(
        root, [&](const auto&... entry) { return visit(entry..., monitor); },
        [&](const Error& error) { omit("it cannot read some of its folders", error.what(), monitor); });
  } catch (const Error& error) {
    if (error.kind() == ErrorKind::interrupted) throw;
    omit("it cannot read its folder", error.what(), monitor);
  }
  std::erase_if(files_, [&](const auto& file) {
    if (!file.second.seen) touch_shelves(file.second);
    return !file.second.seen;
  });
  if (touched_.any() || omission_ != holdings_->omission) rebuild_shelves();
  return holdings_;
}

bool Scanner::visit(const Location& location, EntryType type, const std::string& path, Monitor& monitor) {
  monitor.check();
  const bool is_folder = type == EntryType::directory && !ignored_.has_folder(location.name);
  const bool is_media = type == EntryType::file && !ignored_.has_file(location.name) && !path.ends_with(kKeywordSuffix);
  if (!is_folder && !is_media) return false;
  try {
    split_relative_path(path);  // refuses what no server would serve
    if (is_media) list_file(location, path, monitor);
  } catch (const Error& error) {
    omit("it cannot list some of its files", error.what(), monitor);
    return false;
  }
  if (is_folder) watch_folder(location.real_path(), path + "/", monitor);
  return is_folder;
}

void Scanner::list_file(const Location& location, const std::string& path, Monitor& monitor) {
  if (files_seen_ == limits::kMaxFilesPerSite) {
    const std::string reason = "it is past the limit of " + std::to_string(limits::kMaxFilesPerSite) + " files";
    omit(reason, root_ + ": " + reason, monitor);
    return;
  }
  const auto identity = location.directory.identity_of(location.name);
  if (!identity) return;
  Identities identities{*identity, std::nullopt};
  if (const std::string name = location.name + std::string(kKeywordSuffix);
      location.directory.type_of(name) != EntryType::missing) {
    identities.keyword_file = location.directory.identity_of(name);
  }
  Listed& listed = files_[path];
  if (listed.read_at != identities) {
    Listed current = read_file(location, path, identities, monitor);
    if (current.bytes != listed.bytes || current.keywords != listed.keywords) {
      touch_shelves(listed);
      touch_shelves(current);
    }
    listed = std::move(current);
  }
  listed.seen = true;
  ++files_seen_;
}

Scanner::Listed Scanner::read_file(const Location& location, const std::string& path, const Identities& identities,
                                   Monitor& monitor) {
  Listed listed{identities, identities.file.size, {}};
  std::string text = words_of_path(path);
  const auto add_text = [&](const FileIdentity& identity, const auto& read) {
    try {
      wait_for_next_tick(identity);
      text += read() + "\n";
    } catch (const Error& error) {
      if (error.kind() == ErrorKind::disk) listed.read_at.reset();
      if (error.cause() == ENOENT) return;
      if (error.kind() == ErrorKind::disk) omission_ = "it cannot read the keywords of some of its files";
      note_once(std::string(error.what()) + "; no keywords are taken from it", monitor);
    }
  };
  add_text(identities.file, [&] { return read_package_names(location.open()); });
  if (identities.keyword_file) {
    add_text(*identities.keyword_file, [&] {
      const std::string name = location.name + std::string(kKeywordSuffix);
      std::string words = read_keyword_file(location.directory, name);
      if (!is_utf8(words)) {
        note_once(
            location.directory.label_of(name) + ": it is not Unicode; save it as UTF-8 if its words are not found",
            monitor);
      }
      return words;
    });
  }
  std::set<Keyword> keywords;
  for (const Keyword keyword : keywords_in(text)) {
    if (keywords.size() == limits::kMaxKeywordsPerFile && !keywords.contains(keyword)) {
      note_once(location.label() + ": only its first " + std::to_string(keywords.size()) + " keywords are listed",
                monitor);
      break;
    }
    keywords.insert(keyword);
  }
  listed.keywords.assign(keywords.begin(), keywords.end());
  return listed;
}

void Scanner::watch_folder(const std::string& real_path, const std::string& prefix, Monitor& monitor) {
  if (notifier_.add(real_path, prefix)) return;
  note_once(root_ + ": inotify's limits leave no room for it, so changes wait for the next rescan", monitor);
}

void Scanner::touch_shelves(const Listed& file) {
  for (const Keyword keyword : file.keywords) touched_.set(shelf_of(keyword));
}

void Scanner::rebuild_shelves() {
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

void Scanner::omit(const std::string& reason, const std::string& detail, Monitor& monitor) {
  omission_ = reason;
  note_once(detail, monitor);
}

void Scanner::note_once(const std::string& message, Monitor& monitor) {
  if (noted_.size() < airpatch::limits::kMaxRememberedWarnings && noted_.insert(message).second) monitor.note(message);
}

}  // namespace airpatch::catalog
