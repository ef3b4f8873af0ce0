// What a worker does with a file that is still being written.
#include <algorithm>

#include "common/retry.h"
#include "common/text.h"
#include "hashgen/arriving/followed_file.h"
#include "service/watch/worker.h"
#include "transfer/store/local/respell.h"

namespace airpatch::watch {
namespace {

constexpr BackOff kFollowedRetry{std::chrono::milliseconds(250), limits::kLongestServerRetry};

}  // namespace

bool is_final_name(const IgnoredNames& ignored, const std::string& path) {
  const std::vector<std::string> parts = split_relative_path(path);
  return !parts.empty() && !ignored.has_file(parts.back()) &&
         std::none_of(parts.begin(), parts.end() - 1,
                      [&](const std::string& name) { return ignored.has_folder(name); });
}

void Worker::follow(const Writing& writing, TaskResult& result) {
  const SettleTimes& settle = options_.settle;
  const auto has_final_name = [&](const Location& /*media*/) {
    return is_final_name(options_.ignored, writing.path());
  };
  FollowedFile source(
      writing.view, options_.indexing,
      {settle.quiet, settle.quiet_if_incomplete, settle.quiet_if_incomplete, writing.is_mounted, has_final_name},
      *this);
  try {
    source.await(0);
    if (options_.destination) result.report = push_as_it_comes(source, writing);
    source.await_whole();
  } catch (const Error&) {
    result.task.path = writing.path();
    result.task.identity = writing.view->file().identity();
    throw;
  }
  const IndexedFile& file = source.finished();
  result.task.path = result.report ? pushed_as_ : writing.path();
  result.task.identity = file.sidecar.identity();
  result.was_read = file.was_read;
  result.unsaved = file.unsaved;
}

// Keeps trying for as long as the writer goes on. After that the file waits its turn like any other.
std::optional<TransferReport> Worker::push_as_it_comes(VersionSource& source, const Writing& writing) {
  UpdateOptions update = options_.destination->update;
  update.require_complete = true;
  for (unsigned failures = 0;;) {
    while (!is_final_name(options_.ignored, pushed_as_ = writing.path())) {
      if (source.is_whole()) return std::nullopt;
      source.await(source.manifest().file_bytes() + 1);
    }
    const std::string remote_path = options_.destination->url.child(pushed_as_).path;
    was_renamed_ = [&] { return writing.path() != pushed_as_; };
    const std::shared_ptr<void> watching(nullptr, [this](void* /*nothing*/) { was_renamed_ = nullptr; });
    try {
      const std::optional<Location> media = writing.view->location();
      return connection_.push([&](Client& client) {
        client.connect(*this);  // now, so that the end need not wait for it
        return client.push(source, remote_path, update, media && has_twin(*media, remote_path));
      });
    } catch (const Error& error) {
      if (std::exchange(was_renamed_, nullptr)()) continue;
      check();
      source.await(0);  // which throws if the fault is the source's own
      if (source.is_whole()) return std::nullopt;
      if (failures == 0) note(std::string(error.what()) + "; " + printable(pushed_as_) + " is indexed meanwhile");
    }
    for (const Time retry = Clock::now() + kFollowedRetry.pause_after(++failures);
         Clock::now() < retry && !source.is_whole(); source.await(0)) {
      sleep(std::chrono::milliseconds(20));
    }
  }
}

}  // namespace airpatch::watch
