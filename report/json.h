// Results as JSON, the same for the command line and the HTTP API. Field names are a promise. Plain functions, for any
// thread.
#pragma once

#include "common/json.h"
#include "compare/comparison.h"
#include "compare/edits.h"
#include "transfer/patch/outcome.h"
#include "transfer/sync/client.h"

namespace airpatch {

Json to_json(const Sidecar& sidecar);
Json to_json(const PatchHeader& patch);
Json to_json(const Outcome& outcome);
Json to_json(const TransferReport& report);
Json to_json(const FileStatus& status);
// Without the runs, of which there can be millions.
Json to_json(const Comparison& comparison);
// `edits` is always there, and is complete only if `edits_described` is true and `edits_omitted` is 0.
Json to_json(const EditReport& report);
// Adds those fields to a result, but leaves `edits` out where an empty list would mislead.
void add_edits(Json& object, const EditReport& report);

}  // namespace airpatch
