// The threads that read a FUSE connection and answer it, from construction to destruction. libfuse's own loop can be
// stopped only by a signal or by the last file being closed.
#pragma once

#include <memory>
#include <thread>
#include <vector>

#include "service/watch/mount/requests.h"

namespace airpatch::watch {

class FuseSession {
 public:
  // Both must outlive it.
  FuseSession(int connection, Passthrough& passthrough);
  FuseSession(const FuseSession&) = delete;
  FuseSession& operator=(const FuseSession&) = delete;
  ~FuseSession() { stop(); }

 private:
  void serve(const Descriptor& events) const;
  void stop();

  std::unique_ptr<fuse_session, void (*)(fuse_session*)> session_;
  Descriptor stop_;
  std::vector<std::thread> threads_;
};

}  // namespace airpatch::watch
