"""Names as people type them, and patches on pipes."""
import json
import os
import subprocess
import unicodedata

import pytest
from harness import command, noise, run, run_json, same, wait_until, write
from web import TOKEN, Web

OLD = noise(3_000_000, 1)
NEW = OLD[:1_000_000] + noise(1_500_000, 2) + OLD[2_000_000:]


def nfc(name):
    return unicodedata.normalize("NFC", name)


def nfd(name):
    return unicodedata.normalize("NFD", name)


def media_in(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*")
                  if path.is_file() and ".airpatch" not in str(path) and path.suffix != ".blocks")


@pytest.mark.parametrize("there, typed", [
    (nfc("été/ニュース が.mxf"), nfd("été/ニュース が.mxf")), (nfd("뉴스/é.mxf"), nfc("뉴스/é.mxf")),
    # As a Mac stores it: decomposed, but with the compatibility ideograph left alone.
    ("\ufa19" + nfd("が.mxf"), nfc("\ufa19が.mxf"))], ids=["nfd", "nfc", "mixed"])
def test_another_spelling_of_a_name_reaches_the_live_file(server, tmp_path, there, typed):
    live = write(server.root / there, OLD)
    result = run("push", write(tmp_path / "f", NEW), server.url(typed), "--key-file", server.key, "--json")
    assert "another Unicode spelling" in result.stderr and json.loads(result.stdout)["mode"] == "rebuild"
    assert live.read_bytes() == NEW and media_in(server.root) == [there]
    status = run("status", server.url(typed), "--key-file", server.key, "--json")
    assert len(json.loads(status.stdout)["previous"]) == 1 and status.stderr == result.stderr
    local = write(tmp_path / "local" / os.path.basename(there), OLD)
    server.ask("pull", typed, local.with_name(os.path.basename(typed)))
    assert local.read_bytes() == NEW and media_in(local.parent) == [local.name]
    server.ask("rollback", typed)
    assert live.read_bytes() == OLD


def test_a_version_that_is_only_staged_is_found_by_another_spelling(serve, tmp_path):
    web = Web(serve("--http", "127.0.0.1:0", "--token-file", write(tmp_path / "t", TOKEN.encode())))
    web.server.push(write(tmp_path / "f", NEW), nfc("é.mxf"), "--stage")
    assert web.get("/v1/files/e%CC%81.mxf")["staged"] is not None
    job = web.start("commit", nfd("é.mxf"))
    wait_until(lambda: web.job(job)["state"] == "succeeded")
    assert media_in(web.root) == [nfc("é.mxf")]


def test_spellings_that_are_both_there_stay_apart(server, tmp_path):
    names = [nfc("é/é"), nfd("é/é"), nfc("é/") + nfd("é")]
    for name in names:
        write(tmp_path / "in" / name, name.encode())
    server.push(tmp_path / "in")
    assert {name: (server.root / name).read_bytes() for name in media_in(server.root)} == {n: n.encode() for n in names}

    write(server.root / "\u1ec7", b"1"), write(server.root / "e\u0323\u0302", b"2")
    result = run("push", write(tmp_path / "f", b"3"), server.url("\u1eb9\u0302"), "--key-file", server.key)
    assert "taken as typed" in result.stderr and (server.root / "\u1eb9\u0302").read_bytes() == b"3"


def test_a_replica_cannot_be_changed_by_another_spelling(serve, tmp_path):
    origin = serve(root=tmp_path / "origin")
    origin.push(write(tmp_path / "f", OLD), nfc("é.mxf"))
    site = serve("--follow", origin.url(nfc("é.mxf")), root=tmp_path / "site")
    wait_until((site.root / nfc("é.mxf")).exists)
    run("push", write(tmp_path / "f", NEW), site.url(nfd("é.mxf")), "--key-file", site.key, code=4)


@pytest.mark.parametrize("ending, cause", [("\r", "carriage return"), ("\r\n", "carriage return"), ("\\", "backslash")])
def test_a_url_with_a_stray_ending_is_refused(server, tmp_path, ending, cause):
    source = write(tmp_path / "f", b"x")
    for url in (server.url("news.mxf"), server.url("today/"), server.url()[:-1]):
        assert cause in run("push", source, url + ending, "--key-file", server.key, code=2).stderr
    assert os.listdir(server.root) == []
    server.push(source, "news" + ending)
    assert (server.root / ("news" + ending)).read_bytes() == b"x"


@pytest.mark.parametrize("name", ["n" * 248, "n" * 249, "n" * 255, "語" * 85], ids=["248", "249", "255", "kanji"])
def test_the_longest_names_get_sidecars_of_their_own(server, tmp_path, name):
    sibling = name[:-1] + "m"
    for each, data in [(name, OLD), (sibling, NEW)]:
        assert run("push", write(tmp_path / "in" / each, data), server.url(), "--key-file", server.key).stderr == ""
    for folder in (tmp_path / "in", server.root):
        entries = run_json("index", folder)["files"]
        assert [entry["indexed"] for entry in entries] == [False, False]
        assert all(entry["sidecar"].endswith(".blocks") and "sidecar_encoded" not in entry for entry in entries)
        assert run_json("verify", folder / name)["ok"] and run_json("verify", folder / sibling)["ok"]
    assert os.path.exists(server.root / (name[:248] + ".blocks")) == (len(name.encode()) == 248)


def piped(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, timeout=120, **options)


def test_a_patch_goes_through_a_pipe(tmp_path):
    old, new = write(tmp_path / "old", OLD), write(tmp_path / "new", NEW)
    run("diff", old, new, "-o", tmp_path / "patch")
    made = piped("diff", old, new, "-o", "-", "--json", cwd=tmp_path)
    assert made.stdout == (tmp_path / "patch").read_bytes() and json.loads(made.stderr)["patch_bytes"] == len(made.stdout)
    for damaged, cause in [(b"", b"not a patch"), (made.stdout[:-1], b"cut short"), (made.stdout + b"x", b"extra bytes")]:
        refusal = piped("apply", "-", old, input=damaged, cwd=tmp_path)
        assert refusal.returncode == 2 and b"standard input" in refusal.stderr and cause in refusal.stderr
    with open("/dev/zero", "rb") as endless:
        assert piped("apply", "-", old, stdin=endless).returncode == 2
    assert old.read_bytes() == OLD
    assert piped("apply", "-", old, input=made.stdout, cwd=tmp_path).returncode == 0 and same(old, new)
    with open("/dev/full", "wb") as full:
        assert subprocess.run(command("diff", old, new, "-o", "-"), stdout=full, stderr=subprocess.PIPE).returncode == 3


def test_no_command_makes_a_file_called_dash(tmp_path):
    old, new = write(tmp_path / "old.xml", b"<a>1</a>"), write(tmp_path / "new.xml", b"<a>2</a>")
    run("diff", old, new, "-o", tmp_path / "patch")
    run("apply", tmp_path / "patch", old, "-o", "-", cwd=tmp_path, code=2)
    run("compare", old, new, "--html", "-", cwd=tmp_path, code=2)
    assert "stylesheet" in run("xml", "diff", old, new, "-o", "-", cwd=tmp_path, code=(0, 1)).stdout
    assert not (tmp_path / "-").exists()
    run("diff", old, new, "-o", "./-", cwd=tmp_path)
    assert same(tmp_path / "-", tmp_path / "patch")
