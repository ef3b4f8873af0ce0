"""push, pull and ls of folders."""
import json
import os
import shutil

import pytest
from harness import noise, run, run_json, write
from relay import Relay
from sites import log_of

# One that travels with others, one that is patched alone once it exists, and one that always goes alone.
FILES = {"a.xml": noise(900, 1), "sub/deep/empty": b"", "sub/medium": noise(100_000, 2), "z/large": noise(300_000, 3),
         ".hidden": b"h", "odd \udcff name%20": b"o"}
NFC, NFD = "caf\u00e9", "cafe\u0301"


def make(folder, files):
    for name, data in files.items():
        write(folder / name, data)
    return folder


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*")
            if path.is_file() and path.suffix != ".blocks" and "/.airpatch" not in str(path)}


def modes(report, folder=""):
    return {os.path.relpath(entry["path"], folder or "."): entry["mode"] for entry in report["files"]
            if "path_encoded" not in entry}


def failures(report):
    assert all(entry["error"] for entry in report["failed"])
    return {entry["path"]: entry["code"] for entry in report["failed"]}


@pytest.fixture
def tree(tmp_path):
    return make(tmp_path / "tree", FILES)


def test_a_folder_goes_there_and_back_with_its_empty_folders(server, tree, tmp_path):
    (tree / "sub/none/at/all").mkdir(parents=True)
    pushed = server.push(tree, "day/")
    assert (pushed["mode"], pushed["failed"], pushed["file_bytes"]) == ("tree", [], sum(map(len, FILES.values())))
    for entry in pushed["files"][:2] + pushed["files"][3:]:
        assert run_json("verify", server.root / entry["path"])["ok"]
        assert server.ask("status", entry["path"])["live"]["version"] == entry["version"]
    for mode in ("full", "unchanged"):
        pulled = server.ask("pull", "day/", tmp_path / "back")
        assert {entry["mode"] for entry in pulled["files"]} == {mode} and len(pulled["files"]) == len(FILES)
    for copy in (server.root / "day", tmp_path / "back"):
        assert contents(copy) == FILES and (copy / "sub/none/at/all").is_dir()
        assert not list(copy.rglob(".airpatch*"))
    assert run_json("verify", tmp_path / "back/a.xml")["ok"]
    assert len(log_of(server, "audit")) == len(FILES)


def test_changed_files_can_be_rolled_back_and_a_larger_one_is_only_patched(server, tree):
    server.push(tree)
    changed = {name: FILES[name][:500] + b"fix" + FILES[name][503:] for name in ("a.xml", "sub/medium")}
    report = server.push(make(tree, changed))
    assert {name for name, mode in modes(report).items() if mode != "unchanged"} == set(changed)
    assert contents(server.root) == FILES | changed and report["bytes_sent"] < 30_000
    for name in changed:
        assert run_json("verify", server.root / name)["ok"]
        server.ask("rollback", name)
    assert contents(server.root) == FILES


