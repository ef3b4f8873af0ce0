airpatch_library(airpatch_hashgen
  arriving/followed_file.cpp
  arriving/outside_view.cpp
  arriving/piped_version.cpp
  arriving/recut.cpp
  arriving/skeleton.cpp
  arriving/writer_patience.cpp
  arriving/written_frontier.cpp
  background_index.cpp
  chunk_index.cpp
  cutter.cpp
  element_cutter.cpp
  frame_cutter.cpp
  grid.cpp
  index_builder.cpp
  indexer.cpp
  kernels/kernel.cpp
  manifest.cpp
  md5_batch.cpp
  memory_index.cpp
  programme_timing.cpp
  regrid.cpp
  relabel.cpp
  scan.cpp
  sidecar.cpp
  sidecar_header.cpp
  sidecar_writer.cpp
  verify.cpp)
target_link_libraries(airpatch_hashgen PUBLIC airpatch_media PRIVATE TBB::tbb)

# Only these files get wider instructions, and kernel.cpp checks the processor before it calls them.
function(airpatch_kernel source)
  target_sources(airpatch_hashgen PRIVATE ${source})
  set_source_files_properties(${source} PROPERTIES COMPILE_OPTIONS "-O3;${ARGN}" SKIP_UNITY_BUILD_INCLUSION ON)
endfunction()
airpatch_kernel(kernels/portable.cpp)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  airpatch_kernel(kernels/avx2.cpp -mavx2)
  airpatch_kernel(kernels/avx512.cpp -mavx512f)
endif()
