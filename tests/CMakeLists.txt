find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)
# The system's own, because that is where the distribution's pytest is.
find_program(AIRPATCH_PYTHON python3 HINTS /usr/bin REQUIRED)

file(GLOB support_sources CONFIGURE_DEPENDS support/*.cpp)
add_library(airpatch_test_support STATIC ${support_sources})
target_link_libraries(airpatch_test_support PUBLIC airpatch_net GTest::gmock GTest::gtest_main rapidcheck)
target_compile_definitions(airpatch_test_support PUBLIC AIRPATCH_SOURCE_DIR="${PROJECT_SOURCE_DIR}")

# One program for each folder of *_test.cpp. Tests compile far longer than they run, so they are barely optimised.
function(airpatch_test_folder folder)
  string(REPLACE "/" "_" name ${folder})
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  if(NOT sources)
    return()
  endif()
  add_executable(${name}_tests ${sources})
  target_link_libraries(${name}_tests PRIVATE airpatch_test_support ${ARGN})
  target_compile_options(${name}_tests PRIVATE -Og)
  set_target_properties(${name}_tests PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
  add_test(NAME ${name} COMMAND ${name}_tests)
  set_tests_properties(${name} PROPERTIES TIMEOUT 900 ENVIRONMENT "RC_PARAMS=seed=1")
endfunction()

airpatch_test_folder(api airpatch_api)
airpatch_test_folder(common)
airpatch_test_folder(hashgen OpenSSL::Crypto)
airpatch_test_folder(compare)
airpatch_test_folder(transfer/patch)
airpatch_test_folder(transfer/net)
airpatch_test_folder(transfer/agent/watch airpatch_watch)
airpatch_test_folder(transfer/agent/service airpatch_service)

# End to end, through the built program.
file(GLOB scripts CONFIGURE_DEPENDS cli/test_*.py)
foreach(script ${scripts})
  get_filename_component(name ${script} NAME_WE)
  string(REPLACE "test_" "cli_" name ${name})
  add_test(NAME ${name} COMMAND ${AIRPATCH_PYTHON} -B -m pytest -q -rsfE -p no:cacheprovider ${script})
  set_tests_properties(${name} PROPERTIES TIMEOUT 900
    ENVIRONMENT "AIRPATCH=$<TARGET_FILE:airpatch>;AIRPATCH_SANITIZE=${AIRPATCH_SANITIZE}")
endforeach()
