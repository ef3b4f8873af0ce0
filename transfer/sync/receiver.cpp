#include "transfer/sync/receiver.h"

#include "compare/span_index.h"
#include "transfer/store/local/update.h"
#include "transfer/sync/remote_source.h"

namespace airpatch {
namespace {

// Whether more than 0.05% of `part` is essence that `base` lacks: that much may be sent although it need not be.
bool lacks_essence(const Manifest& base, const Manifest& part) {
  const SpanIndex index(base.spans());
  std::uint64_t lacking = 0;
  for (const PlacedSpan& span : part) {
    const bool is_glue = span.track() == 0 && span.blocks.count == 1;
    if (!is_glue && !index.find(span)) lacking += span.length();
  }
  return lacking > part.file_bytes() / 2048;
}

// Takes the parts that the sender offers while it indexes, and returns when it offers the whole.
void receive_parts(RemoteSource& source, LiveFile& file, HeadStart& head_start) {
  source.ask_for_part();
  GrowingIndex* old_version = file.start_indexing();  // before the answer is awaited, so that both ends index at once
  for (; source.await_part(); source.ask_for_part()) {
    auto base = old_version ? old_version->at_least(source.offer().version.bytes) : nullptr;
    if (base && base->manifest().grid() != source.offer().grid) continue;
    const Manifest& part = source.learn_spans(base.get());
    // What the old file's first parts lack may lie later in it.
    if (base && !base->is_whole() && lacks_essence(base->manifest(), part)) base = old_version->whole();
    head_start.advance(source.deliver_onto(base.get()), source.whole_bytes());
  }
}

}  // namespace

Outcome receive_file(Channel& channel, LiveFile& file, const UpdateOptions& options) {
  RemoteSource source(channel, file.label());
  std::optional<HeadStart> head_start = file.head_start(options);
  Delivery delivery;
  try {
    if (head_start) {
      receive_parts(source, file, *head_start);
    } else {
      file.current();
      source.await_offer();
    }
    delivery = source.deliver_onto(file.current(GridRequest::exactly(source.offer().grid)));
  } catch (const Error& error) {
    if (head_start && !source.may_resume_after(error)) head_start->abandon();
    throw;
  }
  return file.update(delivery, options, head_start ? &head_start->incoming() : nullptr);
}

Outcome rehearse_receive(Channel& channel, const std::optional<Location>& media, IndexOptions indexing,
                         const UpdateOptions& options, Monitor& monitor) {
  RemoteSource source(channel, media ? media->label() : "");
  source.await_offer();
  std::optional<IndexedFile> base;
  if (media && media->directory.type_of(media->name) != EntryType::missing) {
    indexing.save = false;
    base = open_recovered(*media, indexing.on(source.offer().grid), monitor);
  }
  return predict_update(source.deliver_onto(base ? &*base : nullptr), options);
}

Outcome run_operation(LiveFile& file, Operation operation, const UpdateOptions& options) {
  if (operation == Operation::commit) return file.commit(options);
  return operation == Operation::rollback ? file.rollback(options) : file.discard();
}

}  // namespace airpatch
