#include "service/jobs/job_runner.h"

#include "compare/edits.h"
#include "report/package_json.h"
#include "service/fanout/await_sites.h"

namespace airpatch {
namespace {

Operation operation_of(JobType type) {
  if (type == JobType::commit) return Operation::commit;
  return type == JobType::rollback ? Operation::rollback : Operation::discard;
}

// The root's path is a slash in an order, and empty below a URL.
std::string without_root(const std::string& path) { return path == "/" ? "" : path; }

// The file is locked, so the answer stays true.
void require_version(const JobOrder& order, LockedFile& file) {
  std::string found;
  if (order.type == JobType::rollback) {
    if (const VersionSource* live = file.current()) found = live->manifest().root().hex();
  } else if (const auto staged = file.staged_version()) {
    found = staged->root.hex();
  }
  if (found == order.if_version) return;
  throw Error(ErrorKind::refused, order.path,
              std::string("the ") + (order.type == JobType::rollback ? "live" : "staged") +
                  " version is not the one that if_version names, so nothing was changed");
}

// A fresh sidecar stays as it is, because the sites of a fan-out know the version by the name that it gives.
std::unique_ptr<VersionSource> open_on_latest_grid(const StoredFile& file, Monitor& monitor) {
  return file.open({.grid = {.renews = true}, .save = !file.is_indexed()}, monitor);
}

}  // namespace

std::unique_ptr<StoredFile> read_requested(const FileAccess& access) {
  try {
    return access.read();
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::refused) throw;
    throw Error(ErrorKind::refused, "path", error.what(), EPERM);
  }
}

const PushTarget& JobRunner::target_of(const JobOrder& order) const {
  const auto found = targets_.find(order.target);
  if (found == targets_.end()) throw Error(ErrorKind::input, order.target, "the config has no target of this name");
  return found->second;
}

JobOrder JobRunner::admit(JobOrder order, const std::string& peer, Monitor& monitor) const {
  if (!order.target.empty()) std::ignore = target_of(order);
  if (!order.target.empty() && order.type != JobType::push) return order;
  const Caller caller{"http", peer};
  if (order.is_of_package()) {
    order.path = files_.access({caller, operation_of(order.type), order.path}, monitor).path();
    // Refuses a forbidden path or a missing folder, without looking at what is in it.
    std::ignore = read_requested(files_.access({caller, Operation::status, order.path + "any", true}, monitor));
    return order;
  }
  const auto find = [&](std::string& path) {
    const FileAccess found = files_.access({caller, Operation::status, path}, monitor);
    path = found.path();
    return read_requested(found);
  };
  const auto file = find(order.path);
  if (!order.is_repeatable()) files_.access({caller, operation_of(order.type), order.path}, monitor);
  // A file that is only staged has no live version until a commit, which may be waiting in the queue.
  if (!file->has_state()) file->open({}, monitor);
  if (order.type == JobType::compare) find(order.old_path)->open({}, monitor);
  return order;
}

std::vector<FileClaim> JobRunner::claims(const JobOrder& order) const {
  // A path from the root never holds "//", so it cannot be taken for a URL.
  const auto on_target = [&](const std::string& path) {
    const auto target = targets_.find(order.target);
    return FileClaim{target == targets_.end() ? "//" : target->second.url.child(without_root(path)).text(), true};
  };
  if (order.type == JobType::index) return {{order.path}};
  if (order.type == JobType::compare) return {{order.path}, {order.old_path}};
  if (order.type == JobType::push) return {{order.path}, on_target(order.target_path)};
  return {order.target.empty() ? FileClaim{without_root(order.path), true} : on_target(order.path)};
}

Json JobRunner::run(const Job& job, Monitor& monitor) const {
  if (job.order.type == JobType::index) return index(job, monitor);
  if (job.order.type == JobType::compare) return compare(job, monitor);
  if (job.order.type == JobType::push) return push(job, monitor);
  return job.order.target.empty() ? change_here(job, monitor) : change_on_target(job.order, monitor);
}

// Asked again when the job runs, since it may be older than the config.
FileAccess JobRunner::access(const Job& job, Operation operation, const std::string& path, Monitor& monitor) const {
  return files_.access({{"http", job.peer, job.id}, operation, path}, monitor);
}

