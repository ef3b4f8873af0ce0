// A user's question to a node, and its answer. These are plain values, which travel in a Call::search.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "common/encoding.h"
#include "companions/catalog/search/search.h"

namespace airpatch::catalog {

struct Query {
  std::string words;
  bool fresh = false;                                 // every site reads its folder again first, and no cache is used
  bool partial = false;                               // a node that reaches no other may answer for itself
  std::optional<std::uint64_t> limit = std::nullopt;  // without one, too many results are an error

  // Throws an input error if the words are past the limit, or not UTF-8.
  void check() const;
};

struct SiteLabel {
  std::string name;
  std::string url;  // of its root, or empty
};

// Files that the search could not see.
struct LeftOut {
  std::string site;
  std::string reason;
};

struct Answer {
  std::vector<SiteLabel> sites;
  Entries files;  // each one's `site` is its place in `sites`
  std::uint64_t total = 0;
  std::vector<LeftOut> left_out;
  SearchCost cost;
  std::uint64_t direct_requests = 0;  // to sites, for what the DHT did not have

  [[nodiscard]] const std::string& site_of(const Entry& file) const { return sites[file.site].name; }
  // For `airpatch pull`. Empty if the site names no server.
  [[nodiscard]] std::string url_of(const Entry& file) const;
};

Bytes encode_query(const Query& query);
Query read_query(ByteReader& in);
Bytes encode_answer(const Answer& answer);
Answer read_answer(ByteReader& in);

}  // namespace airpatch::catalog
