// The operator's web page. It is static, and gets all that it shows from the HTTP API as any other client would. So its
// files need no token: the page asks for one.
#pragma once

#include "net/http/router.h"

namespace airpatch {

void add_dashboard_routes(http::Router& router);

}  // namespace airpatch
