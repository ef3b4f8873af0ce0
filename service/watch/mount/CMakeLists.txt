airpatch_library(airpatch_mount
  caller.cpp
  close_watch.cpp
  file_requests.cpp
  mount.cpp
  mount_point.cpp
  name_requests.cpp
  node_tree.cpp
  session.cpp
  write_log.cpp
  written_file.cpp)
target_compile_definitions(airpatch_mount PRIVATE FUSE_USE_VERSION=35)
target_link_libraries(airpatch_mount PUBLIC airpatch_common PRIVATE PkgConfig::fuse)
