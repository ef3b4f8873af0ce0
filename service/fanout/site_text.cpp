#include "service/fanout/site_text.h"

#include <algorithm>
#include <array>

#include "common/text.h"

namespace airpatch::fanout {
namespace {

std::string what_it_holds(const SiteStatus& site) {
  if (site.content) return site.content->root.hex().substr(0, 12);
  if (site.files <= 1 && site.current_files == 0 && site.behind_bytes == 0) return "-";
  return std::to_string(site.current_files) + " of " + std::to_string(site.files) + " files";
}

std::string remarks_on(const SiteStatus& site) {
  std::string text(site.state());
  if (site.presence != Presence::attached) text += ", last seen " + format_time(site.last_seen);
  if (site.behind_bytes > 0 && !site.is_current()) text += ", " + format_bytes(site.behind_bytes) + " behind";
  return site.error.empty() ? text : text + ": " + site.error;
}

}  // namespace

std::string count_current(std::span<const SiteStatus> sites) {
  if (sites.empty()) return "no site follows it";
  return std::to_string(std::ranges::count_if(sites, &SiteStatus::is_current)) + " of " + std::to_string(sites.size()) +
         (sites.size() == 1 ? " site is current" : " sites are current");
}

std::vector<std::string> site_lines(std::span<const SiteStatus> sites, bool as_trees) {
  constexpr std::size_t kColumns = 4;
  std::vector<std::array<std::string, kColumns>> rows;
  std::array<std::size_t, kColumns> widths{};
  for (const SiteStatus& site : sites) {
    const std::string indent(as_trees && site.depth > 0 ? 2 * (site.depth - 1) : 0, ' ');
    rows.push_back(
        {indent + site.address, site.name, "threshold " + format_bytes(site.threshold), what_it_holds(site)});
    for (std::size_t column = 0; column < kColumns; ++column) {
      widths[column] = std::max(widths[column], rows.back()[column].size());
    }
  }
  std::vector<std::string> lines(rows.size());
  for (std::size_t row = 0; row < rows.size(); ++row) {
    for (std::size_t column = 0; column < kColumns; ++column) {
      lines[row] += rows[row][column] + std::string(widths[column] + 2 - rows[row][column].size(), ' ');
    }
    lines[row] += remarks_on(sites[row]);
  }
  return lines;
}

std::string follow_line(const FollowStatus& follow) {
  return follow.url + "  threshold " + format_bytes(follow.threshold) +
         (follow.is_attached ? "  attached" : "  not attached: " + follow.error);
}

}  // namespace airpatch::fanout
