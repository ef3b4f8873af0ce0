airpatch_library(airpatch_watch
  doorbell.cpp
  followers.cpp
  ledger.cpp
  push_client.cpp
  step_queue.cpp
  watched_folder.cpp
  watcher.cpp
  worker.cpp
  worker_following.cpp)
target_link_libraries(airpatch_watch PUBLIC airpatch_folders airpatch_sync airpatch_sqlite airpatch_mount)
