#include "service/fanout/site_status.h"

#include "common/limits.h"
#include "common/text.h"
#include "service/fanout/follow_messages.h"
#include "service/fanout/scope.h"

namespace airpatch::fanout {
namespace {

// Each entry is a blob, so that it can gain fields too.
Bytes encode_entry(const SiteStatus& site) {
  ByteWriter out;
  write_remark(out, site.name);
  write_remark(out, site.address);
  out.text(site.follows);
  out.varint(site.threshold);
  out.u8(static_cast<std::uint8_t>(site.presence));
  out.signed_varint(site.last_seen);
  write_remark(out, site.parent);
  for (const auto number : {site.depth, site.tree, site.files, site.current_files, site.due_files, site.behind_bytes}) {
    out.varint(number);
  }
  write_content(out, site.content);
  write_remark(out, site.error);
  return out.take();
}

SiteStatus decode_site_entry(ByteReader in) {
  SiteStatus site{read_remark(in), read_remark(in), in.text(limits::kMaxPathBytes, "the path's length"), in.varint()};
  site.presence = static_cast<Presence>(in.varint(static_cast<std::uint64_t>(Presence::left), "a site's presence"));
  site.last_seen = in.signed_varint();
  site.parent = read_remark(in);
  site.depth = in.varint(limits::kMaxSites, "a site's depth");
  for (auto* number : {&site.tree, &site.files, &site.current_files, &site.due_files, &site.behind_bytes}) {
    *number = in.varint();
  }
  site.content = read_content(in);
  site.error = read_remark(in);
  return site;
}

Bytes encode_entry(const FollowStatus& follow) {
  ByteWriter out;
  out.text(follow.url);
  out.varint(follow.threshold);
  out.u8(follow.is_attached ? 1 : 0);
  write_remark(out, follow.error);
  return out.take();
}

FollowStatus decode_follow_entry(ByteReader in) {
  return {printable(in.text(4 * limits::kMaxPathBytes, "a URL's length")), in.varint(), in.u8() != 0, read_remark(in)};
}

}  // namespace

std::optional<SitesStatus> ask_for_sites(Client& client, const SitesQuery& query) {
  ByteWriter details;
  write_content(details, query.content);
  write_remark(details, query.forget);
  const auto answer = client.sites(query.path, details.take());
  if (!answer) return std::nullopt;
  return decode_sites_status(*answer, "the list of sites");
}

SitesQuery decode_sites_query(const Request& request, const std::string& peer) {
  ByteReader in(request.details, peer);
  return {normal_path(request.path), read_content(in), read_remark(in)};
}

Bytes encode(const SitesStatus& status) {
  ByteWriter out;
  out.varint(status.sites.size());
  for (const SiteStatus& site : status.sites) out.blob(encode_entry(site));
  out.varint(status.following.size());
  for (const FollowStatus& follow : status.following) out.blob(encode_entry(follow));
  return out.take();
}

SitesStatus decode_sites_status(ByteView payload, const std::string& peer) {
  ByteReader in(payload, peer);
  const auto next_entry = [&] { return ByteReader(in.blob(limits::kMaxMessageBytes, "an entry's length"), peer); };
  SitesStatus status;
  for (auto left = in.varint(); left > 0; --left) status.sites.push_back(decode_site_entry(next_entry()));
  for (auto left = in.varint(); left > 0; --left) status.following.push_back(decode_follow_entry(next_entry()));
  return status;
}

}  // namespace airpatch::fanout
