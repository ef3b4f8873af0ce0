airpatch_library(airpatch_media
  completeness.cpp
  mxf/gops.cpp
  mxf/index_table.cpp
  mxf/klv.cpp
  mxf/local_set.cpp
  mxf/metadata.cpp
  mxf/programme.cpp
  mxf/set_graph.cpp
  mxf/survey.cpp
  mxf/timecode.cpp)
target_link_libraries(airpatch_media PUBLIC airpatch_common)
