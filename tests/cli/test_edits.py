"""What changed, in an editor's terms, on real MXF."""
import json
import shutil
import subprocess
import tarfile
from html.parser import HTMLParser

import pytest
from harness import noise, run, run_json, shared, write
from media import CODECS, ffmpeg

EXPECTED = {
    "replace": [("replaced", "10:00:00:24", 12)],
    "insert": [("inserted", "10:00:00:24", 12)],
    "cut": [("removed", "10:00:00:24", 12)],
    "reorder": [("moved", "10:00:00:00", 24), ("moved", "10:00:01:11", 24)],
    "audio": [], "timecode": [], "metadata": [],
}


def listed(result, track="picture"):
    return [(e["kind"], e["timecode"], e["frames"]) for e in result["edits"] if e["track"] == track]


def compare(old, new, *arguments):
    return run_json("compare", old, new, *arguments, code=(0, 1))


def probe(path):
    result = subprocess.run(["ffprobe", "-v", "quiet", "-show_format", "-show_streams", "-of", "json", path],
                            capture_output=True)
    found = json.loads(result.stdout)
    parts = [found.get("format", {}), *found.get("streams", [])]
    return next((p["tags"]["timecode"] for p in parts if "timecode" in p.get("tags", {})), None), parts


def frame_sums(path):
    lines = subprocess.run(["ffmpeg", "-v", "quiet", "-i", path, "-an", "-f", "framemd5", "-"], capture_output=True,
                           text=True).stdout.splitlines()
    return [line.rsplit(",", 1)[1] for line in lines if not line.startswith("#")]


def flip_within_frame(source, target, frame):
    span = next(s for s in run_json("inspect", source, "--spans")["spans"] if s["track"] == 1 and s["edit_unit"] == frame)
    data = bytearray(source.read_bytes())
    middle = span["offset"] + span["length"] // 2
    data[middle:middle + 8] = bytes(b ^ 0x55 for b in data[middle:middle + 8])
    return write(target, data)


@pytest.mark.parametrize("codec", ["long-gop", "op-atom", "mono-tracks", "dv"])
def test_every_edit_is_listed_as_an_editor_would_say_it(studio, codec):
    has_sound = "-an" not in CODECS[codec].mux
    for edit, picture in EXPECTED.items():
        result = compare(studio.version(codec), studio.version(codec, edit))
        sound = [("replaced", "10:00:00:00", 60)] if edit == "audio" else picture
        assert listed(result) == picture, edit
        assert listed(result, "sound") == (sound if has_sound else []), edit
        assert result["picture_and_sound_identical"] == (result["edits"] == []), edit


def test_bare_sidecars_and_a_coarse_search_give_the_same_edits(studio, tmp_path):
    for name in ("old", "insert"):
        run("index", studio.version("op-atom", name))
        shutil.copy(f"{studio.version('op-atom', name)}.blocks", tmp_path / f"{name}.blocks")
    result = compare(tmp_path / "old.blocks", tmp_path / "insert.blocks", "--min-run", 100000)
    assert listed(result) == EXPECTED["insert"]


def test_the_terminal_gets_a_map_and_a_line_for_each_edit(studio):
    old = studio.version("mono-tracks")
    lines = run("compare", old, studio.version("mono-tracks", "insert"), code=1).stdout.splitlines()
    assert lines[1].startswith("[" + "." * 16 + "+" * 9 + "." * 25 + "]")
    assert lines[2:] == ["  picture: inserted, 10:00:00:24, 12 frames", "  sound 1-2: inserted, 10:00:00:24, 12 frames"]
    lines = run("compare", old, studio.version("mono-tracks", "timecode"), code=1).stdout.splitlines()
    assert lines[2:] == ["  picture and sound are identical",
                         "  the start timecode changed from 10:00:00:00 to 09:59:50:00"]


@pytest.mark.parametrize("rate, start, tenth", [
    ("24000/1001", "00:59:59:20", "01:00:00:06"), ("24/1", "23:59:59:20", "00:00:00:06"),
    ("30000/1001", "10:00:59;25", "10:01:00;07"), ("30000/1001", "10:00:59:25", "10:01:00:05"),
    ("50/1", "10:00:00:45", "10:00:01:05"), ("60000/1001", "00:08:59;55", "00:09:00;09"),
    ("60/1", "00:08:59:55", "00:09:00:05")])
