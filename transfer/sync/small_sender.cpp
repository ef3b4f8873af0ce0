#include "transfer/sync/small_sender.h"

#include <deque>

#include "hashgen/memory_index.h"
#include "media/completeness.h"
#include "transfer/protocol/folder_messages.h"

namespace airpatch {
namespace {

class SmallSender {
 public:
  SmallSender(Channel& channel, const SmallSending& sending, std::span<const SmallOffer> entries,
              const AnswerListener& listener)
      : channel_(channel), sending_(sending), entries_(entries), listener_(listener) {}

  void run() {
    while (!has_offered_all_ || !unanswered_.empty()) {
      const bool may_offer = !has_offered_all_ && open_files_ + limits::kMaxBatchFiles <= limits::kMaxOpenOffers;
      const std::optional<Message> message = may_offer ? channel_.poll() : channel_.receive();
      message ? take_answers(*message) : offer_batch();
    }
  }

 private:
  struct Sent {
    std::vector<SmallOffer> offers;
    bool has_content = false;
  };

  [[nodiscard]] std::optional<SmallFile> read(const SmallOffer& offer) const {
    try {
      auto file = sending_.source.read(sending_.folder + offer.path);
      if (file && file->identity.size < limits::kSmallFileBytes) return file;
    } catch (const Error& error) {
      if (error.kind() == ErrorKind::interrupted) throw;
    }
    return std::nullopt;
  }

  bool describe(SmallOffer& offer) const {
    const auto file = read(offer);
    if (!file) return false;
    const ByteView content = file->content;
    if (is_cut_short(Readable::of(content), {offer.path})) return false;
    offer.grid = {grid_for(Readable::of(content))};
    offer.version = VersionId::of(*manifest_in_memory(content, offer.grid, offer.path));
    if (sending_.keeps_times) offer.mtime_ns = file->identity.mtime_ns;
    return true;
  }

  void offer_batch() {
    SmallOffers batch;
    std::uint64_t bytes = 0;
    while (!entries_.empty() && batch.offers.size() < limits::kMaxBatchFiles && bytes < limits::kBatchBytes) {
      SmallOffer offer = entries_.front();
      entries_ = entries_.subspan(1);
      if (offer.path.size() > limits::kMaxPathBytes || (!offer.is_folder && !describe(offer))) continue;
      bytes += offer.version.bytes;
      batch.offers.push_back(std::move(offer));
    }
    has_offered_all_ = batch.is_last = entries_.empty();
    channel_.send(MessageType::small_offers, encode(batch));
    open_files_ += batch.offers.size();
    unanswered_.push_back({std::move(batch.offers)});
  }

  void take_answers(const Message& message) {
    if (message.type != MessageType::small_answers || unanswered_.empty())
      channel_.reject("a message came out of turn");
    Sent sent = std::move(unanswered_.front());
    unanswered_.pop_front();
    const std::vector<SmallAnswer> answers = decode_answers(message.payload, sent.offers.size(), channel_.peer());
    std::vector<SmallOffer> wanted;
    for (std::size_t index = 0; index < answers.size(); ++index) {
      SmallOffer& offer = sent.offers[index];
      const SmallAnswer& answer = answers[index];
      if (answer.kind == SmallAnswer::Kind::wanted) {
        if (sent.has_content || offer.is_folder) channel_.reject("it wants what it cannot have");
        wanted.push_back(std::move(offer));
        continue;
      }
      if (answer.kind == SmallAnswer::Kind::done && answer.outcome.version != offer.version) {
        channel_.reject("it reports another version than was offered");
      }
      --open_files_;
      if (answer.kind != SmallAnswer::Kind::alone) listener_(offer.path, answer);
    }
    if (!wanted.empty()) send_contents(std::move(wanted));
  }

  // They are read again, since a window of them may be a gigabyte. One that has changed since fails its proof.
  void send_contents(std::vector<SmallOffer> wanted) {
    ByteWriter out;
    for (const SmallOffer& offer : wanted) {
      const auto file = read(offer);
      out.blob(file && file->content.size() == offer.version.bytes ? ByteView(file->content) : ByteView());
    }
    channel_.send(MessageType::small_contents, out.view());
    unanswered_.push_back({std::move(wanted), true});
  }

  Channel& channel_;
  const SmallSending& sending_;
  std::span<const SmallOffer> entries_;  // that are still to be offered
  const AnswerListener& listener_;
  std::deque<Sent> unanswered_;
  std::size_t open_files_ = 0;
  bool has_offered_all_ = false;
};

}  // namespace

void send_small_files(Channel& channel, const SmallSending& sending, std::span<const SmallOffer> entries,
                      const AnswerListener& listener) {
  SmallSender(channel, sending, entries, listener).run();
}

}  // namespace airpatch
