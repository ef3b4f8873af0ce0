# Shared with the installed library, which takes the same paths as the commands.
airpatch_library(airpatch_operands operands.cpp)
target_link_libraries(airpatch_operands PUBLIC airpatch_patch)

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
target_link_libraries(airpatch PRIVATE airpatch_operands airpatch_report airpatch_watch airpatch_service CLI11::CLI11 spdlog::spdlog)
