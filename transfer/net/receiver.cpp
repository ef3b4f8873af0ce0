#include "transfer/net/receiver.h"

#include "transfer/net/remote_source.h"
#include "transfer/patch/update.h"

namespace airpatch {

Outcome receive_file(Channel& channel, LiveFile& file, const UpdateOptions& options) {
  file.current();  // before the offer is awaited, so that both ends index at once
  RemoteSource source(channel, file.label());
  const IndexedFile* base = file.current(GridRequest::exactly(source.offer().grid));
  return file.update(source.deliver_onto(base), options);
}

Outcome rehearse_receive(Channel& channel, const std::optional<Location>& media, IndexOptions indexing,
                         const UpdateOptions& options, Monitor& monitor) {
  RemoteSource source(channel, media ? media->label() : "");
  std::optional<IndexedFile> base;
  if (media && media->directory.type_of(media->name) != EntryType::missing) {
    indexing.save = false;
    base = open_settled(*media, indexing.on(source.offer().grid), monitor);
  }
  return predict_update(source.deliver_onto(base ? &*base : nullptr), options);
}

Outcome run_operation(LiveFile& file, Operation operation, const UpdateOptions& options) {
  if (operation == Operation::commit) return file.commit(options);
  return operation == Operation::rollback ? file.rollback(options) : file.discard();
}

}  // namespace airpatch
