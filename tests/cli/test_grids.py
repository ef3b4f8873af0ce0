"""The two klv grids: Avid's keys, clips that are cut at their frames, and what earlier releases have left or expect."""
import hashlib
import os
import shutil
import struct
import subprocess
import tarfile

import pytest
from harness import PROJECT, run, run_json, same, shared, write
from media import ffmpeg, later_grid_sample

AVID_KEY = bytes.fromhex("8053080036210804b3b398a51c9011d4")
FILL_KEY = bytes.fromhex("060e2b34010101020301021001000000")


def avid_like(source, path):
    """Gives one of Avid's keys to the fill in the header and to the last fill, which moves nothing."""
    data = source.read_bytes().replace(FILL_KEY, AVID_KEY, 2)
    start, _, end = data.rpartition(FILL_KEY)
    return write(path, start + AVID_KEY + end)


def brief(report):
    return [(edit["kind"], edit["track"], edit["frame"], edit["frames"]) for edit in report["edits"]]


def first_offer(server, path, protocol):
    """Pulls as far as the offer, and returns the grid that the server has indexed the file on."""
    psk = hashlib.sha256(b"airpatch site key 1\n" + server.key.read_bytes().strip()).hexdigest()
    request = b"\1" + bytes([len(path)]) + path.encode() + bytes(1 + 16 + 2)
    with subprocess.Popen(["openssl", "s_client", "-quiet", "-connect", f"127.0.0.1:{server.port}", "-alpn", protocol,
                           "-psk_identity", "airpatch", "-psk", psk],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as client:
        try:
            os.write(client.stdin.fileno(), struct.pack("<BI", 1, len(request)) + request)
            while True:
                kind, length = struct.unpack("<BI", client.stdout.read(5))
                payload = client.stdout.read(length)
                if kind & 0x7F == 2:
                    return run_json("inspect", server.root / f"{path}.blocks")["grid_number"]
                assert kind in (18, 19), payload
        finally:
            client.kill()


def test_grid_4_still_cuts_where_it_did(tmp_path):
    stored = PROJECT / "tests/fixtures/grid-4/sample.blocks"
    assert run_json("inspect", stored)["grid_number"] == 4
    run("compare", stored, write(tmp_path / "sample", later_grid_sample()))


def test_a_file_with_avids_keys_is_complete_and_has_its_edits_listed(watch, folder, server, studio, tmp_path):
    watching = watch(server, "--require-complete")
    for count, edit in enumerate(["old", "cut"], 1):
        avid_like(studio.version("long-gop", edit), tmp_path / "export").rename(folder / "p.mxf")
        report = watching.wait("pushed", "p.mxf", count)
    assert report["complete"] and brief(report) == [("removed", "picture", 24, 12), ("removed", "sound", 24, 12)]
    assert same(folder / "p.mxf", server.root / "p.mxf")


def test_media_composers_own_files(server, tmp_path):
    with tarfile.open(shared("data/edit-cases.tar.xz")) as cases:
        for name in ("old", "new"):
            data = cases.extractfile(f"edit-cases/avid-insert-{name}.mxf").read()
            report = server.push(write(tmp_path / "p.mxf", data), "p.mxf", "--require-complete")
    assert brief(report) == [("inserted", "picture", 4, 2)] and report["edits"][0]["timecode"] == "10:00:00:04"


def test_what_an_earlier_client_left_still_gives_a_small_delta_and_a_list(server, studio, tmp_path):
    live = avid_like(studio.version("long-gop"), server.root / "p.mxf")
    new = avid_like(studio.version("long-gop", "cut"), tmp_path / "new.mxf")
    assert first_offer(server, "p.mxf", "airpatch/2") == 4
    assert first_offer(server, "p.mxf", "airpatch/1") == 1
    for report in (run_json("compare", live, new, code=1), server.push(new, "p.mxf")):
        assert report["changed_bytes"] < 60_000
        assert brief(report) == [("removed", "picture", 24, 12), ("removed", "sound", 24, 12)]


def test_a_patch_names_the_first_grid_unless_it_needs_the_later_one(studio, tmp_path):
    for grid, make in ((1, shutil.copy), (4, avid_like)):
        old, new = (make(studio.version("long-gop", edit), tmp_path / f"{edit}-{grid}") for edit in ("old", "cut"))
        assert run_json("diff", old, new, "-o", tmp_path / "patch")["grid_number"] == grid
        run("apply", tmp_path / "patch", old)
        assert same(old, new)


@pytest.mark.parametrize("encode", ["-c:v prores -profile:v 2 -pix_fmt yuv422p10le", "-c:v mpeg2video -g 6 -bf 2 -q:v 2"])
def test_rewrapping_between_frames_and_a_clip_sends_no_picture(server, tmp_path, encode):
    frames, clip = tmp_path / "frames.mxf", tmp_path / "clip.mxf"
    ffmpeg(f"-f lavfi -i testsrc2=s=320x240:r=25,noise=alls=20:allf=t -frames:v 14 {encode}", frames)
    ffmpeg("-i", frames, "-c", "copy", "-f", "mxf_opatom", clip)
    assert server.push(frames, "p.mxf")["bytes_sent"] > 200_000
    for version in (clip, frames):
        report = server.push(version, "p.mxf")
        assert report["bytes_sent"] < 6000 and report["edits"] == []
        assert same(version, server.root / "p.mxf")


def test_rewrapping_between_mov_and_mxf_sends_neither_picture_nor_sound(server, tmp_path):
    movie, programme = tmp_path / "p.mov", tmp_path / "p.mxf"
    ffmpeg("-f lavfi -i testsrc2=s=320x240:r=25,noise=alls=20:allf=t -f lavfi -i anoisesrc=r=48000 -t 0.8 -c:v prores"
           " -profile:v 2 -pix_fmt yuv422p10le -c:a pcm_s24le", movie)
    ffmpeg("-i", movie, "-c", "copy", "-r", "25", programme)
    server.push(movie, "p")
    for version in (programme, movie):
        assert server.push(version, "p")["bytes_sent"] < 8000 and same(version, server.root / "p")
    assert server.push(programme, "p.mxf", "--base", "p")["bytes_sent"] < 8000
    assert same(programme, server.root / "p.mxf")
