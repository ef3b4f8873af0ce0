airpatch_library(airpatch_compare
  comparison.cpp
  coverage.cpp
  edit_alignment.cpp
  edit_items.cpp
  edit_matches.cpp
  edit_stored.cpp
  edit_sync.cpp
  edit_timeline.cpp
  edit_tracks.cpp
  edits.cpp
  find_runs.cpp
  sample_tree.cpp
  span_index.cpp
  stride_pass.cpp
  strides.cpp
  window_pass.cpp)
target_link_libraries(airpatch_compare PUBLIC airpatch_hashgen PRIVATE TBB::tbb)
