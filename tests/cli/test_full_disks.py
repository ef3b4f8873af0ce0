"""Nearly full and full disks, on real file systems."""
import json
import os

import pytest
from harness import noise, run, run_json, same, start, wait_until, write
from storage import MIB, free_bytes, leave_free, leftovers, shell

OLD = noise(12 * MIB, 1)
REPLACED = OLD[:2 * MIB] + noise(5 * MIB, 2) + OLD[7 * MIB:]
INSERTED = OLD[:2 * MIB] + noise(MIB + 1, 3) + OLD[2 * MIB:]
# The new version, and the flags of each way to make it live.
WAYS = {"default": (REPLACED, []), "in-place": (REPLACED, ["--in-place"]), "shifted": (INSERTED, [])}


def attempt(server, live, before, after, *command):
    """Whether it succeeded. Either way the file is one version at once, and nothing is stuck."""
    result = run(*command, "--key-file", server.key, "--json", code=(0, 3))
    held = live.read_bytes() if live.exists() else None
    assert held == (after if result.returncode == 0 else before), result.stderr
    assert result.returncode == 0 or "space" in result.stderr
    assert leftovers(live) == []
    if held is not None:
        assert server.ask("status", live.name)["live"]["bytes"] == len(held)
    return result.returncode == 0


def sweep(disk, step, try_once):
    """Frees ever more space until it works, which the first try must not."""
    for tries, free in enumerate(range(MIB // 4, 40 * MIB, step)):
        leave_free(disk, free)
        if try_once():
            assert tries > 0
            return leave_free(disk, 100 * MIB)
    raise AssertionError("it never had room")


@pytest.mark.parametrize("kind, way", [(kind, way) for kind in ("ext4", "xfs", "xfs-reflinked", "btrfs") for way in WAYS]
                         + [("exfat", "in-place")])
def test_with_any_free_space_an_update_finishes_or_changes_nothing(mounts, serve, tmp_path, kind, way):
    disk = mounts.disk(kind.split("-")[0], 160 if kind == "exfat" else 320)
    step = (4 if kind == "exfat" else 1.5) * MIB
    new, flags = WAYS[way]
    server, live, source = serve(root=disk), write(disk / "f", OLD), write(tmp_path / "f", new)

    def share_extents(name):
        if kind == "xfs-reflinked":
            shell("cp", "--reflink=always", live, disk / name)

    def swept(before, after, *command):
        sweep(disk, int(step), lambda: attempt(server, live, before, after, *command))

    share_extents("copy-1")
    swept(OLD, new, "push", source, server.url("f"), *flags)
    share_extents("copy-2")
    swept(new, OLD, "rollback", server.url("f"))
    share_extents("copy-3")
    swept(OLD, OLD, "push", source, server.url("f"), "--stage", *flags)
    swept(OLD, new, "commit", server.url("f"))
    if kind == "xfs-reflinked":
        assert [(disk / f"copy-{n}").read_bytes() for n in (1, 2, 3)] == [OLD, new, OLD]


@pytest.mark.parametrize("kind", ["ext4", "xfs", "btrfs"])
def test_with_any_free_space_a_first_copy_arrives_whole_or_not_at_all(mounts, serve, tmp_path, kind):
    disk = mounts.disk(kind)
    server, source = serve(root=disk), write(tmp_path / "f", OLD)
    sweep(disk, 2 * MIB, lambda: attempt(server, disk / "f", None, OLD, "push", source, server.url("f")))


@pytest.mark.parametrize("hidden", [False, True], ids=["btrfs", "btrfs-behind-fuse"])
def test_an_overwrite_that_takes_new_space_is_refused_before_it_starts(mounts, serve, tmp_path, hidden):
    disk = mounts.disk("btrfs", 400)
    old = noise(120 * MIB, 1)
    new = old[:30 * MIB] + noise(50 * MIB, 2) + old[80 * MIB:]
    live, source = write(disk / "f", old), write(tmp_path / "f", new)
    server = serve(root=mounts.bindfs(disk) if hidden else disk)
    leave_free(disk, 120 * MIB)
    refusal = run("push", source, server.url("f"), "--in-place", "--key-file", server.key, code=3)
    assert "not enough space" in refusal.stderr and live.read_bytes() == old and leftovers(live) == []
    leave_free(disk, 180 * MIB)
    assert server.push(source, "f", "--in-place")["mode"] == ("in-place" if hidden else "clone")
    assert live.read_bytes() == new


def test_only_a_file_that_shares_extents_on_xfs_is_cloned_instead_of_patched(mounts, serve, tmp_path):
    disk = mounts.disk("xfs")
    server, live = serve(root=disk), write(disk / "f", OLD)
    assert server.push(write(tmp_path / "f", REPLACED), "f", "--in-place")["mode"] == "in-place"
    shell("cp", "--reflink=always", live, disk / "snapshot")
    source = write(tmp_path / "f", OLD)
    assert server.push(source, "f", "--in-place", "--dry-run")["mode"] == "clone"
    result = run("push", source, server.url("f"), "--in-place", "--key-file", server.key, "--json")
    assert json.loads(result.stdout)["mode"] == "clone" and "a clone is patched instead" in result.stderr


def test_a_disk_that_someone_else_fills_in_mid_patch_is_left_with_the_old_version(mounts, serve, tmp_path):
    disk = mounts.disk("btrfs")
    live, source = write(disk / "f", OLD), write(tmp_path / "f", REPLACED)
    server = serve(root=mounts.bindfs(disk))
    client = start("push", source, server.url("f"), "--in-place", "--bwlimit", "3M", "--key-file", server.key)
    incoming, undo = disk / ".airpatch/f/incoming", disk / ".airpatch/f/undo"
    wait_until(lambda: incoming.exists() and undo.exists() and undo.stat().st_size > 5 * MIB)
    # Room for the rest of the spool, but not for all that is then written over the file.
    leave_free(disk, 5 * MIB - incoming.stat().st_blocks * 512 + 2 * MIB)
    message = client.communicate(timeout=120)[1]
    assert client.returncode == 3 and "No space left" in message and "part old and part new" not in message
    assert live.read_bytes() == OLD and leftovers(live) == []


@pytest.mark.parametrize("kind", ["xfs", "btrfs", "btrfs-starved"])
def test_a_patch_that_a_kill_cut_short_is_recovered_on_a_full_disk(mounts, serve, tmp_path, kind):
    disk = mounts.disk(kind, 400)
    old = noise(60 * MIB, 1)
    new = noise(40 * MIB, 2) + old[40 * MIB:]
    live, source = write(disk / "f", old), write(tmp_path / "f", new)
    server = serve(root=mounts.bindfs(disk))
    client = start("push", source, server.url("f"), "--in-place", "--retries", 0, "--key-file", server.key)
    with live.open("rb") as file:
        wait_until(lambda: os.pread(file.fileno(), 16, 4 * MIB) == new[4 * MIB:4 * MIB + 16], pause=0.001)
    server.kill()
    client.communicate()
    leave_free(disk, 0)
    run("status", server.root / "f")
    assert live.read_bytes() in (old, new) and "journal" not in leftovers(live)


@pytest.mark.parametrize("kind", ["ext4", "xfs", "btrfs"])
@pytest.mark.parametrize("where", ["server", "local"])
def test_discard_frees_a_full_disk(mounts, serve, tmp_path, kind, where):
    disk = mounts.disk(kind)
    server, live = serve(root=disk), write(disk / "f", OLD)
    server.push(write(tmp_path / "f", REPLACED), "f", "--stage")
    leave_free(disk, 0)
    assert server.ask("status", "f")["staged"] is not None
    server.ask("discard", "f") if where == "server" else run("discard", live)
    assert server.ask("status", "f")["staged"] is None and live.read_bytes() == OLD
    wait_until(lambda: free_bytes(disk) > 3 * MIB)


@pytest.mark.parametrize("kind", ["ext4", "xfs"])
def test_a_full_disk_can_still_be_read_from(mounts, serve, tmp_path, kind):
    disk = mounts.disk(kind)
    full, roomy, source = serve(root=disk), serve(), write(disk / "f", OLD)
    leave_free(disk, 0)
    version = roomy.push(source, "f")["version"]
    assert full.ask("pull", "f", tmp_path / "pulled")["version"] == version
    assert full.ask("status", "f")["live"]["version"] == run_json("status", source)["live"]["version"] == version
    assert same(source, roomy.root / "f") and same(source, tmp_path / "pulled")
    assert "--sidecar-dir" in run("index", source, code=3).stderr and not (disk / "f.blocks").exists()


def test_a_watch_goes_on_delivering_when_its_disk_fills(mounts, server):
    disk = mounts.disk("ext4")
    first, later = write(disk / "in/first", b"x"), write(disk / "in/f.tmp", OLD)
    watch = start("watch", first.parent, server.url(), "--key-file", server.key, "--settle", 0.2)
    try:
        wait_until((server.root / "first").exists)
        leave_free(disk, 0)
        later.rename(disk / "in/f")
        wait_until((server.root / "f").exists)
    finally:
        watch.terminate()
        message = watch.communicate()[1]
    assert watch.returncode == 0 and "No space left" in message and (server.root / "f").read_bytes() == OLD


def test_a_sidecar_is_charged_to_its_own_disk(mounts, serve, tmp_path):
    disk, sidecars = mounts.disk("ext4"), mounts.disk("ext4", 16)
    # With blocks of 16 bytes the sidecar is as large as the file.
    source = write(tmp_path / "f", OLD[:4 * MIB])
    run("index", source, "--block-size", 16)
    leave_free(disk, 5 * MIB)
    server = serve("--sidecar-dir", sidecars, root=disk)
    server.push(source, "f")
    assert run_json("verify", disk / "f", "--sidecar-dir", sidecars)["ok"]

    # And when that one is full, the update goes on without it.
    os.remove(disk / "f")
    leave_free(sidecars, 0)
    leave_free(disk, 5 * MIB)
    assert "sidecar was not saved" in run("push", source, server.url("g"), "--key-file", server.key).stderr
    assert same(source, disk / "g")
