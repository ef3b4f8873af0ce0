// What the routes share, and the handlers that have files of their own. The routes keep one RouteState alive between
// them, and all of it is for any thread.
#pragma once

#include <atomic>

#include "companions/docstore/delivery/shared_store.h"
#include "companions/docstore/delivery/updates.h"
#include "net/http/message.h"

namespace airpatch::docs {

struct RouteState {
  RouteState(const std::string& folder, bool is_secure) : store(folder), has_tls(is_secure) {}

  SharedStore store;
  const bool has_tls;
  Updates updates;
  std::atomic<std::size_t> subscribers = 0;
};

inline std::string path_of(std::string_view id) { return std::string(kDocumentsPath) + encode_id(id); }

inline std::string path_of(std::string_view id, const Version& version) {
  return path_of(id) + "?version=" + std::to_string(version.number);
}

http::Response list_documents(Store& store, const http::Request& request);
http::Response get_history(Store& store, const std::string& id, const http::Request& request);
http::Response get_timemap(RouteState& state, const std::string& id, const std::string& origin);
http::Response subscribe(RouteState& state, const std::string& id, const http::Request& request);

}  // namespace airpatch::docs
