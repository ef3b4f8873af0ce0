#include "net/bundle.h"

#include <poll.h>

#include <algorithm>
#include <atomic>
#include <cerrno>

#include "net/site_key.h"

namespace airpatch {
namespace {

constexpr std::chrono::milliseconds kSpeakOnLaneEvery{1000};
// A connection is dead once another has been heard this much later. So a break of the whole link ends none of them.
constexpr std::chrono::milliseconds kLaneSilence{4000};
constexpr std::chrono::milliseconds kRedialPause{1000};
constexpr std::chrono::milliseconds kLongestRedialPause{60'000};
constexpr std::uint64_t kAcknowledgeEvery = 256 * kKiB;
// Before the other links of the thread get their turn.
constexpr int kRecordsPerRound = 8;
constexpr std::size_t kBytesPerWrite = 256 * kKiB;

std::atomic<std::uint64_t> bundles_in_process{0};

std::uint64_t share_of_windows() {
  return std::clamp(limits::kAllBundleWindows / bundles_in_process, limits::kLeastBundleWindow,
                    limits::kMostBundleWindow);
}

}  // namespace

Bundle::Bundle(Socket first, std::optional<Dialling> dialling, std::function<void(int)> watch)
    : peer_(first.peer()), dialling_(std::move(dialling)), watch_(std::move(watch)) {
  if (dialling_) fill_random(id_.bytes);
  add_lane(std::move(first));
  ++bundles_in_process;
}

Bundle::~Bundle() { --bundles_in_process; }

void Bundle::add_lane(Socket socket) {
  const auto hello = dialling_ ? std::optional(BundleHello{id_, lanes_made_ > 0}) : std::nullopt;
  lanes_.emplace_back(std::move(socket), lanes_made_++, hello);
}

void Bundle::join(Socket socket) {
  // Twice, since the client may replace connections that this end has not given up yet.
  const bool is_full = lanes_.size() >= std::size_t{2} * limits::kMaxStreams ||
                       BundleLane::count_in_process() >= limits::kMaxBundledConnections;
  if (is_full || ending_) return;
  watch_(socket.descriptor());
  add_lane(std::move(socket));
}

void Bundle::begin_round() {
  std::vector<pollfd> watched;
  watched.reserve(lanes_.size());
  for (const BundleLane& lane : lanes_) watched.push_back({lane.socket().descriptor(), lane.awaited_events(), 0});
  while (poll(watched.data(), watched.size(), 0) < 0 && errno == EINTR) {
  }
  auto result = watched.begin();
  for (BundleLane& lane : lanes_) {
    lane.take_events(result++->revents);
    take_records(lane);
  }
  drop_failed_lanes(std::chrono::steady_clock::now());
  for (BundleLane* lane = nullptr; sending_.has_lost_pieces() && (lane = next_lane_with_room()) != nullptr;) {
    send(*lane, *sending_.resend(lane->number()));
  }
}

void Bundle::take_records(BundleLane& lane) {
  const bool was_answered = lane.has_been_answered();
  for (int count = 0; count < kRecordsPerRound; ++count) {
    std::optional<BundleLane::Record> record = lane.try_receive();
    if (!record) break;
    if (!sending_.take(record->acknowledgement) ||
        (!record->piece.bytes.empty() && !receiving_.add(std::move(record->piece)))) {
      throw Error(ErrorKind::input, peer_, "protocol error: a piece or an acknowledgement lies outside the window");
    }
  }
  if (was_answered || !lane.has_been_answered()) return;
  fruitless_dials_ = 0;
  const auto answered = static_cast<unsigned>(std::ranges::count_if(lanes_, &BundleLane::has_been_answered));
  most_connections_ = std::max(most_connections_, answered);
}

void Bundle::drop_failed_lanes(Deadline now) {
  Deadline last_heard;
  for (const BundleLane& lane : lanes_) {
    if (lane.has_been_answered() && !lane.failure()) last_heard = std::max(last_heard, lane.last_heard());
  }
  std::optional<Error> failure;
  const std::size_t dropped = lanes_.remove_if([&](BundleLane& lane) {
    if (lane.last_heard() + kLaneSilence < last_heard) lane.fail("one of its connections has fallen silent");
    if (!lane.failure()) return false;
    if (lane.is_open()) failure = lane.failure();
    if (!lane.has_been_answered()) ++fruitless_dials_;
    sending_.lose(lane.number());
    closed_traffic_ = closed_traffic_ + lane.socket().traffic();
    return true;
  });
  if (dropped > 0) put_off_dialling(now);
  if (failure && std::ranges::none_of(lanes_, &BundleLane::is_open)) ending_ = failure;
}

// On a slow link, too many connections crowd each other into silence. So losses in a row leave it with fewer.
void Bundle::put_off_dialling(Deadline now) {
  if (now < last_loss_at_ + kRedialPause) return;  // those that break together count once
  const bool is_in_a_row = now < std::exchange(last_loss_at_, now) + (2 * kLongestRedialPause);
  redial_pause_ = std::clamp(is_in_a_row ? 2 * redial_pause_ : kRedialPause, kRedialPause, kLongestRedialPause);
  next_dial_at_ = now + redial_pause_;
}

// It gives up on a server that takes no more, as when a load balancer leads them to another.
void Bundle::dial_missing_lanes(Deadline now) {
  if (!dialling_ || ending_ || now < next_dial_at_ || lanes_.size() >= dialling_->connections) return;
  if (dialling_->awaits_answer && std::ranges::none_of(lanes_, &BundleLane::has_been_answered)) return;
  const Traffic so_far = traffic();
  if (std::max(so_far.sent + so_far.received, offered_bytes_) < dialling_->after_bytes) return;
  while (lanes_.size() < dialling_->connections && fruitless_dials_ < 2 * dialling_->connections) {
    try {
      Socket socket = dialling_->dial();
      socket.offer_bundle();
      watch_(socket.descriptor());
      add_lane(std::move(socket));
    } catch (const Error&) {
      ++fruitless_dials_;
      put_off_dialling(now);
      return;
    }
  }
}

Deadline Bundle::end_round() {
  const Deadline now = std::chrono::steady_clock::now();
  dial_missing_lanes(now);
  const Acknowledgement& due = receiving_.acknowledgement(share_of_windows());
  if (due.received >= told_.received + kAcknowledgeEvery || due.limit >= told_.limit + kAcknowledgeEvery) {
    if (BundleLane* lane = next_lane_with_room()) send(*lane, {});
  }
  Deadline next = now + kSpeakOnLaneEvery;
  for (BundleLane& lane : lanes_) {
    if (lane.has_room() && now >= lane.last_sent() + kSpeakOnLaneEvery) send(lane, {});
    if (lane.has_room()) next = std::min(next, lane.last_sent() + kSpeakOnLaneEvery);
    if (lane.failure() || (lane.is_open() && lane.may_have_input())) next = now;
  }
  return next;
}

BundleLane* Bundle::next_lane_with_room() {
  const auto found = std::ranges::find_if(lanes_, &BundleLane::has_room);
  if (found == lanes_.end()) return nullptr;
  lanes_.splice(lanes_.end(), lanes_, found);
  return &*found;
}

void Bundle::send(BundleLane& lane, const Piece& piece) {
  told_ = receiving_.acknowledgement(share_of_windows());
  lane.send(told_, piece);
}

std::optional<std::size_t> Bundle::try_read(MutableBytes into) {
  if (const std::size_t count = receiving_.read(into); count > 0) return count;
  if (ending_) throw Error(*ending_);
  return std::nullopt;
}

bool Bundle::try_flush() {
  return !sending_.has_lost_pieces() && sending_.room(share_of_windows()) > 0 &&
         std::ranges::any_of(lanes_, &BundleLane::has_room);
}

std::size_t Bundle::try_write(ByteView bytes) {
  offered_bytes_ = std::max<std::uint64_t>(offered_bytes_, bytes.size());
  std::size_t done = 0;
  while (done < std::min(bytes.size(), kBytesPerWrite) && try_flush()) {
    BundleLane& lane = *next_lane_with_room();
    const std::size_t count = std::min({bytes.size() - done, lane.piece_bytes(), sending_.room(share_of_windows())});
    if (count == 0) break;  // another thread's bundle has just taken a share
    send(lane, sending_.add(bytes.subspan(done, count), lane.number()));
    done += count;
  }
  return done;
}

Traffic Bundle::traffic() const {
  Traffic total = closed_traffic_;
  for (const BundleLane& lane : lanes_) total = total + lane.socket().traffic();
  return total;
}

}  // namespace airpatch
