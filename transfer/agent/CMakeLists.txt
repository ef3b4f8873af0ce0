add_subdirectory(watch)
add_subdirectory(service)
