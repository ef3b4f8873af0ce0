"""MOV and MP4 from FFmpeg: their grid, their edits, unfinished ones, and what earlier releases have left."""
import json
import shutil
import subprocess
from functools import cache

import pytest
from exports import MIB, arrived, has_true_sidecar, on_air, wait_for_head_start
from harness import PROJECT, run, run_json, same, write
from media import EDITS, FRAMES, OLD, ffmpeg
from test_grids import first_offer
from test_push_growing import Growing
from test_push_pipe import Pipe
from test_watch_following import point, way  # noqa: F401
from watching import NEVER

CODINGS = {
    "mpeg2": "-c:v mpeg2video -q:v 1 -qmin 1 -g 12 -bf 2 -flags +cgop -sc_threshold 1000000000",
    "prores": "-c:v prores -pix_fmt yuv422p10le",
    "h264": "-c:v libx264 -preset ultrafast -qp 4 -g 12 -bf 2",
}
FRAGMENTS = "-movflags frag_keyframe+delay_moov"


@pytest.fixture(scope="module")
def movie(tmp_path_factory):
    """Each part is encoded once, and a version only joins them. FFmpeg divides the PCM anew each time."""
    folder = tmp_path_factory.mktemp("movies")

    @cache
    def part(codec, name):
        seed = list(FRAMES).index(name) + 1
        ffmpeg(f"-f lavfi -i testsrc2=s=320x240:r=25,noise=alls=60:allf=t:all_seed={seed} -frames:v {FRAMES[name]}"
               f" {CODINGS[codec]}", folder / f"{codec}-{name}.mov")
        return f"file {codec}-{name}.mov\n"

    @cache
    def sound(name):
        ffmpeg(f"-f lavfi -i anoisesrc=r=48000:d={FRAMES[name] / 25}:seed={list(FRAMES).index(name)} -ac 2 -f s24le",
               folder / f"{name}.pcm")
        return str(folder / f"{name}.pcm")

    @cache
    def version(codec, edit="old", options=""):
        parts = EDITS[edit].get("picture", OLD)
        listing = write(folder / "parts.txt", "".join(part(codec, name) for name in parts).encode())
        path = folder / f"{codec}-{edit}{options.replace(' ', '')}.mov"
        ffmpeg("-f concat -auto_convert 0 -i", listing, *"-f s24le -ar 48000 -ac 2 -i".split(),
               "concat:" + "|".join(map(sound, EDITS[edit].get("sound", parts))), "-c", "copy", "-timecode",
               EDITS[edit].get("timecode", "10:00:00:00"), *options.split(), path)
        return path

    yield version
    shutil.rmtree(folder)


def pictures(report):
    return [(edit["kind"], edit["timecode"], edit["frames"]) for edit in report["edits"] if edit["track"] == "picture"]


def export(source, output, *options, **popen):
    return subprocess.Popen(["ffmpeg", "-v", "error", "-nostdin", "-y", "-readrate", "4", "-i", source, "-c", "copy",
                             *options, "-f", "mov", output], **popen)


def test_grid_5_still_cuts_where_it_did(tmp_path):
    stored = PROJECT / "tests/fixtures/grid-5/sample.mov.blocks"
    sample = shutil.copy(stored.with_suffix(""), tmp_path)
    run("index", sample)
    for described in (run_json("inspect", stored), run_json("inspect", f"{sample}.blocks")):
        assert (described["grid"], described["grid_number"]) == ("mp4", 5)
        assert (described["start_timecode"], described["frame_rate"]) == ("10:00:00;00", "30000/1001")
    run("compare", stored, f"{sample}.blocks")


@pytest.mark.parametrize("options", [
    "-c:a pcm_s16be -f mov", "-c:a pcm_f32le -ar 96000 -f mov", "-c:a adpcm_ima_qt -f mov", "-c:a alac -f ipod",
    "-c:a aac -movflags faststart -f mp4", "-c:a ac3 -movflags frag_keyframe+delay_moov+default_base_moof -f mp4",
    "-c:a aac -f ismv", "-c:a pcm_s24le -movflags frag_every_frame+empty_moov -f mov"])
