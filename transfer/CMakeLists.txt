add_subdirectory(patch)
add_subdirectory(store)
add_subdirectory(protocol)
add_subdirectory(sync)
