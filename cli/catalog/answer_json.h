#pragma once

#include "common/json.h"
#include "companions/catalog/query.h"

namespace airpatch::cli {

// The same for the command line and the HTTP API.
Json answer_to_json(const catalog::Answer& answer);

}  // namespace airpatch::cli
