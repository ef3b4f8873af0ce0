airpatch_library(airpatch_dashboard dashboard.cpp)
airpatch_embed(airpatch_dashboard airpatch::assets service/dashboard/assets.h
  index.html style.css icon.svg app.js api.js views.js search.js)
target_link_libraries(airpatch_dashboard PUBLIC airpatch_http)
