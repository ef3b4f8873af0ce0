add_subdirectory(patch)
add_subdirectory(net)
add_subdirectory(report)
add_subdirectory(agent)
