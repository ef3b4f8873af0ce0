// A search's answer as JSON, the same for the command line and the HTTP API. Field names are a promise.
#pragma once

#include "common/json.h"
#include "companions/catalog/query.h"

namespace airpatch::cli {

Json answer_to_json(const catalog::Answer& answer);

}  // namespace airpatch::cli
