# The method and the client. This is all that airpatch itself links.
airpatch_library(airpatch_catalog
  calls.cpp
  entries.cpp
  query.cpp
  search/bloom_filter.cpp
  search/filter_tree.cpp
  search/result_cache.cpp
  search/search.cpp)
target_link_libraries(airpatch_catalog PUBLIC airpatch_protocol)

# OpenDHT is under the GPL, so of the programs that are installed only airpatch-catalog may link this.
# Its own CMake package is broken.
pkg_check_modules(opendht REQUIRED IMPORTED_TARGET opendht)
find_package(ICU REQUIRED COMPONENTS uc)
airpatch_library(airpatch_catalog_node
  index/keyword_index.cpp
  index/package_name.cpp
  index/shelf.cpp
  index/words.cpp
  node/call_server.cpp
  node/card.cpp
  node/datagrams.cpp
  node/dht_publisher.cpp
  node/dht_store.cpp
  node/dht_table.cpp
  node/node.cpp
  node/notices.cpp
  node/own_site.cpp
  node/roster.cpp
  node/searcher.cpp)
# The one file that sees OpenDHT's headers.
set_source_files_properties(node/dht_store.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON COMPILE_DEFINITIONS MSGPACK_NO_BOOST)
target_link_libraries(airpatch_catalog_node PUBLIC airpatch_catalog airpatch_folders PRIVATE PkgConfig::opendht ICU::uc)
