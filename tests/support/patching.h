#pragma once

#include "tests/support/files.h"
#include "transfer/store/local/live_file.h"

namespace airpatch::test {

// Writes the patch `name` in `scratch`, from files of its own.
void write_patch(const Scratch& scratch, const std::string& name, ByteView before, ByteView after,
                 const GridRequest& grid = {});

Outcome apply_patch(const Location& patch, const Location& media, const UpdateOptions& options = {},
                    Monitor& monitor = quiet());

// Flips a byte and leaves a sidecar that still looks fresh, as a failing disk would.
void damage_silently(const Location& media, std::uint64_t offset);

// Whether the stored sidecar is fresh, and the same as one made from the file now.
bool has_true_sidecar(const Location& media);

}  // namespace airpatch::test
