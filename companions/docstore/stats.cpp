#include "companions/docstore/stats.h"

#include <cerrno>

#include "common/error.h"

namespace airpatch::docs {

Stats gather_stats(Store& store) {
  Database& database = store.tables().database();
  const Snapshot snapshot(database);
  const auto count = [&](std::string_view sql) { return static_cast<std::uint64_t>(database.query_integer(sql)); };
  Stats stats;
  stats.documents = count("SELECT count(*) FROM documents");
  stats.versions = count("SELECT count(*) FROM versions");
  stats.bytes = count(
      "SELECT sum(coalesce((SELECT bytes FROM records WHERE key = versions.key - repeats),"
      " (SELECT bytes FROM documents WHERE key = versions.key >> 32))) FROM versions");
  stats.dictionary_bytes = count("SELECT sum(length(data)) FROM dictionaries");
  stats.disk_bytes = store.disk_bytes();
  stats.max_chain = store.tables().max_chain();
  Statement row = database.prepare(
      "SELECT 0, codec, length(data) FROM documents"
      " UNION ALL SELECT form, codec, coalesce(length, length(data)) FROM records");
  while (row.step()) {
    const auto form = static_cast<std::uint64_t>(row.integer(0));
    const auto codec = static_cast<std::uint64_t>(row.integer(1));
    if (form >= kFormNames.size() || codec >= kCodecNames.size()) {
      throw Error(ErrorKind::disk, database.path(), "a record is damaged; 'airpatch docs check' says which", EBADMSG);
    }
    for (Stats::Share* share :
         {&stats.all, &stats.forms[static_cast<Form>(form)], &stats.codecs[static_cast<Codec>(codec)]}) {
      ++share->records;
      share->stored_bytes += static_cast<std::uint64_t>(row.integer(2));
    }
  }
  return stats;
}

}  // namespace airpatch::docs
