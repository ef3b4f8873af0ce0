"""The main job, on real MXF."""
import json
import shutil
import subprocess

import pytest
from harness import noise, run, run_json, same, shared, write
from media import CODECS, EDITS

# The handshake and the header metadata weigh more on these short programmes than 0.1% allows.
FIXED_BYTES = 4000


@pytest.mark.parametrize("codec", CODECS)
def test_every_edit_arrives_exact_for_little_more_than_its_new_essence(studio, server, tmp_path, codec):
    old = studio.version(codec)
    for edit in list(EDITS)[1:]:
        new = studio.version(codec, edit)
        budget = 1.02 * studio.floor(codec, edit) + 0.001 * new.stat().st_size + FIXED_BYTES
        shutil.copy(old, server.root / "p.mxf")
        report = server.push(new, "p.mxf")
        assert same(new, server.root / "p.mxf"), edit
        assert report["bytes_sent"] + report["bytes_received"] <= budget, edit
        assert run_json("verify", server.root / "p.mxf")["modified"] is False

        assert run_json("diff", f"{new}.blocks", old, "-o", tmp_path / "back")["patch_bytes"] > 0
        run("apply", tmp_path / "back", server.root / "p.mxf", "--in-place")
        assert same(old, server.root / "p.mxf"), edit
        assert run_json("diff", old, new, "-o", tmp_path / "patch")["patch_bytes"] <= budget, edit
    assert run_json("inspect", old)["sidecar_bytes"] <= 0.007 * old.stat().st_size


@pytest.mark.parametrize("codec", ["dnxhd", "long-gop", "mono-tracks"])
def test_spans_carry_the_track_and_edit_unit_that_ffprobe_sees(studio, codec):
    path = studio.version(codec)
    probe = subprocess.run(["ffprobe", "-v", "error", "-show_entries", "packet=stream_index,size", "-of", "json", path],
                           capture_output=True, check=True)
    counts, expected = {}, []
    for packet in json.loads(probe.stdout)["packets"]:
        track = packet["stream_index"] + 1
        counts[track] = counts.get(track, -1) + 1
        expected.append((track, counts[track], int(packet["size"])))
    spans = run_json("inspect", path, "--spans")["spans"]
    assert sorted((s["track"], s["edit_unit"], s["length"]) for s in spans if s["track"]) == sorted(expected)


@pytest.mark.parametrize("edit", ["insert", "reorder", "audio"])
def test_compare_finds_what_an_exhaustive_match_finds_and_its_runs_are_true(studio, edit):
    old, new = studio.version("long-gop"), studio.version("long-gop", edit)
    old_blocks, new_blocks = ([line.split() for line in run("inspect", f, "--blocks").stdout.splitlines()]
                              for f in (old, new))
    known = {md5 for _, _, md5 in old_blocks}
    result = run_json("compare", f"{old}.blocks", f"{new}.blocks", code=1)
    assert result["common_bytes"] == sum(int(length) for _, length, md5 in new_blocks if md5 in known)
    assert result["common_bytes"] + result["changed_bytes"] == result["new_bytes"] == new.stat().st_size
    before, after = old.read_bytes(), new.read_bytes()
    for r in result["runs"]:
        assert before[r["old_offset"]:r["old_offset"] + r["length"]] == after[r["new_offset"]:r["new_offset"] + r["length"]]


def test_in_place_keeps_the_inode_unless_the_essence_shifts(studio, server):
    live = server.root / "p.mxf"
    shutil.copy(studio.version("dnxhd"), live)
    inode = live.stat().st_ino
    assert server.push(studio.version("dnxhd", "replace"), "p.mxf", "--in-place")["mode"] == "in-place"
    assert live.stat().st_ino == inode
    shifted = run("push", studio.version("dnxhd", "insert"), server.url("p.mxf"), "--key-file", server.key, "--in-place")
    assert "rebuilt instead" in shifted.stderr
    assert same(live, studio.version("dnxhd", "insert"))


def test_other_writers_files_whole_with_a_run_in_and_cut_short(server, tmp_path):
    files = sorted(shared("data/mxf").glob("*.mxf"))
    assert files
    for source in files:
        data = source.read_bytes()
        middle = len(data) // 2
        plain = write(tmp_path / "F.MXF", data)
        assert run_json("inspect", plain)["grid"] == "klv", source.name
        server.push(plain, source.name)
        variants = {"run-in": noise(4321, 1) + data, "cut": data[:len(data) * 2 // 3], "whole": data,
                    "edited": data[:middle] + noise(50, 2) + data[middle + 50:]}
        for name, variant in variants.items():
            write(plain, variant)
            report = server.push(plain, source.name, "--in-place")
            assert (server.root / source.name).read_bytes() == variant, (source.name, name)
            run("verify", server.root / source.name)
            if name == "run-in":
                assert report["changed_bytes"] == 4321, source.name
