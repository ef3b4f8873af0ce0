// What is done about a version that is cut short, the same at every end and on every route. For any thread.
#pragma once

#include <string>

#include "common/error.h"
#include "media/completeness.h"
#include "transfer/patch/delivery.h"

namespace airpatch {

// `content` gives the bytes of the delivery's result, which is to be called `name`.
bool result_is_cut_short(const Delivery& delivery, const Readable& content, std::string_view name);

// For a source that nobody has looked at, such as a pipe that may have carried an error message instead of an export.
void require_same_format(const Delivery& delivery, const Readable& content, const std::string& label);

std::string cut_short_warning(const std::string& label);
Error cut_short_refusal(const std::string& label);

}  // namespace airpatch
