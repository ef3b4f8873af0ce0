// A file that is indexed as it is written. Its writer may go back to any of it, so the parts are provisional. When the
// writer has ended, whatever it rewrote is cut and hashed again, and the whole gets the sidecar that indexing it afresh
// would give. If the view has not seen every write, the file is first read once more to find them.
//
// A part need not extend the one before, because a writer may start over. It shares the view with nobody else who asks
// it for news. BackgroundIndex has the rules for threads.
#pragma once

#include "hashgen/arriving/writer_patience.h"
#include "hashgen/background_index.h"

namespace airpatch {

class FollowedFile final : public BackgroundIndex {
 public:
  FollowedFile(std::shared_ptr<WriterView> view, IndexOptions indexing, EndingRules rules, Monitor& monitor);
  FollowedFile(const FollowedFile&) = delete;
  FollowedFile& operator=(const FollowedFile&) = delete;
  ~FollowedFile() override { stop(); }

  [[nodiscard]] Arrival arrival() const override { return is_whole() ? Arrival::finished : Arrival::rewritable; }
  // Once it is whole.
  [[nodiscard]] const IndexedFile& finished() const { return dynamic_cast<const IndexedFile&>(seen()); }

 private:
  class Follower;
  void begin(Monitor& monitor) override;

  const std::shared_ptr<WriterView> view_;
  const IndexOptions indexing_;
  const EndingRules rules_;
};

}  // namespace airpatch
