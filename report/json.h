// Results as JSON, the same for the command line and the HTTP API. Field names are a promise.
#pragma once

#include <nlohmann/json.hpp>
#include <string>
#include <string_view>

#include "compare/comparison.h"
#include "compare/edits.h"
#include "transfer/fanout/site_status.h"
#include "transfer/net/client.h"
#include "transfer/patch/outcome.h"

namespace airpatch {

using Json = nlohmann::ordered_json;

// JSON cannot hold bytes that are not UTF-8. Such a name is shown with \xNN, and KEY_encoded holds it exactly,
// percent-encoded.
void set_name(Json& object, const std::string& key, std::string_view name);

Json to_json(const Sidecar& sidecar);
Json to_json(const PatchHeader& patch);
Json to_json(const Outcome& outcome);
Json to_json(const TransferReport& report);
Json to_json(const FileStatus& status);
Json to_json(const fanout::SiteStatus& site);
Json to_json(const fanout::FollowStatus& follow);
Json to_json(const fanout::SitesStatus& status);
// Without the runs, of which there can be millions.
Json to_json(const Comparison& comparison);
// `edits` is always there, and is complete only if `edits_described` is true and `edits_omitted` is 0.
Json to_json(const EditReport& report);
// Adds those fields to a result, but leaves `edits` out where an empty list would mislead.
void add_edits(Json& object, const EditReport& report);

// One line. Never throws on text that is not UTF-8.
std::string dump(const Json& json);

// The start of `object` with one more member, an array that the caller streams and then closes with "]}".
std::string open_array(const Json& object, std::string_view key);

}  // namespace airpatch
