// Which connection is changing which file. The file's lock keeps writers apart; this table only saves a new writer
// from waiting for a dead connection to time out. All sessions share one.
#pragma once

#include <map>
#include <mutex>
#include <string>

#include "common/digest.h"
#include "common/monitor.h"
#include "transfer/protocol/link.h"

namespace airpatch {

class WriterTable {
 public:
  // Waits for its turn. It cuts off the connection before it at once if that is the same client's, and otherwise
  // when that has been silent too long.
  class Turn {
   public:
    Turn(WriterTable& table, const std::string& path, const Digest& client_id, Link& link, Monitor& monitor);
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn();

   private:
    WriterTable& table_;
    std::string path_;
  };

 private:
  struct Writer {
    Digest client_id;
    Link* link;
  };

  std::mutex mutex_;
  std::map<std::string, Writer> writers_;
};

}  // namespace airpatch
