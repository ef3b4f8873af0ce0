airpatch_library(airpatch_watch
  completeness.cpp
  ignored_names.cpp
  ledger.cpp
  notifier.cpp
  settler.cpp
  tracker.cpp
  watcher.cpp
  worker.cpp)
target_link_libraries(airpatch_watch PUBLIC airpatch_net airpatch_sqlite)