Json JobRunner::index(const Job& job, Monitor& monitor) const {
  const StoredIndex file =
      access(job, Operation::status, job.order.path, monitor).read()->index({.force = job.order.force}, monitor);
  if (file.unsaved) throw Error(*file.unsaved);
  Json result = to_json(file.sidecar);
  result["was_read"] = file.was_read;
  return result;
}

Json JobRunner::compare(const Job& job, Monitor& monitor) const {
  const auto new_version =
      open_on_latest_grid(*access(job, Operation::status, job.order.path, monitor).read(), monitor);
  new_version->await_whole();
  const Sidecar& after = new_version->index();
  const auto old_file = access(job, Operation::status, job.order.old_path, monitor).read();
  const IndexRequest on_that_grid{.grid = GridRequest::exactly(after.manifest().grid()),
                                  .save = !old_file->is_indexed()};
  const auto old_version = old_file->open(on_that_grid, monitor);
  old_version->await_whole();
  const Sidecar& before = old_version->index();
  const Comparison comparison =
      compare_sidecars(before, after, std::nullopt, {old_version->content(), new_version->content()});
  monitor.check();

  Json result = to_json(comparison);
  EditReport edits = describe_edits(before.manifest(), after.manifest(), comparison.runs);
  edits.truncate(limits::kMaxJobResultItems);
  add_edits(result, edits);
  const auto shown = std::span(comparison.runs).first(std::min(comparison.runs.size(), limits::kMaxJobResultItems));
  result["runs_omitted"] = comparison.runs.size() - shown.size();
  Json& runs = result["runs"] = Json::array();
  for (const Run& run : shown) {
    runs.push_back({{"old_offset", run.old_offset}, {"new_offset", run.new_offset}, {"length", run.length}});
  }
  return result;
}

Json JobRunner::push(const Job& job, Monitor& monitor) const {
  const JobOrder& order = job.order;
  const PushTarget& target = target_of(order);
  ClientOptions options = target.options;
  options.urgent = order.urgent;
  Client client(target.url.server, options, monitor);
  if (order.urgent) fanout::require_fanout(client, target.url.server, "an urgent version");
  const auto file = access(job, Operation::pull, order.path, monitor).read();
  const std::string path = target.url.child(order.target_path).path;
  const TransferReport report = client.push(*open_on_latest_grid(*file, monitor), path,
                                            {.in_place = order.in_place, .stage = order.stage}, file->has_twin(path));
  observer_.count_transfer("out", report.outcome.version.bytes, report.traffic);
  return to_json(report);
}

Json JobRunner::change_here(const Job& job, Monitor& monitor) const {
  const JobOrder& order = job.order;
  const Operation operation = operation_of(order.type);
  if (order.is_of_package()) {
    const UpdateOptions options{.in_place = order.in_place, .expected_version = order.if_version};
    return to_json(access(job, operation, order.path, monitor).change_package(options, monitor),
                   limits::kMaxJobResultItems);
  }
  const auto work = [&](LockedFile& file, const UpdateOptions& options) {
    if (!order.if_version.empty()) require_version(order, file);
    monitor.check();
    return run_operation(file, operation, options);
  };
  return to_json(access(job, operation, order.path, monitor).change({.in_place = order.in_place}, work, monitor));
}

Json JobRunner::change_on_target(const JobOrder& order, Monitor& monitor) const {
  const PushTarget& target = target_of(order);
  const std::string path = target.url.child(without_root(order.path)).path;
  const Operation operation = operation_of(order.type);
  const UpdateOptions options{.in_place = order.in_place, .expected_version = order.if_version};
  Client client(target.url.server, target.options, monitor);
  // Either connects, so that a target that is down is a plain failure.
  if (order.is_of_package()) {
    client.package_status(path);
  } else {
    client.status(path);
  }
  try {
    if (!order.is_of_package()) return to_json(client.operate(operation, path, options));
    return to_json(client.operate_on_package(operation, path, options), limits::kMaxJobResultItems);
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::network && error.kind() != ErrorKind::interrupted) throw;
    monitor.note(error.what());
    throw Error(ErrorKind::interrupted, path, error.what(), EINPROGRESS);
  }
}

}  // namespace airpatch
