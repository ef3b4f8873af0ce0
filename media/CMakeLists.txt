airpatch_library(airpatch_media
  completeness.cpp
  gops.cpp
  mxf/index_table.cpp
  mxf/klv.cpp
  mxf/local_set.cpp
  mxf/metadata.cpp
  programme.cpp
  mxf/set_graph.cpp
  mxf/partitions.cpp
  timecode.cpp)
target_link_libraries(airpatch_media PUBLIC airpatch_common)
