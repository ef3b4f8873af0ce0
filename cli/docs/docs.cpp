#include "cli/commands.h"
#include "cli/companion_routes.h"
#include "cli/docs/commands.h"
#include "companions/docstore/delivery/routes.h"

namespace airpatch::cli {

void add_docs_routes(http::Router& router, const Config& config) {
  docs::add_routes(router, config.docs_store, !config.http.tls_certificate.empty());
}

CommandSpec docs_command() {
  return {"docs",
          "Keep every version of HTML and XML documents",
          "  airpatch docs put pages https://example.org/news news.html\n"
          "  airpatch docs get pages https://example.org/news --version 0",
          {},
          {docs_put_command(), docs_get_command(), docs_latest_command(), docs_log_command(), docs_list_command(),
           docs_stats_command(), docs_check_command(), docs_compact_command(), docs_import_command(),
           docs_export_command(), docs_follow_command()}};
}

}  // namespace airpatch::cli
