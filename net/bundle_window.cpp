#include "net/bundle_window.h"

#include <algorithm>
#include <utility>

namespace airpatch {
namespace {

// A rate limit cuts no piece shorter than 256 bytes, and each costs about 100 more to hold.
constexpr std::size_t kMostEarlyPieces = limits::kMostBundleWindow / 256;

}  // namespace

std::uint64_t SendingWindow::room(std::uint64_t window) const {
  const std::uint64_t limit = std::min(peer_.limit, peer_.received + window);
  return limit - std::min(limit, end_);
}

const Piece& SendingWindow::add(ByteView bytes, std::uint64_t lane) {
  const std::uint64_t offset = std::exchange(end_, end_ + bytes.size());
  Sent sent{{offset, {bytes.begin(), bytes.end()}}, lane};
  return unacknowledged_.emplace_hint(unacknowledged_.end(), offset, std::move(sent))->second.piece;
}

const Piece* SendingWindow::resend(std::uint64_t lane) {
  if (lost_.empty()) return nullptr;
  Sent& sent = unacknowledged_.at(lost_.extract(lost_.begin()).value());
  sent.lane = lane;
  return &sent.piece;
}

void SendingWindow::lose(std::uint64_t lane) {
  for (const auto& [offset, sent] : unacknowledged_) {
    if (sent.lane == lane) lost_.insert(offset);
  }
}

bool SendingWindow::take(const Acknowledgement& news) {
  if (news.received > end_) return false;
  peer_ = {std::max(peer_.received, news.received), std::max(peer_.limit, news.limit)};
  while (!unacknowledged_.empty() && unacknowledged_.begin()->second.piece.end() <= peer_.received) {
    lost_.erase(unacknowledged_.extract(unacknowledged_.begin()).key());
  }
  return true;
}

bool ReceivingWindow::add(Piece piece) {
  if (piece.offset > own_.limit || piece.end() > own_.limit) return false;
  if (piece.end() <= own_.received) return true;
  const auto next = early_.lower_bound(piece.offset);
  if (next != early_.end() && next->first == piece.offset) return next->second.size() == piece.bytes.size();
  const std::uint64_t free_from =
      next == early_.begin() ? own_.received : std::prev(next)->first + std::prev(next)->second.size();
  const bool fits = piece.offset >= free_from && (next == early_.end() || piece.end() <= next->first);
  if (!fits || early_.size() >= kMostEarlyPieces) return false;
  early_.emplace_hint(next, piece.offset, std::move(piece.bytes));
  while (!early_.empty() && early_.begin()->first == own_.received) {
    append(std::move(early_.extract(early_.begin()).mapped()));
  }
  return true;
}

// Short pieces are joined, so that memory follows the bytes.
void ReceivingWindow::append(Bytes bytes) {
  own_.received += bytes.size();
  if (!in_order_.empty() && in_order_.back().size() < kKiB) {
    in_order_.back().insert(in_order_.back().end(), bytes.begin(), bytes.end());
  } else {
    in_order_.push_back(std::move(bytes));
  }
}

std::size_t ReceivingWindow::read(MutableBytes into) {
  std::size_t done = 0;
  while (done < into.size() && !in_order_.empty()) {
    const ByteView unread = ByteView(in_order_.front()).subspan(read_of_first_);
    const std::size_t count = std::min(unread.size(), into.size() - done);
    copy_bytes(unread.first(count), into.subspan(done));
    done += count;
    read_of_first_ = count == unread.size() ? 0 : read_of_first_ + count;
    if (read_of_first_ == 0) in_order_.pop_front();
  }
  consumed_ += done;
  return done;
}

const Acknowledgement& ReceivingWindow::acknowledgement(std::uint64_t window) {
  own_.limit = std::max(own_.limit, consumed_ + window);
  return own_;
}

}  // namespace airpatch
