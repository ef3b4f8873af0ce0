// Recovery from any journal ends, either with the journal gone or with a refusal.
#include "tests/fuzz/fuzz_support.h"
#include "transfer/store/local/journal.h"
#include "transfer/store/local/recovery.h"

namespace airpatch::fuzz {
namespace {

bool run_journal(ByteView input) {
  static const Bytes first = fixture("format-1/first.mxf");
  static const Bytes forward = fixture("format-1/journal/incoming");
  static const Bytes reverse = fixture("format-1/journal/journal");
  bool recovered = false;
  for (const bool as_reverse : {true, false}) {
    const Workspace workspace;
    const Location media = workspace.write("p", first);
    workspace.write(".airpatch/p/journal", as_reverse ? input : reverse);
    workspace.write(".airpatch/p/incoming", as_reverse ? forward : input);
    recovered |= accepts([&] {
      Monitor monitor;
      recover_if_needed(media, monitor);
      require(!has_journal(media));
    });
  }
  return recovered;
}

const Target kJournalTarget("journal", run_journal);

}  // namespace
}  // namespace airpatch::fuzz
