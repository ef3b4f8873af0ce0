"""Watch folders. To show that a file is not sent, a test waits for one that settles after it."""
import os
import shutil
import signal
import tempfile
from pathlib import Path

import pytest
from harness import AIRPATCH, noise, run, run_json, same, wait_until, write
from watching import NEVER

NOBODY = 65534


def arrive(path, data):
    """As one step, so that a slow machine cannot make two versions of it."""
    write(path.with_name(".arriving"), data).rename(path)
    return path


def media_under(root):
    return sorted(str(p.relative_to(root)) for p in root.rglob("*")
                  if p.is_file() and p.suffix != ".blocks" and ".airpatch" not in str(p) and "fence" not in p.name)


def test_without_a_url_sidecars_follow_edits_and_come_back_when_removed(watch, folder):
    path = write(folder / "a/b/clip", noise(50_000, 1))
    watching = watch(rescan=0.2)
    watching.wait("indexed", "a/b/clip")
    arrive(path, noise(60_000, 2))
    assert watching.wait("indexed", "a/b/clip", 2)["file_bytes"] == 60_000
    Path(f"{path}.blocks").unlink()
    watching.wait("indexed", "a/b/clip", 3)
    watching.stop()
    assert run_json("index", path)["files"][0]["indexed"] is False
    assert watch().start["pending"] == 0


def test_an_edited_programme_goes_under_the_url_as_a_delta(watch, folder, server, studio, key):
    watching = watch(None, server.url("today"), "--key-file", key, "--in-place")
    for count, edit in enumerate(["old", "replace"], 1):
        arrive(folder / "news/p.mxf", studio.version("long-gop", edit).read_bytes())
        report = watching.wait("pushed", "news/p.mxf", count)
        assert same(folder / "news/p.mxf", server.root / "today/news/p.mxf")
    assert report["bytes_sent"] < 1.1 * studio.floor("long-gop", "replace")