def test_each_frame_that_ffprobe_finds_is_a_span_and_nothing_is_left_over(tmp_path, options):
    path = tmp_path / "movie"
    ffmpeg(f"-f lavfi -i testsrc2=s=64x64:r=25:d=1 -f lavfi -i sine=r=48000:d=1 -c:v mpeg4 -bf 2 {options}", path)
    probed = subprocess.run(["ffprobe", "-v", "error", "-of", "json", "-show_packets", path], capture_output=True)
    packets = json.loads(probed.stdout)["packets"]
    run("index", path)
    spans = run_json("inspect", f"{path}.blocks", "--spans")["spans"]
    found = {(span["offset"], span["length"]) for span in spans}
    assert all((int(one["pos"]), int(one["size"])) in found for one in packets if one["codec_type"] == "video")
    assert sum(span["length"] for span in spans if span["track"]) == sum(int(one["size"]) for one in packets)


@pytest.mark.parametrize("codec, options", [("mpeg2", ""), ("prores", "-movflags faststart"), ("h264", FRAGMENTS)])
def test_an_edit_sends_little_more_than_is_new_and_is_listed(server, movie, codec, options):
    old = movie(codec, "old", options)
    fix = movie(codec, "insert", options).stat().st_size - old.stat().st_size
    for edit, floor, expected in [("cut", 0, [("removed", "10:00:00:24", 12)]),
                                  ("insert", fix, [("inserted", "10:00:00:24", 12)]), ("timecode", 0, [])]:
        on_air(server, old, "news.mov")
        new = movie(codec, edit, options)
        report = server.push(new, "news.mov")
        assert pictures(report) == expected and report["picture_and_sound_identical"] == (edit == "timecode")
        assert report["changed_bytes"] < floor + 30_000
        assert arrived(new, server, "news.mov")


@pytest.mark.parametrize("flags", [(), ("--in-place",)])
def test_a_patch_leaves_a_true_sidecar_and_can_be_rolled_back(movie, tmp_path, flags):
    old, new = movie("prores"), movie("prores", "replace")
    live = shutil.copy(old, tmp_path / "news.mov")
    assert run_json("diff", old, new, "-o", tmp_path / "patch")["grid"] == "mp4"
    assert pictures(run_json("apply", tmp_path / "patch", live, *flags)) == [("replaced", "10:00:00:24", 12)]
    assert same(new, live) and has_true_sidecar(live)
    run("rollback", live)
    assert same(old, live) and has_true_sidecar(live)


def test_what_was_made_on_the_content_grid_still_works(server, movie, tmp_path):
    versions = [shutil.copy(movie("mpeg2", edit), tmp_path / f"{edit}.mov") for edit in ("old", "insert", "cut")]
    run("index", "--grid", "content", *versions[:2])
    assert run_json("diff", *versions[:2], "-o", tmp_path / "patch")["grid"] == "content"
    live = on_air(server, versions[0], "news.mov")
    run("apply", tmp_path / "patch", live)
    assert pictures(server.push(versions[2], "news.mov")) == [("removed", "10:00:00:24", 24)]
    assert [first_offer(server, "news.mov", protocol) for protocol in ("airpatch/2", "airpatch/1")] == [5, 2]
    for version in (versions[1], versions[0]):
        server.ask("rollback", "news.mov")
        assert same(version, live)


def test_chunks_that_claim_more_sound_than_there_is_are_damage(movie, tmp_path):
    data = bytearray(movie("prores").read_bytes())
    table = data.index(b"stsc", data.rindex(b"smhd")) - 4
    last_count = table + int.from_bytes(data[table:table + 4], "big") - 8
    data[last_count] ^= 1
    report = run_json("compare", movie("prores"), write(tmp_path / "damaged.mov", data), code=1)
    assert not report.get("picture_and_sound_identical") and "edits" not in report


