airpatch_library(airpatch_report
  comparison_page.cpp
  edit_text.cpp
  json.cpp
  lanes.cpp
  package_json.cpp
  timeline.cpp)
target_link_libraries(airpatch_report PUBLIC airpatch_sync)
