airpatch_library(airpatch_watch
  ledger.cpp
  step_queue.cpp
  watched_folder.cpp
  watcher.cpp
  worker.cpp)
target_link_libraries(airpatch_watch PUBLIC airpatch_folders airpatch_sync airpatch_sqlite)
