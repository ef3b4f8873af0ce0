cmake_minimum_required(VERSION 3.16)
project(patch_file LANGUAGES CXX)

find_package(airpatch 0.1 REQUIRED)

add_executable(patch_file patch_file.cpp)
target_link_libraries(patch_file PRIVATE airpatch::airpatch)
