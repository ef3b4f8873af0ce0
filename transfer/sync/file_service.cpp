#include "transfer/sync/file_service.h"

#include <stdexcept>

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

FileAccess::~FileAccess() {
  if (outcome_ && service_.audit_) service_.audit_(request_, *outcome_);
}

UpdateOptions FileAccess::with_house_rules(UpdateOptions asked) const {
  return service_.rules_.applied_to(std::move(asked));
}

Outcome FileAccess::change(const UpdateOptions& asked, const Work& work, Monitor& monitor) {
  if (!changes_a_file(request_.operation)) throw std::logic_error("this access was given only for reading");
  auto file = service_.store_.lock(request_.path, request_.operation == Operation::push, monitor);
  const std::optional<FileIdentity> before = file->live_identity();
  Outcome outcome = work(*file, with_house_rules(asked));
  replaced_ = file->take_old_version();
  if (service_.replication_ != nullptr) service_.replication_->changed({path(), before, outcome, request_.urgent});
  outcome_ = std::make_unique<Outcome>(outcome);
  return outcome;
}

Outcome run_operation(LockedFile& file, Operation operation, const UpdateOptions& options) {
  if (operation == Operation::commit) return file.commit(options);
  return operation == Operation::rollback ? file.rollback(options) : file.discard();
}

}  // namespace airpatch
