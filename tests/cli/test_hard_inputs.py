"""Inputs that have broken other delta tools."""
import hashlib
import os
import shutil
import subprocess
from urllib.parse import unquote_to_bytes

import pytest
from harness import AIRPATCH, SANITIZED, noise, run, run_json, same, shared, write

GIB = 1 << 30
MODES = {"default": [], "in place": ["--in-place"], "staged": ["--stage"]}


def deliver_in_every_mode(server, tmp_path, old, new):
    source = write(tmp_path / "new", new)
    for name, flags in MODES.items():
        write(server.root / "f", old)
        server.push(source, "f", *flags)
        if name == "staged":
            server.ask("commit", "f")
        assert (server.root / "f").read_bytes() == new, name
        run("verify", server.root / "f")
        if old != new:
            server.ask("rollback", "f")
        assert (server.root / "f").read_bytes() == old, name
    write(server.root / "f", new)
    for flags in ([], ["--in-place"]):
        server.ask("pull", "f", write(tmp_path / "pulled", old), *flags)
        assert (tmp_path / "pulled").read_bytes() == new
        run("diff", write(tmp_path / "old", old), source, "-o", tmp_path / "patch")
        run("apply", tmp_path / "patch", tmp_path / "old", *flags)
        assert (tmp_path / "old").read_bytes() == new


@pytest.fixture
def twins():
    words = shared("data/md5-twins.txt").read_text().split()
    first, second = (bytes.fromhex(word) + noise(4096 - 128, 1) for word in words)
    assert first != second and hashlib.md5(first).digest() == hashlib.md5(second).digest()
    return first, second


