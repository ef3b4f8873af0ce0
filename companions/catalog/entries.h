// The catalogue's vocabulary: keywords, the conjunctions that a query asks for, and the files that answer it. All are
// plain values.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "common/encoding.h"

namespace airpatch::catalog {

using NodeId = std::uint64_t;   // random, and new for each run of a node
using Keyword = std::uint64_t;  // the hash of a normalised word

// Keywords in their canonical order: ascending, and each once.
using Conjunction = std::vector<Keyword>;

Keyword keyword_of(std::string_view word);
Conjunction in_canonical_order(std::vector<Keyword> keywords);
// What the DHT and the filters know a conjunction by. For one keyword it is that keyword.
std::uint64_t key_of(const Conjunction& conjunction);

struct Entry {
  NodeId site = 0;
  std::string path;
  std::uint64_t bytes = 0;

  bool operator==(const Entry&) const = default;
};

// Sorted by site, then path.
using Entries = std::vector<Entry>;
using SharedEntries = std::shared_ptr<const Entries>;

Entries intersect(const Entries& a, const Entries& b);

void write_conjunction(ByteWriter& out, const Conjunction& conjunction);
Conjunction read_conjunction(ByteReader& in);
void write_entries(ByteWriter& out, const Entries& entries);
Entries read_entries(ByteReader& in);

}  // namespace airpatch::catalog
