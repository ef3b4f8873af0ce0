#pragma once

#include "transfer/net/channel.h"
#include "transfer/net/messages.h"
#include "transfer/patch/delivery.h"

namespace airpatch {

// A peer that runs send_file(), as the source of a delivery.
class RemoteSource : public LiteralSource {
 public:
  // Waits for the offer. `label` names the file in errors.
  RemoteSource(Channel& channel, std::string label);

  [[nodiscard]] const Offer& offer() const { return offer_; }

  // Learns the new version's spans and plans it, in at most five round trips. `base` is on the offer's grid, or null.
  // The delivery borrows both `base` and this object.
  Delivery deliver_onto(const IndexedFile* base);

  void request(std::vector<ByteRange> ranges) override { want(Wanted::bytes, ranges); }
  void read(MutableBytes into) override;
  [[nodiscard]] bool can_send_anything() const override { return true; }
  [[nodiscard]] Error unprovable(const PlacedSpan& span) override;
  [[nodiscard]] bool may_resume_after(const Error& error) const override {
    return error.kind() == ErrorKind::network || error.kind() == ErrorKind::interrupted;
  }

 private:
  void want(Wanted what, std::span<const ByteRange> ranges);
  std::shared_ptr<const Manifest> fetch_manifest(const Manifest& base);
  std::vector<Span> fetch_outline(std::size_t digest_bytes);
  void complete_digests(std::vector<Span>& spans, std::size_t known_bytes, const Manifest& base);
  std::vector<Digest> fetch_block_digests(std::span<const BlockRange> blocks);

  Channel& channel_;
  std::string label_;
  Offer offer_;
  Bytes received_;
  std::size_t consumed_ = 0;
};

}  // namespace airpatch
