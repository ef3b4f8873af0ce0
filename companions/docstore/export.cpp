#include <fmt/core.h>
#include <sys/stat.h>

#include <array>

#include "common/json.h"
#include "common/pending_file.h"
#include "common/text.h"
#include "companions/docstore/chains.h"
#include "companions/docstore/damage.h"
#include "companions/docstore/folders.h"
#include "companions/docstore/media_type.h"
#include "companions/docstore/names.h"

namespace airpatch::docs {
namespace {

// One name that every file system takes, and that no other id gets.
std::string folder_name_for(std::string_view id) {
  constexpr std::size_t kLongestName = 200;
  std::string name = encode_id(id);
  if (name.starts_with('.')) name.replace(0, 1, "%2E");
  return name.size() <= kLongestName ? name : name.substr(0, kLongestName - 32) + "+" + xxh128(bytes_of(id)).hex();
}

void write_dated_file(const Location& location, ByteView content, Time time) {
  PendingFile pending(location);
  pending.file().write(0, content);
  const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
  const timespec stamp{seconds.time_since_epoch().count(), std::chrono::nanoseconds(time - seconds).count()};
  futimens(pending.file().descriptor(), std::array{stamp, stamp}.data());  // a nicety: the manifest has the time
  pending.publish();
}

}  // namespace

void export_document(Store& store, const std::string& id, const std::string& folder, ExportReport& report,
                     Monitor& monitor) {
  Tables& tables = store.tables();
  const Snapshot snapshot(tables.database());
  Head head;
  if (const std::string damage = unless_damaged([&] { head = store.require_head(id); }); !damage.empty()) {
    monitor.note(fmt::format("{}; all of '{}' is left out", damage, printable(id)));
    ++report.damaged;
    return;
  }
  const Directory history = Directory::open(folder).make_directory(folder_name_for(id));
  std::vector<Json> entries;  // newest first
  std::uint32_t left = head.version.number + 1;
  std::optional<std::uint32_t> last_record;
  const auto write = [&](const Version& version, ByteView content) {
    const std::string name = fmt::format("{:06}{}", version.number, file_ending_for(version.type));
    write_dated_file({history, name}, content, version.time);
    if (std::exchange(last_record, version.record) == version.record) entries.back()["identical"] = true;
    entries.push_back({{"file", name}, {"time", format_rfc3339(version.time)}, {"type", version.type}});
    ++report.versions;
    report.bytes += content.size();
  };
  const auto leave_out = [&](std::string_view damage) {
    monitor.note(fmt::format("{}; version {} is left out", damage, left - 1));
    ++report.damaged;
  };
  unless_damaged([&] {
    walk_records(tables, head, [&](const Record& record, const SharedBytes& content, std::string_view damage) {
      for (Version version; left > 0 && (version = tables.version(head, left - 1)).record == record.index; --left) {
        monitor.check();
        content ? write(version, *content) : leave_out(damage);
      }
    });
  });
  // The walk stops at a row that is missing or makes no sense. Save what can still be read one by one.
  for (; left > 0; --left) {
    monitor.check();
    const std::string damage = unless_damaged([&] {
      const Document document = store.get(id, left - 1);
      write(document.version, document.content);
    });
    if (!damage.empty()) leave_out(damage);
  }
  Json manifest{{"format", kManifestFormat}};
  set_name(manifest, "id", id);
  manifest["versions"] = std::vector<Json>(entries.rbegin(), entries.rend());
  write_dated_file({history, std::string(kManifestName)}, bytes_of(dump(manifest) + "\n"), head.version.time);
  ++report.documents;
}

}  // namespace airpatch::docs
