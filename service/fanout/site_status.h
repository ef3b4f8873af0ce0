// The question "which version does each site hold?", and its answer. These are plain values, which travel in the
// protocol.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "transfer/sync/client.h"

namespace airpatch::fanout {

struct SitesQuery {
  std::string path;                    // a file, or a folder if it is empty or ends in a slash
  std::optional<VersionId> content{};  // a site is current with this version or a later one; unset: with the live one
  std::string forget{};                // the address of an absent site that is to be dropped first
};

// The values are stored and sent.
enum class Presence : std::uint8_t { attached, lost, left };

// A site, as far as it follows the path that was asked about.
struct SiteStatus {
  std::string name;
  std::string address;
  std::string follows;
  std::uint64_t threshold = 0;
  Presence presence = Presence::attached;
  std::int64_t last_seen = 0;  // Unix seconds
  // Its place, while it is attached:
  std::string parent{};     // an address; empty: the origin
  std::uint64_t depth = 0;  // 1 for a child of the origin
  std::uint64_t tree = 0;   // which condition-ordered tree, from 0

  std::uint64_t files = 0;
  std::uint64_t current_files = 0;
  std::uint64_t due_files = 0;         // the rest are behind by less than the threshold
  std::uint64_t behind_bytes = 0;      // of the copy that is furthest behind, where that is known
  std::optional<VersionId> content{};  // where one file is in question
  std::string error{};                 // why its last fetch failed

  [[nodiscard]] bool is_current() const { return files > 0 && current_files == files; }
  // Also one that has left: a station goes on playing its old copy while its server is stopped.
  [[nodiscard]] bool is_awaited() const { return due_files > 0; }
  [[nodiscard]] std::string_view state() const {
    if (presence != Presence::attached) return presence == Presence::lost ? "lost" : "left";
    if (due_files > 0) return error.empty() ? "updating" : "failing";
    if (files == 0) return "waiting";
    return is_current() ? "current" : "within-threshold";
  }
};

// A replica that this server keeps.
struct FollowStatus {
  std::string url;
  std::uint64_t threshold = 0;
  bool is_attached = false;
  std::string error{};  // why it is not
};

struct SitesStatus {
  std::vector<SiteStatus> sites;  // each tree from the top down, and then the absent ones
  std::vector<FollowStatus> following;
};

// Nothing from a server whose release has no fan-out.
std::optional<SitesStatus> ask_for_sites(Client& client, const SitesQuery& query);

Bytes encode(const SitesStatus& status);
// Each throws an input error about `peer`.
SitesQuery decode_sites_query(const Request& request, const std::string& peer);
SitesStatus decode_sites_status(ByteView payload, const std::string& peer);

}  // namespace airpatch::fanout
