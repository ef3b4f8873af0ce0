airpatch_library(airpatch_common
  cache_bypass.cpp
  compression.cpp
  digest.cpp
  directory.cpp
  disk.cpp
  encoding.cpp
  error.cpp
  file.cpp
  mapping.cpp
  monitor.cpp
  mxf/gops.cpp
  mxf/index_table.cpp
  mxf/klv.cpp
  mxf/local_set.cpp
  mxf/metadata.cpp
  mxf/programme.cpp
  mxf/set_graph.cpp
  mxf/survey.cpp
  mxf/timecode.cpp
  page_buffer.cpp
  pending_file.cpp
  range_reader.cpp
  text.cpp)
target_link_libraries(airpatch_common PUBLIC fmt::fmt Threads::Threads PRIVATE PkgConfig::xxhash PkgConfig::zstd)
if(AIRPATCH_XXH_DISPATCH)
  target_compile_definitions(airpatch_common PRIVATE AIRPATCH_XXH_DISPATCH)
endif()

# On its own, so that only the parts that keep a database depend on SQLite.
airpatch_library(airpatch_sqlite sqlite.cpp)
target_link_libraries(airpatch_sqlite PUBLIC airpatch_common PRIVATE SQLite::SQLite3)