@pytest.mark.parametrize("end", ["source", "server"])
def test_an_edit_that_keeps_size_and_time_is_still_sent(server, tree, end):
    server.push(tree, "", "--times")
    edited = (tree if end == "source" else server.root) / "a.xml"
    before = edited.stat()
    edited.write_bytes(noise(900, 9))
    os.utime(edited, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert modes(server.push(tree, "", "--times"))["a.xml"] != "unchanged"
    assert contents(server.root) == contents(tree)


def test_files_that_came_by_other_means_can_be_verified_after_a_push(server, tree):
    make(server.root, FILES)
    assert set(modes(server.push(tree)).values()) == {"unchanged"}
    assert run_json("verify", server.root / "a.xml")["ok"]


def test_a_dry_run_changes_nothing_at_either_end(server, tree, tmp_path):
    make(server.root / "day", {"a.xml": b"old", ".hidden": b"h"})
    (tree / "none").mkdir()
    before = sorted((server.root / "day").rglob("*"))
    assert modes(server.push(tree, "day/", "--dry-run"), "day") == {
        "a.xml": "rebuild", ".hidden": "unchanged", "sub/deep/empty": "full", "sub/medium": "full", "z/large": "full"}
    assert sorted((server.root / "day").rglob("*")) == before
    server.push(tree, "day/")
    report = server.ask("pull", "day/", f"{tmp_path}/not/yet/", "--dry-run")
    assert [entry["mode"] for entry in report["files"]] == ["full"] * len(FILES) and not (tmp_path / "not").exists()


def test_staged_files_are_listed_and_keep_their_time_until_the_commit(server, tree):
    write(server.root / "a.xml", b"old")
    os.utime(tree / "a.xml", (0, 1_000_000_000))
    assert set(modes(server.push(tree, "", "--stage", "--times")).values()) == {"staged"}
    assert contents(server.root) == {"a.xml": b"old"}
    listed = {entry["path"]: (entry["bytes"], entry["staged"], entry["live"])
              for entry in server.ask("ls", "", "--recursive")["files"]}
    assert listed["a.xml"] == (3, True, True) and listed["z/large"] == (300_000, True, False)
    server.ask("commit", "a.xml")
    assert contents(server.root) == {"a.xml": FILES["a.xml"]} and (server.root / "a.xml").stat().st_mtime == 1_000_000_000
    server.ask("commit", "")
    assert all((server.root / name).stat().st_mtime_ns == (tree / name).stat().st_mtime_ns for name in FILES)


def test_times_are_kept_for_new_changed_and_unchanged_files_and_only_if_asked(server, tree):
    def times(folder):
        return {name: (folder / name).stat().st_mtime_ns for name in FILES}

    for step, when in enumerate([1_234_567_890_123_456_789, -1_500_000_000, 1_500_000_000_000_000_001, 10**18]):
        if step >= 2:
            make(tree, {name: data[:-1] + bytes([step]) for name, data in FILES.items()})
        for name in FILES:
            os.utime(tree / name, ns=(0, when))
        report = server.push(tree, "", "--times", *(["--in-place"] if step == 3 else []))
        assert times(server.root) == times(tree) and (set(modes(report).values()) == {"unchanged"}) == (step == 1)
        assert [run_json("verify", server.root / name)["modified"] for name in ("a.xml", "z/large")] == [False, False]
    server.push(tree, "plain/")
    assert min(times(server.root / "plain").values()) > 1_600_000_000 * 10**9
    server.push(tree / "a.xml", "one", "--times")
    assert (server.root / "one").stat().st_mtime_ns == 10**18


def test_ignored_names_are_left_out(server, tree):
    server.push(tree, "", "--ignore", "*.XML, sub")
    assert set(contents(server.root)) == {"z/large", ".hidden", "odd \udcff name%20"}
    assert not (server.root / "sub").exists()


def test_what_fails_is_named_and_the_rest_arrives(server, tree, tmp_path):
    write(tree / "cut.mxf", b"")
    write(tree / "fine", b"fine")
    (tree / "none").mkdir()
    (server.root / "day/a.xml").mkdir(parents=True)
    make(server.root / "day", {"z": b"a file in the way", "none": b"another"})
    (server.root / "day/.hidden").symlink_to(write(tmp_path / "outside", b"safe"))
    report = server.push(tree, "day/", "--require-complete", code=3)
    assert failures(report) == {"day/z/large": 3, "day/none": 3, "day/a.xml": 2, "day/.hidden": 4, "day/cut.mxf": 4,
                                "day/sub/deep/empty": 4}
    assert set(modes(report, "day")) == {"fine", "sub/medium"} and (tmp_path / "outside").read_bytes() == b"safe"


def test_a_pull_follows_no_link_in_its_target(server, tmp_path):
    make(server.root, FILES)
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "back").mkdir()
    for name in ("sub", "z", "a.xml"):
        (tmp_path / "back" / name).symlink_to(tmp_path / "elsewhere")
    report = server.ask("pull", "", tmp_path / "back", code=4)
    assert {f"{tmp_path}/back/{name}" for name in ("a.xml", "sub/medium", "z/large")} <= set(failures(report))
    assert modes(report, tmp_path / "back") == {".hidden": "full"} and not list((tmp_path / "elsewhere").iterdir())


