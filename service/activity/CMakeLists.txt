airpatch_library(airpatch_activity activity.cpp event_feed.cpp log.cpp metrics.cpp)
target_link_libraries(airpatch_activity PUBLIC airpatch_jobs PRIVATE spdlog::spdlog_header_only)