def test_timecodes_count_on_from_the_start_at_every_rate(tmp_path, rate, start, tenth):
    old = tmp_path / "old.mxf"
    ffmpeg(f"-f lavfi -i testsrc2=s=320x240:r={rate} -f lavfi -i sine=r=48000 -t 0.8 -c:v mpeg2video -g 1"
           f" -timecode {start}", old)
    facts = run_json("inspect", old)
    assert (facts["edit_rate"], facts["start_timecode"], facts["drop_frame"]) == (rate, probe(old)[0], ";" in start)
    assert facts["duration_frames"] == len(frame_sums(old))
    assert f"timecode  {start}" in run("inspect", old).stdout
    result = compare(old, flip_within_frame(old, tmp_path / "new.mxf", 10))
    assert (listed(result), listed(result, "sound")) == ([("replaced", tenth, 1)], [])


@pytest.mark.parametrize("encode, frames", [("mpeg2video -bf 2 -flags +cgop -sc_threshold 1000000000", 12),
                                            ("mpeg2video -bf 2", 24), ("mpeg2video -bf 2 -f mxf_opatom", 300),
                                            ("libx264 -x264-params keyint=12:open-gop=1:scenecut=0:b-adapt=0", 24),
                                            ("libx264 -x264-params keyint=12:intra-refresh=1:scenecut=0:bframes=0", 24)])
def test_every_frame_that_decodes_differently_is_listed(tmp_path, encode, frames):
    old = tmp_path / "old.mxf"
    ffmpeg(f"-f lavfi -i testsrc2=s=320x240:r=25 -frames:v 600 -q:v 2 -g 12 -c:v {encode}", old)
    units = sorted({s["edit_unit"] for s in run_json("inspect", old, "--spans")["spans"] if s["track"]})
    new = flip_within_frame(old, tmp_path / "new.mxf", next(unit for unit in units if unit >= 250))
    (edit,) = compare(old, new)["edits"]
    differing = {n for n, (a, b) in enumerate(zip(frame_sums(old), frame_sums(new))) if a != b}
    assert differing and differing <= set(range(edit["frame"], edit["frame"] + edit["frames"]))
    assert edit["kind"] == "replaced" and edit["frames"] <= frames


