airpatch_library(airpatch_net
  channel.cpp
  client.cpp
  frame.cpp
  link_channel.cpp
  messages.cpp
  network.cpp
  receiver.cpp
  remote_source.cpp
  sender.cpp
  served_root.cpp
  server.cpp
  session.cpp
  site_key.cpp
  tls.cpp
  tls_link.cpp
  url.cpp
  writer_table.cpp)
target_include_directories(airpatch_net SYSTEM PRIVATE ${BOOST_HEADERS})
target_link_libraries(airpatch_net PUBLIC airpatch_patch OpenSSL::SSL)