def test_md5_twins_never_pass_for_each_other(server, tmp_path, twins):
    old, new = (twin + noise(200_000, 2) for twin in twins)
    deliver_in_every_mode(server, tmp_path, old, new)
    result = run_json("compare", write(tmp_path / "a", old), write(tmp_path / "b", new), code=1)
    assert not result["identical"] and all(r["new_offset"] >= 4096 for r in result["runs"])
    run("diff", tmp_path / "a.blocks", tmp_path / "b", "-o", tmp_path / "patch")
    run("apply", tmp_path / "patch", tmp_path / "a", "-o", tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == new
    run("verify", write(tmp_path / "a", new), code=1)


def test_md5_twins_beside_another_change_in_their_span(server, tmp_path, twins):
    old, new = (twin + noise(100, seed) + noise(200_000, 2) for seed, twin in enumerate(twins))
    deliver_in_every_mode(server, tmp_path, old, new)
    # From a bare sidecar the collision cannot be seen, so the proof must catch it.
    run("index", write(tmp_path / "a", old))
    run("diff", tmp_path / "a.blocks", tmp_path / "new", "-o", tmp_path / "patch")
    assert "MD5 collision" in run("apply", tmp_path / "patch", tmp_path / "a", "--in-place", code=4).stderr
    assert (tmp_path / "a").read_bytes() == old


BODY = noise(700_000, 1)


@pytest.mark.parametrize("old, new", [
    (b"", b""), (b"", b"x"), (b"x", b""), (b"x", b"y"), (BODY, b""), (b"x", BODY),
    (BODY, bytes(70_000) + BODY[70_000:-70_000] + bytes(70_000)), (bytes(700_000), bytes(700_001)),
], ids=lambda data: f"{len(data)}-bytes")
def test_empty_tiny_and_zeroed_files(server, tmp_path, old, new):
    deliver_in_every_mode(server, tmp_path, old, new)


def test_an_edit_that_keeps_size_and_mtime_is_seen_on_either_end(server, tmp_path):
    source = write(tmp_path / "f", BODY)
    server.push(source)
    for offset, path in enumerate([source, server.root / "f"] * 3):
        before = path.stat()
        with path.open("r+b") as file:
            file.seek(offset * 100_000)
            file.write(b"edited")
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert server.push(source, "", "--in-place")["mode"] == "in-place"
        assert same(source, server.root / "f")


def sparse(path, size, islands):
    with path.open("wb") as file:
        file.truncate(size)
        for offset, data in islands.items():
            os.pwrite(file.fileno(), data, offset)
    return path


def data_of(path):
    """Every page that is not zeros, without reading the holes."""
    pages, offset = {}, 0
    with path.open("rb") as file:
        while True:
            try:
                offset = os.lseek(file.fileno(), offset, os.SEEK_DATA)
            except OSError:
                return path.stat().st_size, pages
            if any(page := os.pread(file.fileno(), 4096, offset)):
                pages[offset] = page
            offset += 4096


def test_holes_stay_holes_and_new_ones_are_made(server, tmp_path):
    source = sparse(tmp_path / "f", 40_000_000, {0: BODY, 20_000_000: noise(3_000_000, 2)})
    server.push(source)
    sparse(source, 50_000_000, {0: BODY, 45_000_000: b"late"})
    for step in (lambda: server.push(source, "", "--in-place"), lambda: server.push(source, "copy")):
        arrived = server.root / step()["path"]
        assert same(source, arrived) and arrived.stat().st_blocks * 512 < 1_500_000


@pytest.mark.skipif(SANITIZED, reason="reads gigabytes, which the plain build covers")
def test_sizes_around_2_and_4_gib_and_content_moved_further_than_2_gib(server, tmp_path):
    moved = noise(2_000_000, 3)
    source = tmp_path / "f"
    sparse(server.root / "f", 2 * GIB - 1, {100: moved})
    for size, islands, flags in [(2 * GIB + 1, {100: moved, 2 * GIB - 2: b"end"}, ["--in-place"]),
                                 (4 * GIB + 1_000_001, {4 * GIB - 1_000_000: moved}, []),
                                 (4 * GIB, {4 * GIB - 1_000_000: moved[:999_999] + b"!"}, ["--in-place"])]:
        report = server.push(sparse(source, size, islands), "", *flags)
        assert report["file_bytes"] == size and report["bytes_sent"] < 300_000
        assert data_of(server.root / "f") == data_of(source)
        assert (server.root / "f").stat().st_blocks * 512 < 3_000_000


@pytest.mark.parametrize("name", ["late news.MXF", "100% #1 a%20b?.mxf", "夕方のニュース.mxf", os.fsdecode(b"caf\xe9\xff.mxf"),
                                  "-rf\n\x1b[2J", "n" * 255], ids=range(6))
def test_awkward_names_arrive_as_they_are(server, tmp_path, name):
    source = write(tmp_path / name, BODY)
    report = server.push(source)
    shown = unquote_to_bytes(report["path_encoded"]) if "path_encoded" in report else report["path"].encode()
    assert shown == os.fsencode(name)
    server.push(write(source, BODY + b"more"), name, "--in-place")
    assert (server.root / name).read_bytes() == BODY + b"more"
    assert "\x1b" not in run("rollback", server.url(name), "--key-file", server.key).stdout + server.log()
    server.ask("pull", name, source)
    assert source.read_bytes() == BODY


@pytest.mark.parametrize("encode", [lambda k: k + b"\r\n", lambda k: b"\xef\xbb\xbf" + k + b"\r\n\r\n", lambda k: b" " + k,
                                    lambda k: (k.decode() + "\r\n").encode("utf-16")], ids=range(4))
def test_a_key_works_however_an_editor_saved_it(server, tmp_path, encode):
    saved = write(tmp_path / "saved.key", encode(server.key.read_bytes().strip()))
    run("push", write(tmp_path / "f", b"x"), server.url(), "--key-file", saved)
    assert (server.root / "f").read_bytes() == b"x"


def test_a_read_only_media_folder_works_with_and_without_a_sidecar_folder(server, tmp_path):
    media = write(tmp_path / "media/f", BODY)
    media.parent.chmod(0o555)
    # Root ignores modes until it gives up the right to.
    user = ["setpriv", "--bounding-set", "-dac_override"] if os.geteuid() == 0 else []

    def as_user(*arguments):
        return subprocess.run([*user, AIRPATCH, *arguments], capture_output=True, text=True)

    refused = as_user("index", media)
    assert refused.returncode == 3 and "--sidecar-dir" in refused.stderr
    assert as_user("push", media, server.url(), "--key-file", server.key).returncode == 0
    assert same(media, server.root / "f")
    for verb in ("index", "verify"):
        assert as_user(verb, media, "--sidecar-dir", tmp_path / "sidecars").returncode == 0
    assert os.listdir(media.parent) == ["f"] and len(os.listdir(tmp_path / "sidecars")) == 1
    media.parent.chmod(0o755)


def test_on_xfs_a_clone_is_patched_in_less_space_than_a_copy_needs(mounts, serve, tmp_path):
    xfs = mounts.disk("xfs")
    server = serve(root=xfs)
    old = noise(1_000_000, 1) * (shutil.disk_usage(xfs).free * 2 // 3_000_000)
    live = write(xfs / "f", old)
    with live.open("rb") as reader:
        assert server.push(write(tmp_path / "f", old[:5000] + b"fix" + old[5003:]))["mode"] == "clone"
        assert same(tmp_path / "f", live) and reader.read() == old
    assert server.ask("rollback", "f")["mode"] == "clone" and live.read_bytes() == old
    shifted = run("push", write(tmp_path / "f", b"x" + old), server.url(), "--key-file", server.key, code=3)
    assert "not enough space" in shifted.stderr and live.read_bytes() == old
