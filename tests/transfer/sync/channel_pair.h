// Two channels joined without a socket.
#pragma once

#include <array>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>

#include "common/error.h"
#include "transfer/patch/outcome.h"
#include "transfer/protocol/channel.h"

namespace airpatch::test {

struct Wire {
  std::mutex mutex;
  std::condition_variable changed;
  std::array<std::deque<Message>, 2> queues;
  std::optional<Error> failure;
  std::function<void(Message&)> tamper;  // sees what the sender sends, and may throw
  std::size_t round_trips = 0;
  bool carries_parts = true;  // false: as if either end were of a release that knows none
  std::chrono::milliseconds distance{};
  bool knows_later_grids = true;
};

class WireEnd : public Channel {
 public:
  WireEnd(Wire& wire, bool is_sender) : wire_(wire), is_sender_(is_sender) {}

  void send(MessageType type, ByteView payload) override {
    Message message{type, {payload.begin(), payload.end()}};
    const std::lock_guard lock(wire_.mutex);
    if (is_sender_ && wire_.tamper) wire_.tamper(message);
    if (!is_sender_ && type != MessageType::want_part && !std::exchange(has_spoken_, true)) ++wire_.round_trips;
    if (type == MessageType::want_part && !wire_.carries_parts) return;
    wire_.queues.at(is_sender_ ? 0 : 1).push_back(std::move(message));
    wire_.changed.notify_all();
  }

  Message receive() override {
    std::unique_lock lock(wire_.mutex);
    has_spoken_ = false;
    auto& queue = wire_.queues.at(is_sender_ ? 1 : 0);
    wire_.changed.wait(lock, [&] { return !queue.empty() || wire_.failure; });
    if (queue.empty()) throw Error(*wire_.failure);
    Message message = std::move(queue.front());
    queue.pop_front();
    return message;
  }

  std::optional<Message> poll() override {
    if (const std::lock_guard lock(wire_.mutex); wire_.queues.at(is_sender_ ? 1 : 0).empty()) return std::nullopt;
    return receive();
  }

  [[nodiscard]] const std::string& peer() const override { return name_; }
  [[nodiscard]] std::chrono::nanoseconds round_trip() const override { return wire_.distance; }
  [[nodiscard]] bool knows_later_grids() const override { return wire_.knows_later_grids; }

  template <class Work>
  Outcome run(Work work) {
    try {
      return work();
    } catch (const Error& error) {
      const std::lock_guard lock(wire_.mutex);
      wire_.failure = error;
      wire_.changed.notify_all();
      throw;
    }
  }

 private:
  Wire& wire_;
  bool is_sender_;
  bool has_spoken_ = false;
  std::string name_ = "peer";
};

}  // namespace airpatch::test
