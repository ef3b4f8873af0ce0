"""Folders that several machines or programs share, and file systems that lack what ext4 has."""
import fcntl
import os
import signal
import time

import pytest
from harness import noise, run, run_json, same, start, wait_until, write
from storage import MIB, leftovers

OLD = noise(12 * MIB, 1)


def edited(seed, shift=0):
    return OLD[:seed * MIB] + noise(4 * MIB + shift, seed + 10) + OLD[(seed + 4) * MIB:]


def start_push(server, source, *flags):
    return start("push", source, server.url("f"), "--key-file", server.key, "--retries", 0, *flags)


@pytest.fixture
def two_sites(mounts, serve, tmp_path):
    """The live file, and two servers whose flocks on it do not meet."""
    live = write(tmp_path / "media/f", OLD)
    return live, [serve("--keep", 20, root=mounts.bindfs(live.parent)) for _ in range(2)]


def wait_for_some_to_arrive(live):
    incoming = live.parent / ".airpatch/f/incoming"
    wait_until(lambda: incoming.exists() and incoming.stat().st_size > MIB)


@pytest.mark.parametrize("shift, flags", [(0, ["--in-place"]), (1, [])], ids=["in-place", "rebuild"])
def test_a_writer_waits_for_one_that_its_flock_cannot_reach(two_sites, tmp_path, shift, flags):
    live, servers = two_sites
    first = start_push(servers[0], write(tmp_path / "1", edited(1, shift)), "--bwlimit", "2M", *flags)
    wait_for_some_to_arrive(live)
    second = run("push", write(tmp_path / "2", edited(3, shift)), servers[1].url("f"), "--key-file", servers[1].key, *flags)
    assert "waiting for another writer" in second.stderr and first.wait(60) == 0
    assert live.read_bytes() == edited(3, shift)
    servers[0].ask("rollback", "f")
    assert live.read_bytes() == edited(1, shift)


