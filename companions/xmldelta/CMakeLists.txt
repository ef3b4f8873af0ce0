pkg_check_modules(xslt REQUIRED libxslt libxml-2.0)

airpatch_library(airpatch_xmldelta
  addresses.cpp
  anchors.cpp
  code.cpp
  code_pages.cpp
  edit_distance.cpp
  edits.cpp
  entity_spaces.cpp
  envelope.cpp
  guide.cpp
  input_text.cpp
  libxml.cpp
  literals.cpp
  matching.cpp
  meter.cpp
  parser.cpp
  readings.cpp
  repair.cpp
  sequence.cpp
  steps.cpp
  stylesheet.cpp
  transform.cpp
  tree.cpp
  vocabulary.cpp
  writer.cpp
  xmldelta.cpp)
# Only their headers: libxml_calls.h loads the libraries.
target_include_directories(airpatch_xmldelta SYSTEM PUBLIC ${xslt_INCLUDE_DIRS})
target_link_libraries(airpatch_xmldelta PUBLIC airpatch_common)
