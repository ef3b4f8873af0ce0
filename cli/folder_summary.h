// What a push or a pull of a folder prints: a line for each file as it ends, or else one JSON object, and the totals.
#pragma once

#include <chrono>
#include <string>
#include <vector>

#include "common/json.h"
#include "transfer/sync/client.h"

namespace airpatch::cli {

class FolderSummary {
 public:
  // JSON names a file by `folder` and its path from there. Borrows the client.
  FolderSummary(const Client& client, std::string folder, bool dry_run, bool json)
      : client_(client), folder_(std::move(folder)), dry_run_(dry_run), json_(json) {}

  void done(const std::string& path, const TransferReport& report);
  void failed(const std::string& path, const Error& error);

  // Prints the totals for a person, and gives them as JSON.
  Json conclude() const;
  // Prints `totals` with the files.
  void print_json(const Json& totals);
  // That of the first failure, or 0.
  [[nodiscard]] int exit_code() const { return exit_code_; }

 private:
  const Client& client_;
  std::string folder_;
  bool dry_run_;
  bool json_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  std::uint64_t count_ = 0;
  std::uint64_t bytes_ = 0;
  std::vector<std::pair<std::string, std::string>> files_;  // paths, and JSON as text, which takes a fifth of the room
  Json failed_ = Json::array();
  int exit_code_ = 0;
};

}  // namespace airpatch::cli
