// Many versions in one call. A history is a folder with one file for each version, and an export adds a manifest with
// the id, the times and the types.
#pragma once

#include "common/monitor.h"
#include "companions/docstore/store.h"

namespace airpatch::docs {

// "-" is standard input. Refuses, without reading on, what is past the limit.
Bytes read_document_file(const std::string& path);

struct ImportOptions {
  PutOptions put;
  std::string prefix{};   // of every id
  std::string id{};       // of the history at the top, instead of the folder's name
  bool snapshot = false;  // each file is a document, instead of each folder
};

struct ImportReport {
  std::uint64_t documents = 0;
  std::uint64_t stored = 0;
  std::uint64_t identical = 0;  // to the version before, whether stored or not
  std::uint64_t known = 0;      // stored by an earlier import
  std::uint64_t retimed = 0;    // stored with another time than their files have
  std::uint64_t bytes = 0;      // of those stored
  std::uint64_t failed = 0;     // documents, each with a note to the monitor
  int exit_code = 0;            // of the last failure
};

// Without a manifest the id is the folder's path from `folder`, the order is that of the names, with numbers by their
// value, and the times are the files'. Files that already end the document's history are passed over, so an import
// that was cut short can be run again.
ImportReport import_folder(Store& store, const std::string& folder, const ImportOptions& options, Monitor& monitor);

struct ExportReport {
  std::uint64_t documents = 0;
  std::uint64_t versions = 0;
  std::uint64_t bytes = 0;
  std::uint64_t damaged = 0;  // versions or whole documents left out, each with a note to the monitor
};

// Adds the document's history to `folder`, in a folder named after the id.
void export_document(Store& store, const std::string& id, const std::string& folder, ExportReport& report,
                     Monitor& monitor);

inline constexpr std::string_view kManifestName = ".versions.json";
inline constexpr int kManifestFormat = 1;

}  // namespace airpatch::docs
