#include "transfer/patch/completeness_rule.h"

#include <cerrno>

#include "common/text.h"
#include "media/container.h"

namespace airpatch {
namespace {

const std::string kCutShort =
    "this version is incomplete, as if its export had stopped: it is empty, or MXF without all "
    "of its body and footer, or MOV or MP4 without all of its samples and their index";

}  // namespace

bool result_is_cut_short(const Delivery& delivery, const Readable& content, std::string_view name) {
  CompletenessClues clues{name, delivery.base_manifest().file_bytes() > 0};
  if (delivery.result->programme().has_unlabelled_essence) {
    clues.understood_up_to = 0;
    for (const PlacedSpan& span : *delivery.result) {
      if (span.track() != 0) clues.understood_up_to = span.bytes.end();
    }
  }
  return is_cut_short(content, clues);
}

void require_same_format(const Delivery& delivery, const Readable& content, const std::string& label) {
  const media::Container* live = media::container_of(delivery.base_content().read_clipped(0, media::kHeadBytes));
  if (live == nullptr || live != media::container_of_name(label)) return;
  const Bytes head = content.read_clipped(0, media::kHeadBytes);
  if (head.empty() || live->recognises(head) || live->is_cut_off_start(head)) return;
  throw Error(ErrorKind::refused, label,
              "what arrived is not " + std::string(live->name()) + ", as the live version is, so nothing was changed");
}

std::string cut_short_warning(const std::string& label) { return printable(label) + ": warning: " + kCutShort; }

Error cut_short_refusal(const std::string& label) {
  return {ErrorKind::refused, label, kCutShort + ". A complete one is required, so nothing was changed", ENODATA};
}

}  // namespace airpatch
