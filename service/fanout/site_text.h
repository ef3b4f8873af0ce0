// The sites as lines for a person.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "service/fanout/site_status.h"

namespace airpatch::fanout {

std::string count_current(std::span<const SiteStatus> sites);  // "3 of 4 sites are current"
// One line a site, in columns. With `as_trees` each is indented below its parent.
std::vector<std::string> site_lines(std::span<const SiteStatus> sites, bool as_trees);
std::string follow_line(const FollowStatus& follow);

}  // namespace airpatch::fanout
