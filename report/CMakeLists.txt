airpatch_library(airpatch_report
  comparison_page.cpp
  edit_text.cpp
  json.cpp
  lanes.cpp
  timeline.cpp)
target_link_libraries(airpatch_report PUBLIC airpatch_sync)
