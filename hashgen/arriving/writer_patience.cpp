#include "hashgen/arriving/writer_patience.h"

#include <cerrno>

#include "hashgen/indexer.h"

namespace airpatch {

// Not from the file's time stamp: another machine's clock may have set that.
WriterPatience::WriterPatience(const WriterView& view, const EndingRules& rules)
    : view_(view), rules_(rules), identity_(view.file().identity()), changed_at_(Clock::now()) {}

bool WriterPatience::has_ended(WriterState state) {
  const File& file = view_.file();
  const auto location = view_.location();
  if (!location) throw Error(ErrorKind::disk, file.label(), "it was removed or replaced while it was written", ESTALE);
  if (const FileIdentity now = file.identity(); now != std::exchange(identity_, now)) {
    changed_at_ = Clock::now();
    completeness_.reset();
  }
  const auto quiet = Clock::now() - changed_at_;

  if (state == WriterState::writing) return false;
  if (state == WriterState::failed) {
    throw Error(ErrorKind::refused, location->label(),
                "its writer was killed or failed, so it may be only half written");
  }
  if (!rules_.has_final_name(*location)) {
    if (quiet < rules_.while_unnamed) return false;
    throw Error(ErrorKind::disk, location->label(), "it keeps its temporary name, so it is not sent", ETIMEDOUT);
  }
  if (!completeness_) completeness_ = completeness_of(file);
  if (completeness_ == Completeness::complete) {
    const bool closing_tells = rules_.trusts_closing || container_of(detect_grid(file)) != nullptr;
    return (state == WriterState::closed && closing_tells) || quiet >= rules_.settle;
  }
  // Its writer may open it again.
  if (quiet < rules_.while_cut_short) return false;
  if (completeness_ == Completeness::unfilled && !is_cut_short(Readable::of(file), {location->name, true})) return true;
  throw Error(ErrorKind::refused, location->label(),
              "its writer has stopped and it is incomplete: it is empty, or lacks the end that a writer puts last");
}

}  // namespace airpatch
