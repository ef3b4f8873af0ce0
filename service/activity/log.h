// The server's log: one line on standard error for each event, whatever its fields hold, so that a name from a peer
// cannot forge a line.
#pragma once

#include <memory>
#include <string_view>

#include "common/json.h"
#include "service/config/config.h"

namespace spdlog {
class logger;  // NOLINT(readability-identifier-naming): the library's name
}  // namespace spdlog

namespace airpatch {

// For any thread.
class EventLog {
 public:
  explicit EventLog(LogFormat format);

  void info(std::string_view event, const Json& fields) const { write("info", event, fields); }
  void warn(std::string_view event, const Json& fields) const { write("warning", event, fields); }
  void warn(std::string_view message) const { warn("message", {{"message", message}}); }

 private:
  void write(std::string_view level, std::string_view event, const Json& fields) const;

  LogFormat format_;
  std::shared_ptr<spdlog::logger> logger_;
};

}  // namespace airpatch
