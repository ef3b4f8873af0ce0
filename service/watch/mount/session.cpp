#include "service/watch/mount/session.h"

#include <fcntl.h>
#include <linux/fuse.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/uio.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <csignal>
#include <cstring>
#include <utility>

#include "service/watch/mount/caller.h"

namespace airpatch::watch {
namespace {

// Enough that a few long syncs leave threads for the writers.
constexpr int kSessionThreads = 12;
constexpr std::chrono::microseconds kAwakeAfterWrite{60};
constexpr unsigned kLongestWrite = 1U << 20;
constexpr std::size_t kRequestBytes = kLongestWrite + 4096;

// FUSE_DIRECT_IO_ALLOW_MMAP, of Linux 6.6, as a bit of `flags2`. libfuse 3.14 cannot ask for it, so it is added to
// libfuse's answer to the kernel's greeting.
constexpr std::uint32_t kMapsOfUncachedFiles = 1U << 4;
thread_local bool answering_offer_of_maps = false;

std::uint32_t opcode_of(const char* request) {
  fuse_in_header header{};
  std::memcpy(&header, request, sizeof header);
  return header.opcode;
}

bool offers_maps(const char* request, std::size_t size) {
  fuse_init_in offer{};
  if (opcode_of(request) != FUSE_INIT || size < sizeof(fuse_in_header) + sizeof offer) return false;
  std::memcpy(&offer, request + sizeof(fuse_in_header), sizeof offer);
  return (offer.flags & FUSE_INIT_EXT) != 0 && (offer.flags2 & kMapsOfUncachedFiles) != 0;
}

ssize_t send_answer(int connection, iovec* parts, int count, void* passthrough) {
  if (answering_offer_of_maps && count == 2 && parts[1].iov_len >= sizeof(fuse_init_out)) {
    auto* answer = static_cast<fuse_init_out*>(parts[1].iov_base);
    answer->flags |= FUSE_INIT_EXT;
    answer->flags2 |= kMapsOfUncachedFiles;
    static_cast<Passthrough*>(passthrough)->maps_uncached_files = true;
  }
  return ::writev(connection, parts, count);
}

void negotiate(void* /*passthrough*/, fuse_conn_info* connection) {
  connection->max_write = kLongestWrite;
  connection->want = connection->capable & (FUSE_CAP_ASYNC_READ | FUSE_CAP_ATOMIC_O_TRUNC | FUSE_CAP_AUTO_INVAL_DATA |
                                            FUSE_CAP_DONT_MASK | FUSE_CAP_PARALLEL_DIROPS | FUSE_CAP_POSIX_ACL);
}

fuse_session* new_session(Passthrough& passthrough) {
  fuse_lowlevel_ops operations{};
  operations.init = negotiate;
  add_name_requests(operations);
  add_file_requests(operations);
  std::string name = "airpatch";
  std::array<char*, 2> words{name.data(), nullptr};
  fuse_args arguments{1, words.data(), 0};
  fuse_session* session = fuse_session_new(&arguments, &operations, sizeof operations, &passthrough);
  fuse_opt_free_args(&arguments);
  if (session == nullptr) throw Error(ErrorKind::disk, "libfuse cannot start a session");
  return session;
}

// A request wakes the first idle thread only, so a lone writer keeps meeting a warm buffer.
Descriptor events_of(int connection, int stop) {
  Descriptor events(::epoll_create1(EPOLL_CLOEXEC));
  epoll_event request{EPOLLIN | EPOLLEXCLUSIVE, {.fd = connection}};
  epoll_event end{EPOLLIN, {.fd = stop}};
  if (events.get() < 0 || ::epoll_ctl(events.get(), EPOLL_CTL_ADD, connection, &request) != 0 ||
      ::epoll_ctl(events.get(), EPOLL_CTL_ADD, stop, &end) != 0) {
    throw_errno("/dev/fuse", "wait for requests");
  }
  return events;
}

// A writer's next request comes within microseconds, and waking a sleeping core for it takes longer than a small write.
int await_events(const Descriptor& events, std::array<epoll_event, 2>& ready, bool expects_more) {
  const auto look = [&](int milliseconds) {
    return ::epoll_wait(events.get(), ready.data(), static_cast<int>(ready.size()), milliseconds);
  };
  const auto until = std::chrono::steady_clock::now() + kAwakeAfterWrite;
  for (; expects_more && std::chrono::steady_clock::now() < until; std::this_thread::yield()) {
    if (const int count = look(0); count != 0) return count;
  }
  return look(-1);
}

}  // namespace

FuseSession::FuseSession(int connection, Passthrough& passthrough)
    : session_(new_session(passthrough), fuse_session_destroy), stop_(::eventfd(0, EFD_CLOEXEC)) {
  fuse_custom_io io{};
  io.writev = send_answer;
  io.read = [](int from, void* into, std::size_t size, void*) { return ::read(from, into, size); };
  Descriptor own(::fcntl(connection, F_DUPFD_CLOEXEC, 0));
  if (own.get() < 0 || ::fcntl(own.get(), F_SETFL, O_NONBLOCK) != 0 ||
      fuse_session_custom_io(session_.get(), &io, own.get()) != 0) {
    throw_errno("/dev/fuse", "start a session");
  }
  own.release();
  try {
    for (int i = 0; i < kSessionThreads; ++i) {
      threads_.emplace_back([this, events = events_of(connection, stop_.get())] { serve(events); });
    }
  } catch (...) {
    stop();
    throw;
  }
}

void FuseSession::stop() {
  ::eventfd_write(stop_.get(), 1);
  for (std::thread& thread : threads_) thread.join();
}

void FuseSession::serve(const Descriptor& events) const {
  // Also turns SIGXFSZ into the writer's EFBIG.
  sigset_t signals;
  ::sigfillset(&signals);
  ::pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  take_own_umask();

  const auto request = std::make_unique_for_overwrite<std::array<char, kRequestBytes>>();
  for (bool has_written = false;;) {
    std::array<epoll_event, 2> ready{};
    const int count = await_events(events, ready, std::exchange(has_written, false));
    if (count < 1) continue;
    if (count > 1 || ready[0].data.fd == stop_.get()) return;
    const ssize_t size = ::read(fuse_session_fd(session_.get()), request->data(), request->size());
    if (size < 0 && (errno == ENODEV || errno == ECONNABORTED)) return;
    if (size <= 0) continue;
    fuse_buf buffer{};
    buffer.mem = request->data();
    buffer.size = static_cast<std::size_t>(size);
    answering_offer_of_maps = offers_maps(request->data(), buffer.size);
    has_written = opcode_of(request->data()) == FUSE_WRITE;
    fuse_session_process_buf(session_.get(), &buffer);
  }
}

}  // namespace airpatch::watch
