airpatch_library(airpatch_compare
  comparison.cpp
  coverage.cpp
  find_runs.cpp
  sample_tree.cpp
  span_index.cpp
  stride_pass.cpp
  strides.cpp
  window_pass.cpp)
target_link_libraries(airpatch_compare PUBLIC airpatch_hashgen PRIVATE TBB::tbb)
