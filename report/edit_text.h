// Edits as words, for the terminal and for pages. Plain functions, for any thread.
#pragma once

#include <string>
#include <vector>

#include "compare/edits.h"

namespace airpatch {

std::string name_of(const TrackRange& tracks);  // "picture", "sound 1", "sound 3-8"

// Where a removed or moved stretch lay in the old version. Empty for other edits.
std::string old_position_of(const Edit& edit, const EditReport& report);

// "plays 20 ms earlier". Empty for an edit without a shift.
std::string shift_of(const Edit& edit);

// What a reader must know besides the list: that picture and sound are identical, or that the list is not whole.
std::vector<std::string> remarks_on(const EditReport& report);

// A line for each edit, such as "picture: inserted, 10:00:09:15, 12 frames", and then the remarks.
std::vector<std::string> edit_lines(const EditReport& report);

}  // namespace airpatch
