airpatch_library(airpatch_sync
  client.cpp
  file_service.cpp
  receiver.cpp
  remote_source.cpp
  sender.cpp
  server.cpp
  session.cpp
  writer_table.cpp)
target_link_libraries(airpatch_sync PUBLIC airpatch_store airpatch_protocol)
