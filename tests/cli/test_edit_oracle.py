"""Random edits, judged by decoding both versions. AIRPATCH_ORACLE_ROUNDS=20 tries every case 20 times."""
import itertools
import os
import zlib

import pytest
from cutting_room import CODINGS, WRAPPINGS, CuttingRoom
from harness import dice_of, run_json
from oracle import check_nothing_is_missing, check_nothing_is_too_wide, play

ROUNDS = int(os.environ.get("AIRPATCH_ORACLE_ROUNDS") or 0)
RATES = ("24000/1001", "24", "25", "30000/1001", "50", "60000/1001")
ANY_WRAPPING = ("mpeg2-intra", "mpeg2-closed", "mpeg2-open", "dnxhr", "prores", "jpeg2000")

# The coding of the picture, if there is one; the wrapping; and the frame rate.
FEW_CASES = [
    ("mpeg2-open", "op1a", "25"),
    ("avc-closed", "op1a-mono", "30000/1001"),
    ("dnxhr", "atom", "24000/1001"),
    (None, "atom-sound", "30000/1001"),
    ("mpeg2-intra", "op1a", "60000/1001"),
    ("prores", "mov", "30000/1001"),
    ("avc-open", "mp4", "25"),
    ("dnxhr", "mov", "25"),
]
ALL_CASES = [
    *itertools.product((*ANY_WRAPPING, "avc-closed", "avc-open"), ("op1a", "op1a-mono"), RATES),
    *itertools.product(ANY_WRAPPING, ("mov", "mov-fragments"), RATES),
    *itertools.product(("mpeg2-closed", "mpeg2-open", "avc-closed", "avc-open"), ("mp4",), RATES),
    *itertools.product((*ANY_WRAPPING, "avc-large"), ("atom",), RATES),
    *((None, "atom-sound", rate) for rate in RATES),
    ("dv", "op1a", "25"), ("dv", "atom", "25"), ("d10", "d10", "25"),
]


def edit_lines(result):
    keys = ("track", "kind", "frame", "frames", "old_frame", "shift_ms")
    return [" ".join(str(edit[key]) for key in keys if key in edit) for edit in result.get("edits", [])]


@pytest.mark.parametrize("coding, wrapping, rate", ALL_CASES if ROUNDS else FEW_CASES)
def test_the_list_holds_all_that_plays_differently_and_little_else(tmp_path, coding, wrapping, rate):
    room = CuttingRoom(tmp_path, CODINGS.get(coding), WRAPPINGS[wrapping], rate)
    dice = dice_of(zlib.crc32(f"{coding} {wrapping} {rate}".encode()))
    old = room.wrap(room.old, "old")
    old_played = play(room, room.old, old)
    for attempt in range(ROUNDS or 4):
        version = room.edited(dice)
        new = room.wrap(version, f"new{attempt}")
        result = run_json("compare", old, new, code=1)
        print(new, version.story, *edit_lines(result), sep="\n  ")
        assert result["edits_described"]
        check_nothing_is_missing(room, result, old_played, play(room, version, new))
        check_nothing_is_too_wide(room, result, version)
