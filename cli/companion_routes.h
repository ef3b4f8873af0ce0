// The companions' HTTP routes, which `serve` hands to the agent. The handlers own whatever they use.
#pragma once

#include "net/http/router.h"
#include "net/site_key.h"
#include "service/config/config.h"

namespace airpatch::cli {

void add_docs_routes(http::Router& router, const Config& config);
void add_catalog_routes(http::Router& router, const Endpoint& node, const SiteKey& key);

}  // namespace airpatch::cli
