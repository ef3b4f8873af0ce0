// airpatch_long_link MBIT_A_SECOND ROUND_TRIP_MS LOSS: a long link between two new network namespaces, for kernels that
// lack netem. It prints their two paths, for `nsenter --net=PATH`, and carries packets until its standard input ends.
// The near end is 192.0.2.1 and the far end 192.0.2.2. Both default to Reno, so that a host's BBR flatters nobody.
#include <arpa/inet.h>
#include <fcntl.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <poll.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <cstring>
#include <deque>
#include <fstream>
#include <iostream>
#include <random>
#include <string>
#include <system_error>
#include <tuple>

namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

constexpr std::size_t kPacketBytes = 1500;
constexpr std::chrono::milliseconds kRouterQueue{50};
// Packets are moved in turns this far apart, which costs far less than waking for each.
constexpr std::chrono::microseconds kTurn{250};

int checked(int result, const char* what) {
  if (result < 0) throw std::system_error(errno, std::generic_category(), what);
  return result;
}

ifreq request_for(const std::string& device) {
  ifreq request{};
  device.copy(request.ifr_name, IFNAMSIZ - 1);
  return request;
}

struct End {
  int network = -1;
  int device = -1;

  // This process moves into the new namespace.
  End(const char* own_address, const char* other_address) {
    checked(::unshare(CLONE_NEWNET), "make a network namespace");
    network = checked(::open("/proc/self/ns/net", O_RDONLY), "hold the namespace");
    device = checked(::open("/dev/net/tun", O_RDWR | O_NONBLOCK), "/dev/net/tun");
    ifreq request = request_for("long");
    request.ifr_flags = IFF_TUN | IFF_NO_PI;
    checked(::ioctl(device, TUNSETIFF, &request), "make a TUN device");

    const int control = checked(::socket(AF_INET, SOCK_DGRAM, 0), "socket");
    for (const auto& [order, text] : {std::pair(SIOCSIFADDR, own_address), std::pair(SIOCSIFDSTADDR, other_address)}) {
      const sockaddr_in address{AF_INET, 0, {::inet_addr(text)}, {}};
      std::memcpy(&request.ifr_addr, &address, sizeof address);
      checked(::ioctl(control, static_cast<unsigned long>(order), &request), "set an address");
    }
    request.ifr_qlen = 10'000;  // so that a turn which comes late loses nothing
    checked(::ioctl(control, SIOCSIFTXQLEN, &request), "set the queue");
    for (const char* name : {"long", "lo"}) {
      request = request_for(name);
      request.ifr_flags = IFF_UP;
      checked(::ioctl(control, SIOCSIFFLAGS, &request), "bring a device up");
    }
    ::close(control);
    if (!(std::ofstream("/proc/sys/net/ipv4/tcp_congestion_control") << "reno" << std::flush)) checked(-1, "set Reno");
  }

  [[nodiscard]] std::string path() const {
    return "/proc/" + std::to_string(::getpid()) + "/fd/" + std::to_string(network);
  }
};

struct Shape {
  Seconds per_byte;
  Seconds one_way;
  double loss;
};

// A router with a queue, and then a wire that delays and loses.
class Direction {
 public:
  Direction(const End& from, const End& to, const Shape& shape, unsigned seed)
      : from_(from.device), to_(to.device), shape_(shape), dice_(seed), is_lost_(shape.loss) {}

  [[nodiscard]] bool is_empty() const { return flying_.empty(); }

  void take_turn(Clock::time_point now) {
    for (; !flying_.empty() && flying_.front().arrives <= now; flying_.pop_front()) {
      std::ignore = ::write(to_, flying_.front().bytes.data(), flying_.front().size);
    }
    for (int count = 0; count < 512 && take_packet(now); ++count) {
    }
  }

 private:
  struct Packet {
    Clock::time_point arrives;
    std::size_t size = 0;
    std::array<char, kPacketBytes> bytes{};
  };

  bool take_packet(Clock::time_point now) {
    const ssize_t size = ::read(from_, next_.bytes.data(), next_.bytes.size());
    if (size <= 0) return false;
    if (router_free_at_ > now + kRouterQueue) return true;
    const auto ticks = [](Seconds time) { return std::chrono::duration_cast<Clock::duration>(time); };
    router_free_at_ = std::max(router_free_at_, now) + ticks(shape_.per_byte * size);
    next_.arrives = router_free_at_ + ticks(shape_.one_way);
    next_.size = static_cast<std::size_t>(size);
    if (!is_lost_(dice_)) flying_.push_back(next_);
    return true;
  }

  int from_;
  int to_;
  Shape shape_;
  std::mt19937 dice_;
  std::bernoulli_distribution is_lost_;
  Clock::time_point router_free_at_;
  Packet next_;
  std::deque<Packet> flying_;
};

void carry(const Shape& shape) {
  const End near("192.0.2.1", "192.0.2.2");
  const End far("192.0.2.2", "192.0.2.1");
  std::array directions{Direction(near, far, shape, 1), Direction(far, near, shape, 2)};
  std::cout << near.path() << ' ' << far.path() << '\n' << std::flush;
  std::array<pollfd, 3> watched{{{STDIN_FILENO, POLLIN, 0}, {near.device, POLLIN, 0}, {far.device, POLLIN, 0}}};
  while (watched[0].revents == 0) {
    const Clock::time_point now = Clock::now();
    for (Direction& direction : directions) direction.take_turn(now);
    const timespec pause{0, std::max(std::chrono::nanoseconds(0), now + kTurn - Clock::now()).count()};
    const bool is_idle = directions[0].is_empty() && directions[1].is_empty();
    ::ppoll(watched.data(), is_idle ? watched.size() : 1, is_idle ? nullptr : &pause, nullptr);
  }
}

}  // namespace

int main(int argc, char** argv) {
  try {
    if (argc != 4) throw std::invalid_argument("expected MBIT_A_SECOND ROUND_TRIP_MS LOSS, such as 1000 100 0.01");
    carry({Seconds(8e-6 / std::stod(argv[1])), Seconds(std::stod(argv[2]) / 2000), std::stod(argv[3])});
    return 0;
  } catch (const std::exception& error) {
    std::cerr << "airpatch_long_link: " << error.what() << '\n';
    return 2;
  }
}
