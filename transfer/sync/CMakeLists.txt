airpatch_library(airpatch_sync
  client.cpp
  client_packages.cpp
  file_service.cpp
  folder_requests.cpp
  folder_transfer.cpp
  foreseen.cpp
  receiver.cpp
  remote_source.cpp
  sender.cpp
  server.cpp
  session.cpp
  small_receiver.cpp
  small_sender.cpp
  small_update.cpp
  writer_table.cpp)
target_link_libraries(airpatch_sync PUBLIC airpatch_bases airpatch_store airpatch_protocol)
