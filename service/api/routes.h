// The service's own routes, which openapi.json describes. Handlers run on the HTTP server's threads, many at once, and
// everything in their context must outlive that server.
#pragma once

#include "net/http/router.h"
#include "service/activity/activity.h"
#include "service/fanout/fanout.h"
#include "service/jobs/job_runner.h"
#include "service/jobs/scheduler.h"

namespace airpatch {

// What the handlers borrow.
struct ApiContext {
  const FileService& files;
  const Activity& activity;
  const JobRunner& runner;
  Scheduler& scheduler;
  fanout::Fanout& fanout;
};

inline FileAccess access_for(const ApiContext& context, const http::Request& request, Operation operation,
                             const std::string& path) {
  return context.files.access({{"http", request.peer}, operation, path}, *request.monitor);
}

void add_file_routes(http::Router& router, const ApiContext& context);
void add_job_routes(http::Router& router, const ApiContext& context);
void add_site_routes(http::Router& router, const ApiContext& context);
// Health, metrics, the summary and the API's description.
void add_status_routes(http::Router& router, const ApiContext& context);

}  // namespace airpatch
