#include <fmt/core.h>
#include <strings.h>

#include "common/page_buffer.h"
#include "common/text.h"
#include "compare/edits.h"
#include "net/http/ranges.h"
#include "report/timeline.h"
#include "service/api/file_list.h"
#include "service/api/routes.h"
#include "transfer/store/local/journal.h"
#include "transfer/store/local/live_file.h"
#include "transfer/store/local/recovery.h"

namespace airpatch {
namespace {

Location requested_file(const ApiContext& context, const http::Request& request) {
  return locate_requested(context.root, request.parameters.at("path"));
}

// Never a type that a browser would run, whatever the file is called.
std::string media_type_of(const std::string& name) {
  const bool is_mxf = name.size() >= 4 && strcasecmp(name.c_str() + name.size() - 4, ".mxf") == 0;
  return is_mxf ? "application/mxf" : "application/octet-stream";
}

// From the identity, so that serving a file never waits for its index.
std::string etag_of(const FileIdentity& identity) {
  const std::string text =
      fmt::format("{} {} {} {}", identity.size, identity.mtime_ns, identity.ctime_ns, identity.inode);
  return xxh128(bytes_of(text)).hex();
}

void send_live(const File& file, FileIdentity identity, ByteRange range, const http::Sink& sink) {
  const PageBuffer buffer(kMediaPieceBytes);
  std::uint64_t links = file.link_count();
  for (std::uint64_t at = range.offset; at < range.end(); at += kMediaPieceBytes) {
    const MutableBytes piece = buffer.bytes().first(std::min<std::uint64_t>(kMediaPieceBytes, range.end() - at));
    file.read(at, piece);
    // Losing its name to a new version changes only a file's ctime, and whoever is playing it may go on.
    if (const FileIdentity now = file.identity(); now != identity) {
      const std::uint64_t links_before = std::exchange(links, file.link_count());
      if (links != links_before || links == 0) identity.ctime_ns = now.ctime_ns;
      file.require_unchanged(identity);
    }
    sink(piece);
  }
}

http::Content live_content(const Location& media, Monitor& monitor) {
  std::shared_ptr<const File> file;
  FileIdentity identity;
  // A patch that begins after this look at the journal changes the identity.
  do {
    recover_if_needed(media, monitor);
    file = std::make_shared<File>(media.open());
    identity = file->identity();
    wait_for_next_tick(identity);
  } while (has_journal(media));
  return {media_type_of(media.name), etag_of(identity), identity.size,
          [file, identity](ByteRange range, const http::Sink& sink) { send_live(*file, identity, range, sink); }};
}

http::Content staged_content(const Location& media, const std::shared_ptr<const StagedView>& view) {
  return {media_type_of(media.name), view->result().root().hex(), view->result().file_bytes(),
          [media, view](ByteRange range, const http::Sink& sink) { view->read(media, range, sink); }};
}

http::Response get_media(const ApiContext& context, const http::Request& request) {
  request.require_known_query({"version"});
  const bool staged = request.query_text("version") == "staged";
  if (!staged && request.query.contains("version") && request.query_text("version") != "live") {
    throw Error(ErrorKind::input, "version", "expected live or staged");
  }
  const Location media = requested_file(context, request);
  return http::serve_content(request, staged ? staged_content(media, context.staged.open(media, *request.monitor))
                                             : live_content(media, *request.monitor));
}

http::Response get_files(const ApiContext& context, const http::Request& request) {
  request.require_known_query({"after", "contains", "staged", "limit"});
  const bool staged_only = request.query.contains("staged");
  if (staged_only && request.query_text("staged") != "true") throw Error(ErrorKind::input, "staged", "expected true");
  const auto after = from_hex(request.query_text("after"));
  if (!after) throw Error(ErrorKind::input, "after", "expected the last page's next");
  const FileQuery query{*after, std::string(request.query_text("contains")), staged_only,
                        request.query_number("limit", 100, 1, limits::kMaxListedItems)};
  return http::json_response(list_files(context.root, query, *request.monitor));
}

http::Response get_versions(const ApiContext& context, const http::Request& request) {
  Json json;
  set_name(json, "path", request.parameters.at("path"));
  json.update(to_json(read_status(requested_file(context, request), context.root.indexing, *request.monitor)));
  return http::json_response(json);
}

http::Response get_staged_edits(const ApiContext& context, const http::Request& request) {
  const auto view = context.staged.open(requested_file(context, request), *request.monitor);
  Json json{{"version", view->result().root().hex()},
            {"old_bytes", view->base().file_bytes()},
            {"new_bytes", view->result().file_bytes()},
            {"changed_bytes", view->plan().literal_bytes()}};
  EditReport edits = describe_edits(view->base(), view->result(), view->plan().copies);
  edits.truncate(limits::kMaxListedItems);
  add_edits(json, edits);
  json["timeline_svg"] = render_timeline_svg(view->base(), view->result(), view->plan().copies);
  return http::json_response(json);
}

}  // namespace

void add_file_routes(http::Router& router, const ApiContext& context) {
  router.add({"GET", "/v1/files", std::bind_front(get_files, context)});
  router.add({"GET", "/v1/files/{path}", std::bind_front(get_versions, context)});
  router.add({"GET", "/v1/staged/{path}", std::bind_front(get_staged_edits, context)});
  router.add({"GET", "/v1/media/{path}", std::bind_front(get_media, context), http::Lane::download});
}

}  // namespace airpatch
