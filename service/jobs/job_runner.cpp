#include "service/jobs/job_runner.h"

#include "compare/edits.h"
#include "service/fanout/await_sites.h"
#include "transfer/store/local/history.h"
#include "transfer/sync/receiver.h"

namespace airpatch {
namespace {

Operation operation_of(JobType type) {
  if (type == JobType::commit) return Operation::commit;
  return type == JobType::rollback ? Operation::rollback : Operation::discard;
}

// The caller holds the file's lock, so the answer stays true.
void require_version(const JobOrder& order, const Location& media, LiveFile& file) {
  std::string found;
  if (order.type == JobType::rollback) {
    if (const IndexedFile* live = file.current()) found = live->manifest().root().hex();
  } else if (const auto state = find_state_folder(media)) {
    if (const auto staged = find_stored_patch(*state, state_file::kStaged)) found = staged->header.result.root.hex();
  }
  if (found == order.if_version) return;
  throw Error(ErrorKind::refused, order.path,
              std::string("the ") + (order.type == JobType::rollback ? "live" : "staged") +
                  " version is not the one that if_version names, so nothing was changed");
}

}  // namespace

Location locate_requested(const ServedRoot& root, std::string_view path) {
  try {
    return root.locate(path);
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

void JobRunner::check(const JobOrder& order) const {
  if (!order.target.empty()) std::ignore = target_of(order);
  if (!order.target.empty() && order.type != JobType::push) return;
  const Location media = locate_requested(root_, order.path);
  if (!order.is_repeatable()) replication_.require_changeable(operation_of(order.type), order.path);
  // A file that is only staged has no live version until a commit, which may be waiting in the queue.
  if (!find_state_folder(media)) std::ignore = media.open();
  if (order.type == JobType::compare) std::ignore = locate_requested(root_, order.old_path).open();
}

std::vector<FileClaim> JobRunner::claims(const JobOrder& order) const {
  // A path from the root never holds "//", so it cannot be taken for a URL.
  const auto on_target = [&](const std::string& path) {
    const auto target = targets_.find(order.target);
    return FileClaim{target == targets_.end() ? "//" : target->second.url.child(path).text(), true};
  };
  if (order.type == JobType::index) return {{order.path}};
  if (order.type == JobType::compare) return {{order.path}, {order.old_path}};
  if (order.type == JobType::push) return {{order.path}, on_target(order.target_path)};
  return {order.target.empty() ? FileClaim{order.path, true} : on_target(order.path)};
}

Json JobRunner::run(const Job& job, Monitor& monitor) const {
  if (job.order.type == JobType::index) return index(job.order, monitor);
  if (job.order.type == JobType::compare) return compare(job.order, monitor);
  if (job.order.type == JobType::push) return push(job.order, monitor);
  return job.order.target.empty() ? change_here(job, monitor) : change_on_target(job.order, monitor);
}

Json JobRunner::index(const JobOrder& order, Monitor& monitor) const {
  IndexOptions options = root_.indexing;
  options.force = order.force;
  const IndexedFile file = open_recovered(root_.locate(order.path), options, monitor);
  if (file.unsaved) throw Error(*file.unsaved);
  Json result = to_json(file.sidecar);
  result["was_read"] = file.was_read;
  return result;
}

Json JobRunner::compare(const JobOrder& order, Monitor& monitor) const {
  const IndexedFile after = open_recovered(root_.locate(order.path), root_.indexing, monitor);
  const Location old_media = root_.locate(order.old_path);
  IndexOptions on_that_grid = root_.indexing.on(after.manifest().grid());
  on_that_grid.save = !has_fresh_sidecar(old_media, on_that_grid.store);
  const IndexedFile before = open_recovered(old_media, on_that_grid, monitor);
  const Comparison comparison = compare_sidecars(before.sidecar, after.sidecar);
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

Json JobRunner::push(const JobOrder& order, Monitor& monitor) const {
  const PushTarget& target = target_of(order);
  ClientOptions options = target.options;
  options.urgent = order.urgent;
  Client client(target.url.server, options, monitor);
  if (order.urgent) fanout::require_fanout(client, target.url.server, "an urgent version");
  const TransferReport report = client.push(root_.locate(order.path), target.url.child(order.target_path).path,
                                            {.in_place = order.in_place, .stage = order.stage});
  observer_.count_transfer("out", report.outcome.version.bytes, report.traffic);
  return to_json(report);
}

Json JobRunner::change_here(const Job& job, Monitor& monitor) const {
  const JobOrder& order = job.order;
  const Operation operation = operation_of(order.type);
  replication_.require_changeable(operation, order.path);  // the job may be older than the config
  const Location media = root_.locate(order.path);
  LiveFile file(media, root_.indexing, monitor);
  if (!order.if_version.empty()) require_version(order, media, file);
  monitor.check();
  const auto before = media.directory.identity_of(media.name);
  const Outcome outcome = run_operation(file, operation, root_.with_own_rules({.in_place = order.in_place}));
  replication_.changed({order.path, before, outcome});
  observer_.audit(operation, order.path, outcome, {{"via", "http"}, {"peer", job.peer}, {"job", job.id}});
  return to_json(outcome);
}

Json JobRunner::change_on_target(const JobOrder& order, Monitor& monitor) const {
  const PushTarget& target = target_of(order);
  const std::string path = target.url.child(order.path).path;
  Client client(target.url.server, target.options, monitor);
  client.status(path);  // connects, so that a target that is down is a plain failure
  try {
    return to_json(client.operate(operation_of(order.type), path,
                                  {.in_place = order.in_place, .expected_version = order.if_version}));
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::network && error.kind() != ErrorKind::interrupted) throw;
    monitor.note(error.what());
    throw Error(ErrorKind::interrupted, path, error.what(), EINPROGRESS);
  }
}

}  // namespace airpatch
