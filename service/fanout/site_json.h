// The sites that follow a server, as JSON. Field names are a promise.
#pragma once

#include "common/json.h"
#include "service/fanout/site_status.h"

namespace airpatch {

Json to_json(const fanout::SiteStatus& site);
Json to_json(const fanout::FollowStatus& follow);
Json to_json(const fanout::SitesStatus& status);

}  // namespace airpatch
