#include "companions/docstore/already_imported.h"

#include <algorithm>
#include <vector>

#include "companions/docstore/tables.h"

namespace airpatch::docs {

std::size_t count_known(Store& store, const std::string& id, std::span<const VersionFile> files, bool keep_identical,
                        bool has_times) {
  const auto newest = store.find_newest(id);
  // A lone file that is there already is an identical version, and is reported as one.
  if (!newest || (files.size() == 1 && !keep_identical && !has_times)) return 0;
  // Newer files that repeat an earlier stretch are a page that has changed back.
  const bool may_be_earlier =
      has_times ? files.back().time <= newest->time : files.size() > 1 && files.back().time < newest->time;
  const std::size_t count = newest->number + std::size_t{1};
  const Head head = store.require_head(id);
  std::vector<Version> stored;
  // From the end, until there are as many as the files could have made, with any identical versions among them.
  for (std::size_t records = 0; stored.size() < count && (may_be_earlier || records < files.size());) {
    stored.push_back(store.tables().version(head, static_cast<std::uint32_t>(count - 1 - stored.size())));
    records = head.record.index - stored.back().record;
    if (keep_identical && !may_be_earlier && stored.size() == files.size()) break;
  }
  std::ranges::reverse(stored);

  for (auto first = stored.begin(); first != stored.end(); ++first) {
    auto version = first;
    std::size_t known = 0;
    for (; known < files.size(); ++known) {
      const VersionFile& file = files[known];
      const bool is_kept = keep_identical || file.repeats;
      if (!is_kept && known > 0) {
        if (file.digest == files[known - 1].digest) continue;
        // Versions that share a record stand together.
        version = std::ranges::upper_bound(version, stored.end(), (version - 1)->record, {}, &Version::record);
      }
      if (version == stored.end() || version->digest != file.digest) break;
      if ((is_kept || has_times) && version->time < file.time) break;  // a later sighting
      ++version;
    }
    if (version == stored.end()) return known;
    // Only versions with the last file's bytes may follow it, such as one that corrects its type.
    if (known == files.size() && (may_be_earlier || (version - 1)->record == newest->record)) return known;
  }
  return 0;
}

}  // namespace airpatch::docs
