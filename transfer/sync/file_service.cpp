#include "transfer/sync/file_service.h"

#include <stdexcept>
#include "common/directory.h"

namespace airpatch {

FileAccess FileService::access(FileRequest request, Monitor& monitor) const {
  // A site names its copies as the origin does, so what it follows is taken as typed.
  const bool is_exact = request.exact_name || request.operation == Operation::follow;
  if (!is_exact) request.path = store_.respell(request.path, monitor);
  if (replication_ != nullptr && changes_a_file(request.operation)) {
    replication_->require_changeable(request.operation, request.path);
  }
  return {*this, std::move(request)};
}

FileAccess::FileAccess(const FileService& service, FileRequest request)
    : service_(service), request_(std::move(request)) {
  if (service.bases_ != nullptr && (request_.operation == Operation::pull || changes_a_file(request_.operation))) {
    right_of_way_ = service.bases_->give_way_to(path());
  }
}

FileAccess::~FileAccess() {
  if (outcome_ && service_.audit_) service_.audit_(request_, *outcome_);
}

UpdateOptions FileAccess::with_house_rules(UpdateOptions asked) const {
  return service_.rules_.applied_to(std::move(asked));
}

void FileAccess::clear_the_way() const {
  if (request_.give_way) return;
  const std::lock_guard lock(service_.mutex_);
  auto [next, end] = service_.yielding_.equal_range(normal_relative_path(path()));
  for (; next != end; ++next) next->second->give_way();
}

Outcome FileAccess::change(const UpdateOptions& asked, const Work& work, Monitor& monitor) {
  if (!changes_a_file(request_.operation)) throw std::logic_error("this access was given only for reading");
  clear_the_way();
  std::shared_ptr<void> listed;
  if (request_.give_way) {
    const std::lock_guard lock(service_.mutex_);
    listed = {nullptr,
              [this, entry = service_.yielding_.emplace(normal_relative_path(path()), &request_)](void* /*nothing*/) {
                const std::lock_guard unlisting(service_.mutex_);
                service_.yielding_.erase(entry);
              }};
  }
  auto file = service_.store_.lock(request_.path, request_.operation == Operation::push, monitor);
  const std::optional<FileIdentity> before = file->live_identity();
  Outcome outcome = work(*file, with_house_rules(asked));
  replaced_ = file->take_old_version();
  if (service_.replication_ != nullptr) service_.replication_->changed({path(), before, outcome, request_.urgent});
  if (service_.bases_ != nullptr && outcome.version.bytes >= limits::kLeastBaseBytes) service_.bases_->changed(path());
  outcome_ = std::make_unique<Outcome>(outcome);
  return outcome;
}

void FileAccess::changed_unlocked(const Outcome& outcome, const std::optional<FileIdentity>& before,
                                  const FileIdentity& after) {
  if (service_.replication_ != nullptr)
    service_.replication_->changed({path(), before, outcome, request_.urgent, after});
  outcome_ = std::make_unique<Outcome>(outcome);
}

Outcome run_operation(LockedFile& file, Operation operation, const UpdateOptions& options) {
  if (operation == Operation::commit) return file.commit(options);
  return operation == Operation::rollback ? file.rollback(options) : file.discard();
}

}  // namespace airpatch
