#include "service/fanout/site_json.h"

#include "common/text.h"

namespace airpatch {

Json to_json(const fanout::SiteStatus& site) {
  const bool is_attached = site.presence == fanout::Presence::attached;
  Json json{{"address", site.address}, {"name", site.name}};
  set_name(json, "follows", site.follows);
  json.update({{"threshold", site.threshold},
               {"state", site.state()},
               {"current", site.is_current()},
               {"version", site.content ? Json(site.content->root.hex()) : Json()},
               {"behind_bytes", site.behind_bytes},
               {"files", site.files},
               {"current_files", site.current_files},
               {"due_files", site.due_files},
               {"parent", site.parent.empty() ? Json() : Json(site.parent)},
               {"depth", is_attached ? Json(site.depth) : Json()},
               {"tree", is_attached ? Json(site.tree) : Json()},
               {"last_seen", format_time(site.last_seen)}});
  if (!site.error.empty()) json["error"] = site.error;
  return json;
}

Json to_json(const fanout::FollowStatus& follow) {
  Json json{{"url", follow.url}, {"threshold", follow.threshold}, {"attached", follow.is_attached}};
  if (!follow.error.empty()) json["error"] = follow.error;
  return json;
}

Json to_json(const fanout::SitesStatus& status) {
  Json json{{"sites", Json::array()}, {"following", Json::array()}};
  for (const fanout::SiteStatus& site : status.sites) json["sites"].push_back(to_json(site));
  for (const fanout::FollowStatus& follow : status.following) json["following"].push_back(to_json(follow));
  return json;
}

}  // namespace airpatch
