#include "companions/docstore/check.h"

#include <fmt/core.h>

#include <map>

#include "common/text.h"
#include "companions/docstore/chains.h"
#include "companions/docstore/damage.h"

namespace airpatch::docs {
namespace {

using ProblemSink = std::function<void(const std::string&)>;

void check_versions(Tables& tables, const Head& head, const std::map<std::uint32_t, std::string>& damaged_records,
                    const ProblemSink& problem) {
  std::optional<Version> previous;
  for (std::uint32_t number = 0; number <= head.version.number; ++number) {
    const Version version = tables.version(head, number);
    if (previous && (version.time < previous->time || version.record - previous->record > 1)) {
      tables.fail(head, fmt::format("version {} is out of order", number));
    }
    if (const auto damage = damaged_records.find(version.record); damage != damaged_records.end()) {
      problem(fmt::format("{}; version {} cannot be read", damage->second, number));
    }
    previous = version;
  }
  if (previous->record != head.version.record || previous->time != head.version.time) {
    tables.fail(head, "its history does not end with its newest version");
  }
}

void check_document(Store& store, const std::string& id, Monitor& monitor, const ProblemSink& problem) {
  Tables& tables = store.tables();
  const Snapshot snapshot(tables.database());
  const Head head = store.require_head(id);
  std::map<std::uint32_t, std::string> damaged_records;
  std::map<std::uint32_t, std::int64_t> room;  // for more deltas below a record
  walk_records(tables, head, [&](const Record& record, const SharedBytes& content, std::string_view damage) {
    monitor.check();
    if (!content) damaged_records.emplace(record.index, damage);
    room[record.index] = record.is_whole() ? record.height : room[record.base] - 1;
    if (room[record.index] < 0) tables.fail(head, fmt::format("the chain of record {} is too long", record.index));
  });
  check_versions(tables, head, damaged_records, problem);
}

}  // namespace

CheckReport check(Store& store, Monitor& monitor, const ProblemSink& report_problem) {
  CheckReport report;
  const ProblemSink problem = [&](const std::string& text) {
    ++report.problems;
    report_problem(text);
  };
  const auto attempt = [&](const std::function<void()>& work) {
    if (const std::string damage = unless_damaged(work); !damage.empty()) problem(damage);
  };
  Database& database = store.tables().database();
  attempt([&] {
    for (Statement row = database.prepare("PRAGMA integrity_check"); row.step();) {
      if (row.text(0) != "ok") problem(printable(database.path() + ": " + row.text(0)));
    }
    if (database.query_integer("SELECT (SELECT count(*) FROM versions) != (SELECT total(number + 1) FROM documents)") !=
        0) {
      problem(printable(database.path()) + ": the versions do not add up to those of the documents");
    }
  });
  attempt([&] {
    store.for_each_id("", [&](const std::string& id) {
      ++report.documents;
      attempt([&] {
        report.versions += store.newest(id).number + 1;
        check_document(store, id, monitor, problem);
      });
    });
  });
  return report;
}

}  // namespace airpatch::docs
