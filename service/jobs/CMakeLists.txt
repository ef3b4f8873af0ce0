airpatch_library(airpatch_jobs
  job.cpp
  job_runner.cpp
  job_store.cpp
  scheduler.cpp
  turns.cpp
  webhook.cpp)
target_link_libraries(airpatch_jobs PUBLIC airpatch_config airpatch_http airpatch_report airpatch_sqlite)
