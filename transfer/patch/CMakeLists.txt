airpatch_library(airpatch_patch
  assembler.cpp
  chunk_codec.cpp
  completeness_rule.cpp
  diff.cpp
  mode_choice.cpp
  outcome.cpp
  overwrite.cpp
  patch_header.cpp
  patch_reader.cpp
  patch_source.cpp
  patch_writer.cpp
  plan.cpp
  planner.cpp
  reverse_patch.cpp
  span_batch.cpp
  span_page.cpp)
target_link_libraries(airpatch_patch PUBLIC airpatch_compare)
