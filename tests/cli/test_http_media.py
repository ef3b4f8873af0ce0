"""Live and staged versions over HTTP."""
import http.client
import os
import shutil
import subprocess

import pytest
from harness import dice_of, noise, run, shared, write
from web import TOKEN, media, serve_web, web  # noqa: F401


def stage(web, tmp_path, old, new, name="a.mxf"):
    write(web.root / name, old)
    assert web.server.push(write(tmp_path / "source", new), name, "--stage")["mode"] == "staged"
    return web.root / name


def frame_checksums(source, *options):
    result = subprocess.run(["ffmpeg", "-v", "error", "-nostdin", *options, "-i", source, "-f", "framemd5", "-"],
                            check=True, capture_output=True, text=True, env={**os.environ, "no_proxy": "*"})
    return [line for line in result.stdout.splitlines() if not line.startswith("#")]


def flip_byte(file, offset):
    with file.open("r+b") as opened:
        os.pwrite(opened.fileno(), bytes([os.pread(opened.fileno(), 1, offset)[0] ^ 1]), offset)


@pytest.mark.parametrize("codec, edit", [("long-gop", "insert"), ("long-gop", "reorder"), ("dv", "cut")])
def test_ffmpeg_decodes_and_seeks_in_a_staged_version_that_was_never_rebuilt(web, tmp_path, studio, codec, edit):
    old, new = studio.version(codec), studio.version(codec, edit)
    live = stage(web, tmp_path, old.read_bytes(), new.read_bytes())
    url = web.url.rstrip("/") + media("a.mxf", "staged")
    for seek in ((), ("-ss", "1.2")):
        expected = frame_checksums(new, *seek)
        assert len(expected) > 20
        assert frame_checksums(url, "-headers", f"Authorization: Bearer {TOKEN}\r\n", *seek) == expected
    assert live.read_bytes() == old.read_bytes()
    assert (web.root / ".airpatch/a.mxf/staged").stat().st_size < new.stat().st_size / 4


def test_a_staged_versions_edits_and_timeline_are_reported(web, tmp_path, studio):
    stage(web, tmp_path, studio.version("long-gop").read_bytes(), studio.version("long-gop", "insert").read_bytes())
    staged = web.get("/v1/staged/a.mxf")
    assert [(edit["kind"], edit["timecode"], edit["frames"]) for edit in staged["edits"] if edit["track"] == "picture"] == [
        ("inserted", "10:00:00:24", 12)]
    assert staged["timeline_svg"].startswith("<svg")
    assert staged["version"] == web.get("/v1/files/a.mxf")["staged"]["version"]


def test_files_of_other_writers_read_back_exactly_when_staged(web, tmp_path):
    samples = sorted(shared("data/mxf").glob("*.mxf"))
    assert samples
    for sample in samples:
        new = sample.read_bytes()
        stage(web, tmp_path, new[:len(new) // 2] + new[len(new) // 2 + 999:], new, sample.name)
        assert web.ask("GET", media(sample.name, "staged"), status=200).body == new


@pytest.mark.parametrize("version", ["live", "staged"])
def test_ranges_and_conditions_follow_the_standard(web, tmp_path, version):
    old = noise(3_000_000, 1)
    new = old[2_000_000:] + noise(300_000, 2) + old[:1_500_000]
    stage(web, tmp_path, old, new)
    data = old if version == "live" else new

    def get(status, method="GET", **headers):
        return web.ask(method, media("a.mxf", version), headers={k.replace("_", "-"): v for k, v in headers.items()},
                       status=status)

    head = get(200, "HEAD")
    etag = head.headers["ETag"]
    assert (head.headers["Content-Length"], head.headers["Content-Type"]) == (str(len(data)), "application/mxf")
    dice = dice_of(3)
    for first, last in [(0, 0), (len(data) - 1,) * 2, *(sorted(dice.sample(range(len(data)), 2)) for _ in range(20))]:
        answer = get(206, Range=f"bytes={first}-{last}", If_Range=etag)
        assert answer.body == data[first:last + 1]
        assert answer.headers["Content-Range"] == f"bytes {first}-{last}/{len(data)}"
    for header, expected in {"-5": data[-5:], "7-": data[7:], "-99999999": data, "9-" + "9" * 30: data[9:]}.items():
        assert get(206, Range="bytes=" + header).body == expected
    for ignored in ("bytes=5-1", "bytes=0-1,4-5", "frames=1-2", "bytes=-", "bytes=x-"):
        assert get(200, Range=ignored).body == data
    for outside in (f"{len(data)}-", "-0", "9" * 30 + "-"):
        assert get(416, Range="bytes=" + outside).headers["Content-Range"] == f"bytes */{len(data)}"
    assert get(200, Range="bytes=0-1", If_Range="W/" + etag).body == data
    assert get(304, If_None_Match=f'"other", W/{etag}').body == b""
    get(412, If_Match='"other"')

    web.server.push(write(tmp_path / "source", new[1:]), "a.mxf", *(["--stage"] if version == "staged" else []))
    assert get(200, Range="bytes=0-1", If_Range=etag).body == new[1:]


@pytest.mark.parametrize("old, new", [(None, b"first"), (b"", b"first"), (b"last", b"")])
def test_a_staged_version_may_be_empty_or_have_no_base(web, tmp_path, old, new):
    if old is not None:
        write(web.root / "a", old)
    web.server.push(write(tmp_path / "source", new), "a", "--stage")
    assert web.ask("GET", media("a", "staged"), headers={"Range": "bytes=0-"}).body == new
    assert web.get("/v1/staged/a")["new_bytes"] == len(new)


def test_a_staged_version_is_refused_once_its_base_has_changed_and_gone_after_a_commit(web, tmp_path):
    old = noise(500_000, 1)
    live = stage(web, tmp_path, old, b"new" + old)
    web.ask("GET", media("a.mxf", "staged"), status=200)
    flip_byte(live, 400_000)
    assert "stage it again" in web.ask("GET", media("a.mxf", "staged"), status=409).json["detail"]
    flip_byte(live, 400_000)
    assert web.ask("GET", media("a.mxf", "staged"), status=200).body == b"new" + old
    run("commit", live)
    web.ask("GET", media("a.mxf", "staged"), status=404)


def test_no_byte_of_a_damaged_span_is_sent(web, tmp_path):
    old = noise(3_000_000, 1)
    new = old + noise(2_000_000, 2)
    stage(web, tmp_path, old, new)
    flip_byte(web.root / ".airpatch/a.mxf/staged", 1_500_000)
    with pytest.raises(http.client.IncompleteRead) as cut:
        web.ask("GET", media("a.mxf", "staged"))
    received = len(cut.value.partial)
    assert len(old) <= received < len(old) + 1_500_000 and cut.value.partial == new[:received]
    web.ask("GET", media("a.mxf", "staged"), headers={"Range": f"bytes={received}-"}, status=500)


@pytest.mark.parametrize("version", ["live", "staged"])
def test_a_download_is_cut_when_the_live_file_is_written_to(web, tmp_path, version):
    old = noise(1_000_000, 1) * 80  # more than the sockets can buffer
    live = stage(web, tmp_path, old, old[1000:])
    with web.open("GET", media("a.mxf", version)) as response:
        flip_byte(live, len(old) - 1)
        with pytest.raises(http.client.IncompleteRead):
            response.read()


def test_a_download_of_the_live_file_outlasts_its_replacement(web, tmp_path):
    old = noise(1_000_000, 1) * 80
    live = write(web.root / "a", old)
    with web.open("GET", media("a")) as response:
        shutil.move(write(web.root / "b", b"new"), live)
        assert response.read() == old
