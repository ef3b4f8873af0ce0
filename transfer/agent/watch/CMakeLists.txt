add_library(airpatch_watch INTERFACE)
