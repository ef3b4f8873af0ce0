// The list of edits on the wire; docs/protocol.md has the layout. Timecodes are not sent: the two clocks give them.
// The functions keep no state.
#pragma once

#include "common/encoding.h"
#include "compare/edits.h"

namespace airpatch {

void write_edits(ByteWriter& out, const EditReport& report);
EditReport read_edits(ByteReader& in);

// What earlier releases do not read: breaks in the timecode, shifts and notes.
void write_edit_details(ByteWriter& out, const EditReport& report);
void read_edit_details(ByteReader& in, EditReport& report);
// For a list that comes without them. Such a peer misses some changes, so it is not believed that nothing has changed.
void note_earlier_release(EditReport& report);

}  // namespace airpatch
