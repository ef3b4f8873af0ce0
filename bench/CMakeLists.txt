find_package(benchmark REQUIRED)

add_executable(airpatch_md5_bench md5_bench.cpp)
target_link_libraries(airpatch_md5_bench PRIVATE airpatch_hashgen benchmark::benchmark OpenSSL::Crypto)
