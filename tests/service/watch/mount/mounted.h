// A real mount of a scratch folder, at `point/`, that keeps the views which it begins.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <mutex>
#include <thread>

#include "common/byte_ranges.h"
#include "service/watch/mount/mount.h"
#include "tests/support/files.h"

namespace airpatch::test {

inline bool eventually(const std::function<bool()>& holds) {
  for (int tries = 0; tries < 2000; ++tries) {
    if (holds()) return true;
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  return false;
}

// Returns the child's wait status.
inline int in_child(const std::function<int()>& work) {
  const pid_t child = ::fork();
  if (child == 0) ::_exit(work());
  int status = -1;
  ::waitpid(child, &status, 0);
  return status;
}

inline struct stat status_at(const std::string& path) {
  struct stat status{};
  EXPECT_EQ(::lstat(path.c_str(), &status), 0) << path;
  return status;
}

inline bool put(const Descriptor& file, off_t offset, std::string_view text) {
  return ::pwrite(file.get(), text.data(), text.size(), offset) == std::ssize(text);
}

inline std::string text_of(const Descriptor& file) {
  std::string text(4096, '\0');
  text.resize(static_cast<std::size_t>(std::max<ssize_t>(0, ::pread(file.get(), text.data(), text.size(), 0))));
  return text;
}

inline Descriptor open_at(const std::string& path, int flags, mode_t mode = 0666) {
  return Descriptor(::open(path.c_str(), flags | O_CLOEXEC, mode));
}

inline std::string text_at(const std::string& path) { return text_of(open_at(path, O_RDONLY)); }

inline void put_at(const std::string& path, std::string_view text) {
  EXPECT_TRUE(put(open_at(path, O_WRONLY | O_CREAT | O_TRUNC), 0, text)) << path;
}

// All the news until the file is no longer being written.
inline WriterNews news_at_close(WriterView& view) {
  WriterNews all;
  EXPECT_TRUE(eventually([&] {
    const WriterNews news = view.news(std::chrono::milliseconds(0));
    all = {news.state, unite(all.writes, news.writes), news.cut_to ? news.cut_to : all.cut_to, news.tells_every_write};
    return news.state != WriterState::writing;
  }));
  return all;
}

class Mounted : public testing::Test {
 protected:
  void SetUp() override {
    if (::access("/dev/fuse", R_OK | W_OK) != 0) GTEST_SKIP() << "/dev/fuse cannot be used";
    std::filesystem::create_directory(behind(""));
    std::filesystem::create_directory(through(""));
    start();
  }

  void start() {
    mount_.emplace(Directory::open(behind("")), through(""), [this](std::shared_ptr<watch::MountedFile> view) {
      const std::scoped_lock lock(mutex_);
      views_.push_back(std::move(view));
    });
  }

  [[nodiscard]] std::string behind(const std::string& name) const { return scratch_.path("dir/" + name); }
  [[nodiscard]] std::string through(const std::string& name) const { return scratch_.path("point/" + name); }

  std::vector<std::shared_ptr<watch::MountedFile>> take_views() {
    const std::scoped_lock lock(mutex_);
    return std::exchange(views_, {});
  }

  std::shared_ptr<watch::MountedFile> only_view() {
    const auto views = take_views();
    if (views.size() != 1) throw std::runtime_error(std::to_string(views.size()) + " views began, and not one");
    return views.front();
  }

  Scratch scratch_;
  std::mutex mutex_;
  std::vector<std::shared_ptr<watch::MountedFile>> views_;
  std::optional<watch::Mount> mount_;
};

}  // namespace airpatch::test