def test_mxf_waits_for_its_footer_and_a_rewritten_header_follows(watch, folder, server, studio):
    data = studio.version("long-gop").read_bytes()
    watching = watch(server)
    with open(arrive(folder / "p.mxf", data[:len(data) // 2]), "r+b", buffering=0) as growing:
        assert watching.wait("waiting", "p.mxf")["reason"] == "no-footer"
        watching.fence()
        assert media_under(server.root) == []
        os.pwrite(growing.fileno(), data[len(data) // 2:], len(data) // 2)
        watching.wait("pushed", "p.mxf")
        os.pwrite(growing.fileno(), b"\x02", 14)
    assert watching.wait("pushed", "p.mxf", 2)["changed_bytes"] <= 4096
    assert same(folder / "p.mxf", server.root / "p.mxf")


def test_a_file_that_never_looks_complete_goes_after_the_longer_wait(watch, folder, server, studio):
    write(folder / "cut.mxf", studio.version("long-gop").read_bytes()[:200_000])
    write(folder / "empty", b"")
    watching = watch(server, "--settle-incomplete", 0.3)
    watching.wait("pushed", count=2)
    assert watching.paths("waiting") == media_under(server.root) == ["cut.mxf", "empty"]


def test_mxf_with_both_ends_and_an_unwritten_middle_waits(watch, folder, server, studio):
    whole = studio.version("long-gop").read_bytes()
    quarter = len(whole) // 4
    write(folder / "p.mxf", whole[:quarter] + bytes(len(whole) - 2 * quarter) + whole[-quarter:])
    watching = watch(server)
    assert watching.wait("waiting", "p.mxf")["reason"] == "unfilled"
    watching.fence()
    assert media_under(server.root) == []


def test_an_export_that_died_is_staged_and_leaves_the_whole_programme_live(watch, folder, server, studio):
    whole = studio.version("long-gop").read_bytes()
    write(server.root / "p.mxf", whole)
    write(folder / "p.mxf", whole[:200_000])
    assert watch(server, "--settle-incomplete", 0.3).wait("pushed")["mode"] == "staged"
    assert (server.root / "p.mxf").read_bytes() == whole


def test_a_chmod_of_the_source_does_not_undo_a_rollback(watch, folder, server):
    write(server.root / "f", b"first")
    write(folder / "f", b"second")
    watching = watch(server)
    watching.wait("pushed", "f")
    server.ask("rollback", "f")
    (folder / "f").chmod(0o664)
    watching.wait("indexed", "f", count=2)
    watching.fence()
    assert (server.root / "f").read_bytes() == b"first"


@pytest.mark.parametrize("preallocate", [os.ftruncate, lambda f, size: os.posix_fallocate(f, 0, size),
                                         lambda f, size: os.write(f, bytes(size))], ids=["hole", "extent", "zeros"])
def test_a_preallocated_file_goes_only_when_it_is_filled(watch, folder, server, preallocate):
    data = noise(1 << 20, 1)
    with open(folder / "clip", "wb", buffering=0) as file:
        preallocate(file.fileno(), len(data))
        os.pwrite(file.fileno(), data[:300_000], 0)
        watching = watch(server)
        assert watching.wait("waiting", "clip")["reason"] == "unfilled"
        watching.fence()
        assert media_under(server.root) == []
        os.pwrite(file.fileno(), data, 0)
    watching.wait("pushed", "clip")
    assert (server.root / "clip").read_bytes() == data


def test_temporary_names_links_and_our_own_files_stay_behind(watch, folder, server, tmp_path):
    skipped = [".clip.mxf.Xa81", "clip.PART", "clip.tmp", "clip~", "Thumbs.db", "x.BLOCKS", ".airpatch/x/staged",
               "job.tmp/clip", "notes.XML", "proxies/clip"]
    watching = watch(server, "--ignore", "*.xml, proxies")
    for name in skipped:
        write(folder / name, b"data")
    (folder / "link").symlink_to(write(tmp_path / "outside/secret", b"data").parent)
    os.mkfifo(folder / "pipe")
    watching.fence()
    assert watching.paths("indexed") == media_under(server.root) == []
    assert watching.log().count("link or a special file") == 2
    (folder / "clip.PART").rename(folder / "clip")
    (folder / "job.tmp").rename(folder / "job")
    watching.wait("pushed", count=3)
    assert media_under(server.root) == ["clip", "job/clip"]


def test_folders_are_followed_as_they_move_in_around_and_out(watch, folder, server, tmp_path):
    odd = os.fsdecode(b"<b>\xff %41\n.mov")
    write(tmp_path / "a/deep" / odd, b"one")
    watching = watch(server)
    (tmp_path / "a").rename(folder / "a")
    assert watching.wait("pushed")["path_encoded"] == "a/deep/%3Cb%3E%FF%20%2541%0A.mov"
    (folder / "a").rename(folder / "b")
    watching.wait("pushed", count=2)
    arrive(folder / "b/deep/two", b"two")
    watching.wait("pushed", "b/deep/two")
    (folder / "b").rename(tmp_path / "out")
    write(tmp_path / "out/deep/three", b"three")
    watching.fence()
    assert media_under(server.root) == [f"a/deep/{odd}", f"b/deep/{odd}", "b/deep/two"]
    assert watching.log() == ""


def test_a_change_that_inotify_misses_is_found_by_the_rescan(watch, folder, server, tmp_path):
    os.link(write(tmp_path / "elsewhere", b"one"), folder / "clip")
    watching = watch(server, rescan=0.2)
    watching.wait("pushed", "clip")
    with open(tmp_path / "elsewhere", "ab") as file:
        file.write(b"two")
    watching.wait("pushed", "clip", 2)
    assert (server.root / "clip").read_bytes() == b"onetwo"


def test_a_file_whose_event_was_lost_in_an_overflow_is_found(watch, folder):
    room = int(Path("/proc/sys/fs/inotify/max_queued_events").read_text())
    if room > 200_000:
        pytest.skip("the inotify queue is too long to fill")
    pair = [write(folder / name, b"") for name in (".a", ".b")]
    watching = watch()
    watching.process.send_signal(signal.SIGSTOP)
    os.waitpid(watching.process.pid, os.WUNTRACED)
    for event in range(room + 1):
        os.utime(pair[event % 2])
    write(folder / "new/clip", b"data")
    watching.process.send_signal(signal.SIGCONT)
    assert watching.wait("indexed")["path"] == "new/clip"


def test_after_kill_9_only_what_is_pending_or_changed_goes(watch, folder, serve):
    server = serve()
    for name in ("same", "edited", "removed"):
        write(folder / name, name.encode())
    first = watch(server)
    first.wait("pushed", count=3)
    assert server.stop() == 0
    arrive(folder / "pending", b"pending")
    assert first.wait("failed", "pending")["code"] == 5
    assert (folder / "pending.blocks").exists()
    first.process.kill()
    first.process.wait()

    before = (folder / "edited").stat()
    os.utime(write(folder / "edited", b"EDITED"), ns=(before.st_atime_ns, before.st_mtime_ns))
    (folder / "removed").unlink()
    second = watch(server)
    assert (second.start["files"], second.start["pending"]) == (3, 2)
    second.wait("failed")
    serve(port=server.port)
    second.wait("pushed", count=2)
    assert second.paths("pushed") == ["edited", "pending"]
    assert (server.root / "edited").read_bytes() == b"EDITED"
    assert media_under(server.root) == ["edited", "pending", "removed", "same"]


def test_a_file_that_the_server_refuses_holds_up_no_other_and_is_tried_again(watch, folder, server):
    (server.root / "blocked").mkdir()
    write(folder / "blocked", b"data")
    watching = watch(server, "--parallel", 1)
    watching.wait("failed", "blocked")
    watching.fence()
    (server.root / "blocked").rmdir()
    watching.wait("pushed", "blocked")
    assert same(folder / "blocked", server.root / "blocked")


def test_a_slow_push_holds_up_no_other_and_is_given_up_when_its_file_is_replaced(watch, folder, server):
    write(folder / "huge", noise(30 << 20, 1))
    watching = watch(server, "--bwlimit", "200K", "--parallel", 2)
    wait_until((server.root / ".airpatch/huge").exists)
    watching.fence()
    assert watching.paths("pushed") == []
    arrive(folder / "huge", b"second thoughts")
    watching.wait("pushed", "huge")
    assert same(folder / "huge", server.root / "huge")
    assert watching.events("failed") == []


def test_staged_files_wait_for_commit_and_go_live_under_a_watch_that_does_not_stage(watch, folder, server):
    write(server.root / "clip", b"old")
    write(folder / "clip", b"new")
    staging = watch(server, "--stage")
    assert staging.wait("pushed")["mode"] == "staged"
    staging.stop()
    again = watch(server, "--stage")
    again.stop()
    assert (again.start["pending"], (server.root / "clip").read_bytes()) == (0, b"old")
    watch(server).wait("pushed")
    assert (server.root / "clip").read_bytes() == b"new"


def test_a_read_only_folder_needs_a_sidecar_dir_and_is_left_untouched(watch, server, key):
    with tempfile.TemporaryDirectory() as name:
        base = Path(name)
        write(base / "media/clip", b"data").chmod(0o644)
        (base / "media").chmod(0o555)
        shutil.copy(key, base / "key")
        options = {}
        if os.geteuid() == 0:  # who may write anywhere
            options = {"user": NOBODY, "executable": shutil.copy(AIRPATCH, base)}
            for path in (base, base / "key"):
                os.chown(path, NOBODY, -1)
        to = (server.url(), "--key-file", base / "key")
        assert "--sidecar-dir" in run("watch", base / "media", *to, code=3, **options).stderr
        for pending in (1, 0):
            watching = watch(None, *to, "--sidecar-dir", base / "cache", folder=base / "media", **options)
            assert watching.start["pending"] == pending
            if pending:
                watching.wait("pushed", "clip")
            watching.stop()
        assert os.listdir(base / "media") == ["clip"]


def test_a_wrong_key_ends_the_watch_at_once_or_when_the_server_appears(watch, folder, serve, tmp_path):
    server = serve()
    run("keygen", tmp_path / "other.key")
    to = (server.url(), "--key-file", tmp_path / "other.key")
    assert "keys differ" in run("watch", folder, *to, code=4).stderr
    assert server.stop() == 0
    watching = watch(None, *to)
    serve(port=server.port)
    write(folder / "clip", b"data")
    assert watching.process.wait(timeout=60) == 4
    assert "keys differ" in watching.log()


@pytest.mark.parametrize("lose", [shutil.rmtree, lambda path: path.rename(f"{path}.old")], ids=["removed", "moved"])
def test_a_second_watch_is_refused_and_the_loss_of_the_folder_ends_the_first(watch, folder, server, lose):
    watching = watch(server)
    assert "another watch" in run("watch", folder, server.url(), "--key-file", server.key, code=4).stderr
    lose(folder)
    folder.mkdir()
    assert watching.process.wait(timeout=60) == 3
    assert "removed, replaced" in watching.log()


@pytest.mark.parametrize("arguments, message", [
    (["--settle", "-1"], "--settle"), (["--stage"], "need a URL"), (["playout"], "expected airpatch://"),
    (["airpatch://127.0.0.1:1/"], "--key-file"), (["--settle-incomplete", "9"], "shorter than --settle")])
def test_bad_arguments_are_named(folder, arguments, message):
    assert message in run("watch", folder, *arguments, code=2).stderr
