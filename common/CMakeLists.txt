airpatch_library(airpatch_common
  cache_bypass.cpp
  compression.cpp
  digest.cpp
  directory.cpp
  disk.cpp
  encoding.cpp
  error.cpp
  file.cpp
  file_system.cpp
  json.cpp
  library_call.cpp
  mapping.cpp
  monitor.cpp
  page_buffer.cpp
  pending_file.cpp
  permissions.cpp
  range_reader.cpp
  retry.cpp
  spelling.cpp
  text.cpp)
target_link_libraries(airpatch_common PUBLIC fmt::fmt nlohmann_json::nlohmann_json Threads::Threads
                                      PRIVATE PkgConfig::xxhash PkgConfig::zstd ${UTF8PROC} ${CMAKE_DL_LIBS})
set_source_files_properties(json.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
if(AIRPATCH_XXH_DISPATCH)
  target_compile_definitions(airpatch_common PRIVATE AIRPATCH_XXH_DISPATCH)
endif()

add_subdirectory(folders)

# On its own, so that only the parts that keep a database depend on SQLite. It loads that library on first use.
airpatch_library(airpatch_sqlite sqlite.cpp)
target_link_libraries(airpatch_sqlite PUBLIC airpatch_common)
target_include_directories(airpatch_sqlite SYSTEM PRIVATE ${SQLite3_INCLUDE_DIRS})
