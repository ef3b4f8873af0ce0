// Results as lines for a person.
#pragma once

#include <string>

#include "transfer/sync/client.h"

namespace airpatch::cli {

std::string percent_of(std::uint64_t part, std::uint64_t whole);   // "2.81%"
std::string count_of(std::uint64_t count, std::string_view noun);  // "1 file", "2 files"
std::string short_version(const VersionId& version);

// Indented, to follow a line about the file.
void print_edits(const EditReport& report);
void print_outcome(const std::string& name, const Outcome& outcome, bool json);
void print_transfer(const std::string& name, const TransferReport& report, bool dry_run, bool json);

}  // namespace airpatch::cli
