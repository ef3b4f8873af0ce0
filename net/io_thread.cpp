#include "net/io_thread.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <span>
#include <system_error>

namespace airpatch {
namespace {

void watch_descriptor(const Descriptor& epoll, int descriptor, std::uint32_t events, IoThread::Task* task) {
  epoll_event event{events | EPOLLET, {task}};
  if (epoll.get() < 0 || descriptor < 0 || epoll_ctl(epoll.get(), EPOLL_CTL_ADD, descriptor, &event) != 0) {
    throw Error(ErrorKind::network, "cannot wait for the network: " + std::generic_category().message(errno));
  }
}

}  // namespace

IoThread::IoThread() : epoll_(epoll_create1(EPOLL_CLOEXEC)), alarm_(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)) {
  watch_descriptor(epoll_, alarm_.get(), EPOLLIN, nullptr);  // each write is an edge, so it is never read
  thread_ = std::thread([this] { run(); });
}

void IoThread::add(const std::shared_ptr<Task>& task, int descriptor) {
  const Lock lock(mutex_);
  watch_descriptor(epoll_, descriptor, EPOLLIN | EPOLLOUT, task.get());
  tasks_[task.get()].task = task;
  schedule(lock, task.get(), kAtOnce);
  end_sleep(lock);
}

void IoThread::stop_watching(int descriptor) { epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, descriptor, nullptr); }

void IoThread::wake(const Task* task) {
  const Lock lock(mutex_);
  schedule(lock, task, kAtOnce);
  end_sleep(lock);
}

void IoThread::stop() {
  {
    const Lock lock(mutex_);
    is_stopping_ = true;
    end_sleep(lock);
  }
  if (thread_.joinable()) thread_.join();
}

void IoThread::end_sleep(const Lock& /*lock*/) {
  if (std::exchange(is_asleep_, false)) eventfd_write(alarm_.get(), 1);
}

// Only ever brings a step forward. `task` is just a key here, so an event may outlive it.
void IoThread::schedule(const Lock& /*lock*/, const Task* task, Deadline due) {
  const auto found = tasks_.find(task);
  if (found == tasks_.end() || found->second.due <= due) return;
  agenda_.erase({std::exchange(found->second.due, due), task});
  agenda_.emplace(due, task);
}

std::vector<std::shared_ptr<IoThread::Task>> IoThread::await_due_tasks(Lock& lock) {
  const int patience = milliseconds_until(agenda_.empty() ? kNever : agenda_.begin()->first);
  is_asleep_ = patience > 0;
  lock.unlock();
  std::array<epoll_event, 64> events{};
  const int count = std::max(0, epoll_wait(epoll_.get(), events.data(), events.size(), patience));
  lock.lock();
  is_asleep_ = false;
  for (const epoll_event& event : std::span(events).first(static_cast<std::size_t>(count))) {
    schedule(lock, static_cast<const Task*>(event.data.ptr), kAtOnce);
  }
  std::vector<std::shared_ptr<Task>> due;
  const Deadline now = std::chrono::steady_clock::now();
  for (; !agenda_.empty() && agenda_.begin()->first <= now; agenda_.erase(agenda_.begin())) {
    Entry& entry = tasks_.at(agenda_.begin()->second);
    entry.due = kNever;
    due.push_back(entry.task);
  }
  return due;
}

void IoThread::run() {
  for (Lock lock(mutex_); !is_stopping_;) {
    for (const std::shared_ptr<Task>& task : await_due_tasks(lock)) {
      lock.unlock();
      const std::optional<Deadline> next = task->step();
      lock.lock();
      if (next) {
        schedule(lock, task.get(), *next);
      } else {
        agenda_.erase({tasks_.extract(task.get()).mapped().due, task.get()});
      }
    }
  }
}

}  // namespace airpatch
