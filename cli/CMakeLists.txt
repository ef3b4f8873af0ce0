add_executable(airpatch
  main.cpp
  apply.cpp
  command_line.cpp
  compare.cpp
  diff.cpp
  index.cpp
  inspect.cpp
  keygen.cpp
  options.cpp
  pull.cpp
  push.cpp
  serve.cpp
  signals.cpp
  status.cpp
  summary.cpp
  terminal.cpp
  verify.cpp
  versions.cpp
  watch.cpp)
airpatch_source_target(airpatch)
target_compile_definitions(airpatch PRIVATE AIRPATCH_VERSION="${PROJECT_VERSION}")
target_link_libraries(airpatch PRIVATE airpatch_report airpatch_watch airpatch_service CLI11::CLI11 spdlog::spdlog)
