# libairpatch, the one library that is installed. Before 1.0 each minor version has an ABI of its own.
add_library(airpatch_api SHARED airpatch.cpp)
add_library(airpatch::airpatch ALIAS airpatch_api)
airpatch_source_target(airpatch_api)
target_include_directories(airpatch_api PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_definitions(airpatch_api PRIVATE AIRPATCH_VERSION="${PROJECT_VERSION}")
target_compile_features(airpatch_api INTERFACE cxx_std_17)
target_link_libraries(airpatch_api PRIVATE airpatch_store)
# Never unloaded, because it installs a signal handler.
target_link_options(airpatch_api PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map
                                         LINKER:-z,nodelete)
set_target_properties(airpatch_api PROPERTIES
  OUTPUT_NAME airpatch
  EXPORT_NAME airpatch
  VERSION ${PROJECT_VERSION}
  SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR}
  CXX_VISIBILITY_PRESET hidden
  VISIBILITY_INLINES_HIDDEN ON
  LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
