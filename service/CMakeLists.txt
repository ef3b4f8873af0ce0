airpatch_library(airpatch_config config.cpp)
target_link_libraries(airpatch_config PUBLIC airpatch_fanout PRIVATE tomlplusplus::tomlplusplus)

airpatch_library(airpatch_http
  http/message.cpp
  http/ranges.cpp
  http/router.cpp
  http/server.cpp
  http/socket.cpp
  http/wire.cpp)
target_include_directories(airpatch_http SYSTEM PRIVATE ${BOOST_HEADERS})
target_link_libraries(airpatch_http PUBLIC airpatch_report)

airpatch_library(airpatch_service
  activity.cpp
  api/file_routes.cpp
  api/job_routes.cpp
  api/site_routes.cpp
  api/status_routes.cpp
  event_feed.cpp
  jobs/job.cpp
  jobs/job_runner.cpp
  jobs/job_store.cpp
  jobs/scheduler.cpp
  jobs/turns.cpp
  jobs/webhook.cpp
  log.cpp
  media/file_list.cpp
  media/staged_view.cpp
  metrics.cpp
  service.cpp)
airpatch_embed(airpatch_service airpatch::assets transfer/agent/service/page/assets.h
  page/index.html page/style.css page/icon.svg page/app.js page/api.js page/views.js page/search.js api/openapi.json)
target_compile_definitions(airpatch_service PRIVATE AIRPATCH_VERSION="${PROJECT_VERSION}")
target_link_libraries(airpatch_service PUBLIC airpatch_config airpatch_http airpatch_sqlite PRIVATE spdlog::spdlog)