def test_a_new_name_after_a_folders_url_is_still_one_file_if_it_can_be(server, tmp_path):
    make(server.root / "day", {"notes": b"n", "news.mxf": b"m"})
    assert server.ask("pull", "day/", tmp_path / "notes")["mode"] == "full"
    assert "no such file" in run("pull", server.url("day/"), tmp_path / "typo.mxf", "--key-file", server.key, code=3).stderr
    run("pull", server.url("never/"), f"{tmp_path}/out/", "--key-file", server.key, code=3)
    assert not (tmp_path / "typo.mxf").exists() and not (tmp_path / "out").exists()


def test_ls_shows_one_folder_or_all_below_it_and_nothing_of_ours(server, tree):
    server.push(tree, "day/")
    server.push(write(tree / "a.xml", b"second"), "day/")
    os.utime(server.root / "day/a.xml", (0, 1_000_000_000))
    (server.root / "day/link").symlink_to(server.key)
    for url in ("day", "day/"):
        listing = server.ask("ls", url)
        assert [entry["path"] for entry in listing["files"]] == [".hidden", "a.xml", "odd \\xff name%20"]
        assert listing["folders"] == [{"path": "sub"}, {"path": "z"}]
    assert server.ask("ls", "day/a.xml")["files"] == [
        {"path": "a.xml", "bytes": 6, "time": "2001-09-09T01:46:40Z", "staged": False, "live": True}]
    assert [entry["path"] for entry in server.ask("ls", "day/sub/", "--recursive")["files"]] == ["deep/empty", "medium"]
    assert "6 B  2001-09-09T01:46:40Z  a.xml\n" in run("ls", server.url("day/"), "--key-file", server.key).stdout
    for url, code in {"never/": 3, "day/a.xml/": 2, "../": 4, "day/.airpatch/": 4, "day/link/": 4}.items():
        run("ls", server.url(url), "--key-file", server.key, code=code)


def test_spellings_are_matched_unless_the_sender_has_both(server, tmp_path):
    write(server.root / NFC / NFC, b"old")
    server.push(make(tmp_path / "one", {f"{NFD}/{NFD}": b"new"}))
    assert contents(server.root) == {f"{NFC}/{NFC}": b"new"}
    both = {NFC: b"1", NFD: b"2", f"d/{NFC}": noise(300_000, 1), f"d/{NFD}": noise(300_000, 2)}
    server.push(make(tmp_path / "two", both), "two/")
    server.ask("pull", "two/", f"{tmp_path}/back/")
    assert contents(server.root / "two") == contents(tmp_path / "back") == both


@pytest.mark.parametrize("verb", ["push", "pull"])
def test_a_cut_connection_loses_no_file_and_reports_each_once(server, tmp_path, verb):
    files = {f"{number % 3}/{number}": noise(16_000, number) for number in range(400)}
    local = tmp_path / "local"
    local.mkdir()
    make(local if verb == "push" else server.root, files)
    with Relay(server.port, [("cut", 3_500_000)]) as relay:
        ends = [local, server.url("", relay.port)]
        result = run(verb, *(ends if verb == "push" else ends[::-1]), "--key-file", server.key, "--json")
        assert relay.struck.is_set() and "trying again" in result.stderr
    assert len(json.loads(result.stdout)["files"]) == len(files)
    assert contents(local) == contents(server.root) == files


def test_a_link_that_breaks_within_every_batch_still_carries_the_files(server, tmp_path):
    files = {str(number): noise(50_000, number) for number in range(8)}
    with Relay(server.port, [("cut", 250_000)] * 20) as relay:
        run("push", make(tmp_path / "tree", files), server.url("", relay.port), "--key-file", server.key, "--retries", 1)
    assert contents(server.root) == files


def test_a_file_that_was_deleted_with_its_history_left_behind_can_come_again(server, tree):
    server.push(tree)
    server.push(make(tree, {"a.xml": b"second"}))
    (server.root / "a.xml").unlink()
    shutil.rmtree(server.root / "sub/deep")
    (server.root / ".hidden").unlink()
    report = modes(server.push(tree))
    assert [report[name] for name in ("a.xml", ".hidden", "sub/deep/empty")] == ["full"] * 3
    assert contents(server.root) == contents(tree) and not run_json("verify", server.root / ".hidden")["modified"]
