find_package(benchmark REQUIRED)

add_executable(airpatch_md5_bench md5_bench.cpp)
target_link_libraries(airpatch_md5_bench PRIVATE airpatch_hashgen benchmark::benchmark OpenSSL::Crypto)

add_executable(airpatch_hash_join hash_join.cpp)
target_link_libraries(airpatch_hash_join PRIVATE airpatch_hashgen TBB::tbb)

add_executable(airpatch_passthrough passthrough.cpp)
target_link_libraries(airpatch_passthrough PRIVATE PkgConfig::fuse)

add_subdirectory(xmldelta)
add_subdirectory(docstore)
add_subdirectory(fanout)
add_subdirectory(catalog)
