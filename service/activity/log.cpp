#include "service/activity/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include "common/text.h"

namespace airpatch {

EventLog::EventLog(LogFormat format)
    : format_(format),
      logger_(std::make_shared<spdlog::logger>("airpatch", std::make_shared<spdlog::sinks::stderr_sink_mt>())) {
  logger_->set_pattern(format == LogFormat::json ? R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ",%v)" : "%Y-%m-%dT%H:%M:%S.%eZ %v",
                       spdlog::pattern_time_type::utc);
}

void EventLog::write(std::string_view level, std::string_view event, const Json& fields) const {
  std::string line;
  if (format_ == LogFormat::json) {
    Json object{{"level", level}, {"event", event}};
    object.update(fields);
    line = dump(object).substr(1);  // the pattern has opened the object
  } else {
    line = std::string(level) + " " + std::string(event);
    for (const auto& field : fields.items()) line += " " + field.key() + "=" + printable(dump(field.value()));
  }
  logger_->log(spdlog::level::info, spdlog::string_view_t(line));
}

}  // namespace airpatch
