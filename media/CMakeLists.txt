airpatch_library(airpatch_media
  completeness.cpp
  container.cpp
  gops.cpp
  programme.cpp
  timecode.cpp
  mp4/boxes.cpp
  mxf/container.cpp
  mxf/elements.cpp
  mxf/footer.cpp
  mxf/index_table.cpp
  mxf/klv.cpp
  mxf/local_set.cpp
  mxf/metadata.cpp
  mxf/partitions.cpp
  mxf/set_graph.cpp
  mxf/timeline.cpp)
target_link_libraries(airpatch_media PUBLIC airpatch_common)