def test_without_an_index_table_gops_come_from_the_frames_themselves(studio, tmp_path):
    whole = studio.version("long-gop").read_bytes()
    old = write(tmp_path / "old.mxf", whole[:len(whole) * 9 // 10])
    (edit,) = compare(old, flip_within_frame(old, tmp_path / "new.mxf", 13))["edits"]
    assert (edit["frame"], edit["frames"]) == (10, 14)  # the GOPs start at 0, 10, 20 and 24, and all count as open


def test_a_sound_clip_is_timed_by_its_samples(tmp_path):
    def wrap(name, samples):
        ffmpeg("-f s24le -ar 48000 -ac 1 -i", write(tmp_path / "pcm", samples),
               *"-c:a copy -timecode 10:00:00:00 -f mxf_opatom".split(), tmp_path / name)
        return tmp_path / name

    frame = 1920 * 3
    samples = noise(500 * frame, 1)
    old = wrap("old.mxf", samples)
    assert run_json("inspect", old)["duration"] == "00:00:20:00"
    (edit,) = compare(old, wrap("fix.mxf", samples[:250 * frame] + noise(12 * frame, 2) + samples[262 * frame:]))["edits"]
    assert (edit["kind"], edit["track"]) == ("replaced", "sound")
    assert 249 <= edit["frame"] <= 250 and 262 <= edit["frame"] + edit["frames"] <= 275
    edits = compare(old, wrap("cut.mxf", samples[:250 * frame] + samples[300 * frame:]))["edits"]
    assert [e["frames"] for e in edits if e["kind"] == "removed"] == [50]
    assert all(249 <= e["frame"] <= 270 for e in edits)


def test_sound_that_slips_by_part_of_a_frame_says_so_on_every_route(server, tmp_path):
    samples = noise(3 * (500 * 1920 + 960), 1)
    old, new = tmp_path / "old.mxf", tmp_path / "new.mxf"
    for path, pcm in ((old, samples[:-3 * 960]), (new, samples[3 * 960:])):
        ffmpeg("-f s24le -ar 48000 -ac 1 -i", write(tmp_path / "pcm", pcm), *"-c:a copy -f mxf_opatom".split(), path)
    assert "frames (plays 20 ms earlier)" in run("compare", old, new, code=1).stdout
    server.push(old, "p.mxf")
    for result in (compare(old, new), server.push(new, "p.mxf", "--dry-run"), server.push(new, "p.mxf")):
        assert [(e["kind"], e.get("shift_ms")) for e in result["edits"]] == [
            ("replaced", None), ("moved", -20), ("replaced", None)]
        assert sum(e["frames"] for e in result["edits"]) == 500
    assert server.ask("rollback", "p.mxf")["edits"][1]["shift_ms"] == 20


def test_a_new_aspect_ratio_lists_the_picture_and_a_rewrap_does_not(studio, tmp_path):
    old = studio.version("op-atom")
    wide, narrow = (bytes.fromhex(f"320e0008{width:08x}{height:08x}") for width, height in ((16, 9), (4, 3)))
    result = compare(old, write(tmp_path / "narrow.mxf", old.read_bytes().replace(wide, narrow)))
    assert listed(result) == [("replaced", "10:00:00:00", 60)] and "metadata" in result["edit_notes"][0]
    assert listed(compare(old, studio.version("dnxhd"))) == []


def test_edits_in_other_writers_files_are_those_that_were_made(tmp_path):
    with tarfile.open(shared("data/edit-cases.tar.xz")) as archive:
        archive.extractall(tmp_path)
    cases = tmp_path / "edit-cases"
    atmos = bytearray(shared("data/mxf/regxmllib_dolby-class14.mxf").read_bytes())
    write(cases / "atmos-old.mxf", atmos)
    atmos[20_000] ^= 1
    write(cases / "atmos-new.mxf", atmos)
    for name, change, edits in (("as02-sound", "new", [("sound", "inserted", 6, 1)]),
                                ("atmos", "new", [("sound", "replaced", 0, 1)]),
                                ("avid-insert", "new", [("picture", "inserted", 4, 2)]),
                                ("avid-xdcam", "new", [("picture", "replaced", 37, 6)]),  # its GOPs have three frames
                                ("caption", "moved", [("data", "replaced", 10, 1), ("data", "replaced", 18, 1)]),
                                ("subtitles", "late", [("data", "replaced", 0, 30)])):
        result = compare(cases / f"{name}-old.mxf", cases / f"{name}-{change}.mxf")
        assert [(e["track"], e["kind"], e["frame"], e["frames"]) for e in result["edits"]] == edits, name
        assert result["picture_and_sound_identical"] == (edits[0][0] == "data"), name


def test_other_writers_files_agree_with_ffprobe_whole_and_with_a_run_in(tmp_path):
    files = sorted(shared("data/mxf").glob("*.mxf"))
    assert files
    for source in files:
        timecode, parts = probe(source)
        plain = write(tmp_path / "plain.mxf", source.read_bytes())
        shifted = write(tmp_path / "shifted.mxf", noise(999, 1) + source.read_bytes())
        for facts in (run_json("inspect", plain), run_json("inspect", shifted)):
            numerator, denominator = map(int, facts["frame_rate"].split("/"))
            if timecode:
                assert facts["start_timecode"][:9] == timecode[:9], source.name
                assert int(facts["start_timecode"][9:]) == int(timecode[9:]), source.name
            if "duration" in parts[0]:
                assert abs(facts["duration_frames"] - float(parts[0]["duration"]) * numerator / denominator) < 1
        assert compare(plain, shifted)["edits"] == [], source.name
        span = [s for s in run_json("inspect", plain, "--spans")["spans"] if s["track"]][-1]
        data = bytearray(source.read_bytes())
        data[span["offset"] + span["length"] - 1] ^= 1
        (edit,) = compare(plain, write(shifted, data))["edits"]
        assert edit["frame"] + edit["frames"] == facts["duration_frames"], source.name


def test_a_file_cut_short_has_lost_its_end_and_a_damaged_one_gets_no_list(studio, tmp_path):
    old = studio.version("dv")
    data = old.read_bytes()
    span = next(s for s in run_json("inspect", old, "--spans")["spans"] if s["track"] == 1 and s["edit_unit"] == 50)
    result = compare(old, write(tmp_path / "short.mxf", data[:span["offset"] + 100]))
    assert listed(result) == [("replaced", "10:00:02:00", 1), ("removed", "10:00:02:01", 9)]
    damaged = write(tmp_path / "damaged.mxf", data[:span["offset"] - 40] + bytes(40) + data[span["offset"]:])
    result = compare(old, damaged)
    assert result["edits_described"] is False and "edits" not in result
    assert "check the whole programme" in run("compare", old, damaged, code=1).stdout


def test_every_way_to_change_a_file_lists_the_edits(studio, server, tmp_path):
    old, new = studio.version("long-gop"), studio.version("long-gop", "insert")
    assert "edits" not in server.push(old, "p.mxf")
    lines = run("push", new, server.url("p.mxf"), "--key-file", server.key, "--dry-run").stdout.splitlines()
    assert "dry run" in lines[0] and lines[1] == "  picture: inserted, 10:00:00:24, 12 frames"
    assert listed(server.push(new, "p.mxf", "--stage")) == EXPECTED["insert"]
    assert listed(server.ask("commit", "p.mxf")) == EXPECTED["insert"]
    assert listed(server.ask("pull", "p.mxf", shutil.copy(old, tmp_path / "pulled.mxf"))) == EXPECTED["insert"]
    assert listed(server.ask("rollback", "p.mxf")) == EXPECTED["cut"]
    assert server.push(old, "p.mxf")["edits"] == []
    assert server.push(studio.version("long-gop", "metadata"), "p.mxf")["picture_and_sound_identical"] is True
    assert server.push(new, "p.mxf")["edits"] == compare(old, new)["edits"]
    run("diff", old, new, "-o", tmp_path / "patch")
    assert "picture: inserted, 10:00:00:24" in run("apply", tmp_path / "patch", old, "-o", tmp_path / "out.mxf").stdout


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attrs)

    def handle_data(self, data):
        self.text += data + " "


def test_a_browser_shows_the_page_with_markup_in_names_as_text(studio, tmp_path):
    name = "<img src=x onerror=alert(1)>&amp;\"{}.mxf"
    new = shutil.copy(studio.version("long-gop", "insert"), tmp_path / name)
    run("compare", studio.version("long-gop"), new, "--html", tmp_path / "page.html", code=1)
    browser = ["chromium", "--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking",
               "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    page = Page(subprocess.run([*browser, "--dump-dom", (tmp_path / "page.html").as_uri()], capture_output=True,
                               text=True, check=True, timeout=200).stdout)
    assert name in page.text and "inserted picture 10:00:00:24 10:00:01:11 12" in page.text
    assert {"svg", "path", "table"} <= page.tags and not page.tags & {"img", "script", "link"}
    assert not page.attributes & {"src", "href", "style", "onerror"}


def test_other_files_get_a_page_of_bounded_size_by_bytes_and_no_edits(tmp_path):
    pieces = [noise(100_000, seed) for seed in range(300)]
    old = write(tmp_path / "old.bin", b"".join(pieces))
    new = write(tmp_path / "new.bin", b"".join(reversed(pieces)))
    assert "edits" not in compare(old, new, "--html", tmp_path / "page.html")
    assert "The files differ" in Page((tmp_path / "page.html").read_text()).text
    assert (tmp_path / "page.html").stat().st_size < 100_000
    empty = write(tmp_path / "empty", b"")
    for pair, code in (((empty, empty), 0), ((empty, new), 1), ((old, empty), 1)):
        run("compare", *pair, "--html", tmp_path / "page.html", code=code)


def test_the_page_never_replaces_an_input_or_its_sidecar(tmp_path):
    old, new = write(tmp_path / "old", b"old"), write(tmp_path / "new", b"new")
    (tmp_path / "link").symlink_to(old)
    for output in (old, tmp_path / "." / "new", tmp_path / "link", tmp_path / "old.blocks", tmp_path):
        run("compare", tmp_path / "link", new, "--html", output, code=2)
    assert (old.read_bytes(), new.read_bytes()) == (b"old", b"new")
