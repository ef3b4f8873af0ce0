// "Has every station got the fix?" The client's side of that question. Both calls block the thread that makes them.
#pragma once

#include <vector>

#include "service/fanout/site_status.h"

namespace airpatch::fanout {

// Throws a refusal that names `feature` if the server's release has no fan-out. Changes nothing.
void require_fanout(Client& client, const Endpoint& server, std::string_view feature);

// Asks until no site is awaited for any of these versions, or the time is up. Returns every site that follows one of
// them, with the files counted together. An origin that is down or silent is asked again until then.
std::vector<SiteStatus> await_sites(const Endpoint& origin, ClientOptions options,
                                    const std::vector<SitesQuery>& versions, double seconds, Monitor& monitor);

}  // namespace airpatch::fanout
