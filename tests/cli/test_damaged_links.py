"""Essence that is unchanged is not called identical if the metadata or the index no longer leads to it."""
import pytest
from harness import run_json, write
from media import ffmpeg

INDEX_KEY = "060e2b34025301010d01020101100100"
# The bytes to find, last in the file, and how far from their start to flip a bit.
DAMAGE = {
    "track number": ("4804000415010500", 7),
    "data definition": ("02010010060e2b34040101010103020202", 19),
    "package reference": ("19010028", 43),
    "container reference": ("19020018", 27),
    "key of a track": ("060e2b34025301010d01010101013b00", 15),
    "sound's codec": ("30040010060e2b34040101010d01030102060300", 17),
    "index key": (INDEX_KEY, 14),
    "index rate": ("3f0b0008", 11),
    "index start": ("3f0c0008", 11),
    "index SID": ("3f060004", 7),
    "temporal offset": ("3f0a0062", 42),
    "stream offset": ("3f0a0062", 52),
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("links") / "original.mxf"
    ffmpeg("-f", "lavfi", "-i", "testsrc=s=64x48:r=25:d=0.24", "-f", "lavfi", "-i", "sine=r=48000:d=0.24",
           "-c:v", "mpeg2video", "-g", "3", "-bf", "1", "-c:a", "pcm_s16le", path)
    return path.read_bytes()


def flipped(data, pattern, distance):
    changed = bytearray(data)
    changed[data.rindex(bytes.fromhex(pattern)) + distance] ^= 1
    return changed


def is_identical(folder, old, new):
    result = run_json("compare", write(folder / "old.mxf", old), write(folder / "new.mxf", new), code=1)
    return result["picture_and_sound_identical"]


@pytest.mark.parametrize("name", DAMAGE)
def test_damage_to_one_version_is_never_identical(original, tmp_path, name):
    assert not is_identical(tmp_path, original, flipped(original, *DAMAGE[name]))


@pytest.mark.parametrize("name", ["track number", "package reference", "temporal offset"])
def test_a_fault_that_both_versions_share_lists_nothing(original, tmp_path, name):
    faulty = bytes(flipped(original, *DAMAGE[name]))
    assert is_identical(tmp_path, faulty, flipped(faulty, "FFmpeg".encode("utf-16-be").hex(), 1))
