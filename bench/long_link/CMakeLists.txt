add_executable(airpatch_long_link long_link.cpp)
target_compile_options(airpatch_long_link PRIVATE -O2)
