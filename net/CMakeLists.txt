airpatch_library(airpatch_net
  site_key.cpp
  socket.cpp
  tls.cpp
  url.cpp)
target_link_libraries(airpatch_net PUBLIC airpatch_common OpenSSL::SSL)

add_subdirectory(http)
