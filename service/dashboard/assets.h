// The page's files, which the build puts into the program so that there is nothing to install beside it.
#pragma once

#include <string_view>

namespace airpatch::assets {

extern const std::string_view index_html;
extern const std::string_view style_css;
extern const std::string_view icon_svg;
extern const std::string_view app_js;
extern const std::string_view api_js;
extern const std::string_view views_js;
extern const std::string_view search_js;

}  // namespace airpatch::assets
