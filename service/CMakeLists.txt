add_subdirectory(watch)
add_subdirectory(fanout)

airpatch_library(airpatch_config config.cpp)
target_link_libraries(airpatch_config PUBLIC airpatch_fanout PRIVATE tomlplusplus::tomlplusplus)

airpatch_library(airpatch_service
  activity.cpp
  api/file_list.cpp
  api/file_routes.cpp
  api/job_routes.cpp
  api/site_routes.cpp
  api/staged_view.cpp
  api/status_routes.cpp
  event_feed.cpp
  jobs/job.cpp
  jobs/job_runner.cpp
  jobs/job_store.cpp
  jobs/scheduler.cpp
  jobs/turns.cpp
  jobs/webhook.cpp
  log.cpp
  metrics.cpp
  service.cpp)
airpatch_embed(airpatch_service airpatch::assets service/dashboard/assets.h
  dashboard/index.html dashboard/style.css dashboard/icon.svg dashboard/app.js dashboard/api.js dashboard/views.js dashboard/search.js api/openapi.json)
target_compile_definitions(airpatch_service PRIVATE AIRPATCH_VERSION="${PROJECT_VERSION}")
target_link_libraries(airpatch_service PUBLIC airpatch_config airpatch_http airpatch_report airpatch_sqlite PRIVATE spdlog::spdlog)
