airpatch_library(airpatch_watch
  ignored_names.cpp
  ledger.cpp
  notifier.cpp
  step_queue.cpp
  tracker.cpp
  watcher.cpp
  worker.cpp)
target_link_libraries(airpatch_watch PUBLIC airpatch_sync airpatch_sqlite)
