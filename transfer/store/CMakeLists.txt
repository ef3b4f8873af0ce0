airpatch_library(airpatch_store
  local/head_start.cpp
  local/history.cpp
  local/incoming.cpp
  local/journal.cpp
  local/live_file.cpp
  local/operands.cpp
  local/publish.cpp
  local/recovery.cpp
  local/respell.cpp
  local/served_root.cpp
  local/space_budget.cpp
  local/state_folder.cpp
  local/state_lock.cpp
  local/update.cpp
  local/writer_claim.cpp)
target_link_libraries(airpatch_store PUBLIC airpatch_patch)
