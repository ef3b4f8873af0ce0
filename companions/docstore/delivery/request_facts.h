// What a request's headers say about where the client is, and about what it has seen.
#pragma once

#include <optional>
#include <string>

#include "companions/docstore/store.h"
#include "net/http/message.h"

namespace airpatch::docs {

// "SCHEME://HOST" as the client wrote it, also through a proxy that says so. Empty if it names no host.
std::string origin_of(const http::Request& request, bool has_tls);

// Whether the document has come to `version` after the date in `header`. Nothing if that is absent or no date.
std::optional<bool> has_changed_since(Store& store, const std::string& id, const Version& version,
                                      const http::Request& request, std::string_view header);

}  // namespace airpatch::docs