def test_a_crowd_of_writers_on_two_mounts_takes_turns(two_sites, tmp_path):
    live, servers = two_sites
    versions = [edited(seed, shift) for seed in range(1, 5) for shift in (0, 1)]
    clients = [start_push(servers[i // 2 % 2], write(tmp_path / str(i), version), "--in-place")
               for i, version in enumerate(versions)]
    assert [client.communicate(timeout=200)[1] for client in clients if client.wait(200) != 0] == []
    # Rolling back passes through each version whole, so each went live, and on top of a whole one.
    for turn in range(len(versions)):
        versions.remove(live.read_bytes())
        servers[turn % 2].ask("rollback", "f")
    assert live.read_bytes() == OLD


def test_a_stalled_writer_is_taken_over_and_does_no_harm_when_it_wakes(two_sites, tmp_path):
    live, servers = two_sites
    stalled = start_push(servers[0], write(tmp_path / "1", edited(1, 1)), "--bwlimit", "2M", "--timeout", 200)
    wait_for_some_to_arrive(live)
    servers[0].process.send_signal(signal.SIGSTOP)
    try:
        taker = start_push(servers[1], write(tmp_path / "2", edited(3, 1)), "--bwlimit", "1M")
        state = live.parent / ".airpatch/f"
        writer = lambda: {name.split(".")[2] for name in os.listdir(state) if name.startswith("writer.")}
        first = writer()
        wait_until(lambda: writer() - first)
        wait_for_some_to_arrive(live)
    finally:
        servers[0].process.send_signal(signal.SIGCONT)
    assert "another took the file over" in stalled.communicate(timeout=60)[1] and stalled.returncode == 4
    assert taker.wait(60) == 0 and live.read_bytes() == edited(3, 1) and leftovers(live) == []


def test_a_writer_that_died_on_the_same_mount_is_not_waited_for(mounts, serve, tmp_path):
    live = write(tmp_path / "media/f", OLD)
    mount, source = mounts.bindfs(live.parent), write(tmp_path / "1", edited(1, 1))
    server = serve(root=mount)
    client = start_push(server, source, "--bwlimit", "2M")
    wait_for_some_to_arrive(live)
    server.kill()
    client.communicate()
    server = serve(root=mount)
    again = run("push", source, server.url("f"), "--key-file", server.key)
    assert "waiting" not in again.stderr and "resumed after" in again.stdout and same(source, live)


@pytest.mark.parametrize("lease, flags", [(fcntl.F_WRLCK, []), (fcntl.F_RDLCK, ["--in-place"])], ids=["write", "read"])
def test_a_lease_is_waited_for(server, tmp_path, lease, flags):
    live, source = write(server.root / "f", OLD), write(tmp_path / "f", edited(1))
    usual = signal.signal(signal.SIGIO, signal.SIG_IGN)
    try:
        with live.open("rb") as holder:
            fcntl.fcntl(holder, fcntl.F_SETLEASE, lease)
            client = start_push(server, source, *flags)
            wait_until(lambda: fcntl.fcntl(holder, fcntl.F_GETLEASE) != lease)
            time.sleep(0.5)
            assert client.poll() is None
            fcntl.fcntl(holder, fcntl.F_SETLEASE, fcntl.F_UNLCK)
            assert client.wait(60) == 0 and same(source, live)
    finally:
        signal.signal(signal.SIGIO, usual)


def test_a_mount_that_cannot_map_files_serves_every_mode(mounts, serve, tmp_path):
    live = write(tmp_path / "media/f", OLD)
    mount = mounts.bindfs(live.parent, "-o", "direct_io")
    server = serve(root=mount)
    for version, flags, mode in [(edited(1), ["--in-place"], "in-place"), (edited(2, 1), [], "rebuild")]:
        assert server.push(write(tmp_path / "f", version), "f", *flags)["mode"] == mode and live.read_bytes() == version
        assert run_json("verify", mount / "f")["ok"] and not run_json("index", mount / "f")["files"][0]["indexed"]
    server.ask("rollback", "f")
    assert live.read_bytes() == edited(1)


@pytest.mark.parametrize("lower_disk", [None, "xfs"], ids=["same-disk", "other-disk"])
@pytest.mark.parametrize("staged", [False, True], ids=["push", "commit"])
def test_a_file_of_an_overlays_lower_layer_is_patched_in_place(mounts, serve, tmp_path, lower_disk, staged):
    lower = write((mounts.disk(lower_disk) if lower_disk else tmp_path / "lower") / "f", OLD)
    server = serve(root=mounts.overlay(lower.parent))
    report = server.push(write(tmp_path / "f", edited(1)), "f", "--in-place", *(["--stage"] if staged else []))
    assert (server.ask("commit", "f") if staged else report)["mode"] == "in-place"
    assert (server.root / "f").read_bytes() == edited(1) and lower.read_bytes() == OLD
    assert run_json("verify", server.root / "f")["ok"]


def rewrite_within_its_stamp(path, data):
    before = path.stat()
    with path.open("r+b") as file:
        file.write(data)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert (path.stat().st_size, path.stat().st_ctime_ns) == (before.st_size, before.st_ctime_ns)


def test_on_exfat_an_edit_within_the_time_stamp_is_seen_at_either_end(mounts, serve, tmp_path):
    disk = mounts.disk("exfat", 160)
    server, source = serve(), write(disk / "source", OLD)
    server.push(source, "f")
    rewrite_within_its_stamp(source, edited(1))
    assert server.push(source, "f")["mode"] != "unchanged" and (server.root / "f").read_bytes() == edited(1)

    server, source = serve(root=disk), write(tmp_path / "f", OLD)
    server.push(source, "f")
    rewrite_within_its_stamp(disk / "f", edited(2))
    assert server.push(source, "f", "--in-place")["mode"] == "in-place" and same(source, disk / "f")


def test_on_exfat_the_sidecar_of_a_file_at_rest_is_believed(mounts):
    path = write(mounts.disk("exfat", 160) / "f", OLD)
    os.utime(path, (time.time() - 60,) * 2)
    assert [run_json("index", path)["files"][0]["indexed"] for _ in range(2)] == [True, False]


def keep_changing_mode(path, process):
    for mode in range(100_000):
        if process.poll() is not None:
            return
        path.chmod(0o640 + mode % 2 * 4)
        time.sleep(0.005)


@pytest.mark.parametrize("end, flags", [("source", []), ("live", []), ("live", ["--in-place"])])
def test_a_chmod_during_a_push_costs_nothing_on_the_wire(server, tmp_path, end, flags):
    # Large enough for both ends to index in the background, and to exchange parts.
    old = OLD * 12
    live, source = write(server.root / "f", old), write(tmp_path / "f", edited(1) + old[len(OLD):])
    client = start_push(server, source, "--bwlimit", "8M", *flags)
    keep_changing_mode(source if end == "source" else live, client)
    out, message = client.communicate()
    assert client.returncode == 0 and "again" not in message and same(source, live), message


def test_a_write_that_puts_the_mtime_back_is_not_taken_for_a_chmod(server, tmp_path):
    live = write(server.root / "f", OLD)
    client = start_push(server, write(tmp_path / "f", edited(1)), "--bwlimit", "2M", "--in-place")
    wait_for_some_to_arrive(live)
    before = live.stat()
    with live.open("r+b") as file:
        file.write(b"someone else")
    os.utime(live, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "another program changed it" in client.communicate(timeout=60)[1] and client.returncode == 4
    assert live.read_bytes() == b"someone else" + OLD[12:]


def test_a_chmod_does_not_restart_a_watchs_push(server, tmp_path):
    source = write(tmp_path / "in/f", OLD[:6 * MIB])
    watch = start("watch", source.parent, server.url(), "--key-file", server.key, "--settle", 0.2, "--bwlimit", "4M")
    try:
        wait_for_some_to_arrive(server.root / "f")
        with (server.root / ".airpatch/f/incoming").open("rb") as arriving:
            source.chmod(0o600)
            wait_until((server.root / "f").exists)
            assert os.path.samestat(os.fstat(arriving.fileno()), (server.root / "f").stat())
    finally:
        watch.terminate()
        watch.communicate()
    assert same(source, server.root / "f")
