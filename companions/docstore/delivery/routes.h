// The document store over HTTP. The routes own their connections to the store, and run on many threads at once.
#pragma once

#include <string>

#include "net/http/router.h"

namespace airpatch::docs {

// Serves the store in `folder` under /v1/docs, and creates it if it is missing.
void add_routes(http::Router& router, const std::string& folder, bool has_tls);

}  // namespace airpatch::docs
