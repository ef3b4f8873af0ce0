airpatch_library(airpatch_store
  local/head_start.cpp
  local/history.cpp
  local/incoming.cpp
  local/journal.cpp
  local/live_file.cpp
  local/operands.cpp
  local/served_root.cpp
  local/state_folder.cpp
  local/update.cpp)
target_link_libraries(airpatch_store PUBLIC airpatch_patch)