def test_sidecars_of_an_earlier_release_do_not_cost_the_list_of_edits(server, movie, tmp_path):
    old, new = (shutil.copy(movie("mpeg2", edit), tmp_path / f"{edit}.mov") for edit in ("old", "cut"))
    live = on_air(server, old, "news.mov")
    run("index", "--grid", "content", old, new, live)
    for report in (run_json("compare", old, new, code=1), server.push(new, "news.mov")):
        assert pictures(report) == [("removed", "10:00:00:24", 12)] and report["changed_bytes"] < 30_000
    assert arrived(new, server, "news.mov") and run_json("inspect", f"{new}.blocks")["grid"] == "mp4"


@pytest.mark.parametrize("options", ["", "-movflags faststart", FRAGMENTS])
def test_a_pipe_gives_what_the_file_would_and_half_of_it_is_refused(server, movie, options):
    old, new = movie("prores", "old", options), movie("prores", "cut", options)
    live, data = on_air(server, old, "news.mov"), new.read_bytes()
    half = data.rindex(b"moof") - 4 if options == FRAGMENTS else len(data) // 2
    assert "incomplete" in Pipe(server, name="news.mov").end(data[:half], code=4)
    assert "not MOV or MP4" in Pipe(server, name="news.mov").end(b"No such file or directory\n", code=4)
    assert same(old, live)
    report = Pipe(server, name="news.mov").end(data)
    assert pictures(report) == [("removed", "10:00:00:24", 12)] and report["changed_bytes"] < 30_000
    assert arrived(new, server, "news.mov")


def test_a_pipe_keeps_enough_of_each_frame_to_tell_its_gops(server, tmp_path):
    ffmpeg("-f lavfi -i testsrc2=s=64x64:r=25:d=1 -c:v libx264 -g 6 -bf 0 -x264-params repeat-headers=1"
           " -movflags faststart", tmp_path / "news.mp4")
    Pipe(server, name="news.mp4").end((tmp_path / "news.mp4").read_bytes())
    assert arrived(tmp_path / "news.mp4", server, "news.mp4")


def test_fragments_leave_while_they_are_written(server, movie, tmp_path):
    data = movie("prores", "old", FRAGMENTS).read_bytes()
    with open(tmp_path / "export.mov", "wb", buffering=0) as file:
        file.write(data[:2 * MIB])
        push = Growing(server, tmp_path / "export.mov", "--settle", 100)
        wait_for_head_start(server, "news.mxf")
        file.write(data[2 * MIB:])
    push.end()
    assert arrived(tmp_path / "export.mov", server, "news.mxf") and has_true_sidecar(tmp_path / "export.mov")


@pytest.mark.parametrize("options", ["", "-movflags faststart", FRAGMENTS])
def test_an_export_is_on_air_when_its_writer_closes_it(way, server, watch, folder, movie, options):  # noqa: F811
    on_air(server, movie("mpeg2"), "news.mov")
    watching = watch(server, *way[1], settle=NEVER)
    assert export(movie("mpeg2", "replace"), way[0] / "news.mov", *options.split()).wait() == 0
    assert pictures(watching.wait("pushed", "news.mov")) == [("replaced", "10:00:00:24", 12)]
    assert arrived(folder / "news.mov", server, "news.mov")
    watching.stop()
    assert has_true_sidecar(folder / "news.mov")


def test_an_export_without_its_index_is_waited_for_and_refused(server, watch, folder, movie):
    data = movie("mpeg2").read_bytes()
    watching = watch(server)
    half = write(folder / "news.mov", data[:data.rindex(b"moov") - 4])
    assert watching.wait("waiting", "news.mov")["reason"] == "no-footer"
    refused = run("push", half, server.url(), "--key-file", server.key, "--require-complete", code=4)
    assert "incomplete" in refused.stderr
    assert run_json("index", half)["files"][0]["grid"] == "content"
    write(half, data)
    assert watching.wait("pushed", "news.mov")["complete"]
