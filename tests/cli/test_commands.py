"""What scripts rely on: output, JSON fields and exit codes."""
import hashlib
import os
import pty
import re
import shutil
import socket
import subprocess

import pytest
from harness import PROJECT, command, dice_of, noise, run, run_json, same, write
from media import grid_sample
from relay import Relay


def test_every_command_has_help_with_examples():
    names = re.findall(r"^  (\w+)  ", run("--help").stdout.split("Subcommands:")[1], re.M)
    assert {"index", "push", "rollback"} <= set(names)
    for name in names:
        assert f"Examples:\n  airpatch {name} " in run(name, "--help").stdout


@pytest.mark.parametrize("arguments, code, message", [
    ([], 2, "Usage"),
    (["frobnicate"], 2, "frobnicate"),
    (["index", "a", "--block-size", "8192"], 2, "--block-size"),
    (["index", "a", "--threads", "-1"], 2, "--threads"),
    (["index", "missing"], 3, "missing: no such file"),
    (["index", "pipe"], 2, "pipe: it is not a regular file"),
    (["compare", "a", "."], 2, "it is a folder"),
    (["compare", "a", "a", "--min-run", "0"], 2, "--min-run"),
    (["verify", "a"], 3, "nothing to verify against"),
    (["apply", "a", "b"], 2, "a: it is not a patch"),
    (["diff", "a", "b", "-o", "b"], 2, "would replace an input"),
    (["keygen", "a"], 2, "never overwritten"),
    (["push", "a", "http://127.0.0.1:1/", "--key-file", "site.key"], 2, "expected airpatch://"),
    (["push", "a", "airpatch://127.0.0.1:1/"], 2, "--key-file"),
    (["push", "a", "airpatch://127.0.0.1:1/", "--key-file", "a"], 2, "a: expected one line"),
    (["push", "a", "airpatch://127.0.0.1:1/", "--key-file", "site.key", "--bwlimit", "fast"], 2, "--bwlimit fast"),
    (["rollback", "a"], 4, "no previous version"),
])
def test_bad_input_gets_its_exit_code_and_a_message(tmp_path, key, arguments, code, message):
    write(tmp_path / "a", b"one")
    write(tmp_path / "b", b"two")
    os.mkfifo(tmp_path / "pipe")
    result = run(*arguments, code=code, cwd=tmp_path)
    assert message in result.stderr and result.stdout == ""
    assert (tmp_path / "a").read_bytes() + (tmp_path / "b").read_bytes() == b"onetwo"


def test_a_server_that_is_down_is_a_network_error_after_retries(tmp_path, key):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        result = run("push", key, f"airpatch://127.0.0.1:{reserved.getsockname()[1]}/", "--key-file", key, "--retries", 2,
                     code=5)
    assert result.stderr.count("trying again") == 2


@pytest.mark.parametrize("grid", ["klv", "content", "fixed"])
def test_inspect_lists_blocks_that_tile_the_file_with_their_md5s(tmp_path, grid):
    data = noise(300_001, 1)
    run("index", write(tmp_path / "f", data), "--grid", grid, "--block-size", 1000)
    end = 0
    for line in run("inspect", tmp_path / "f", "--blocks").stdout.splitlines():
        offset, length, md5 = line.split()
        assert int(offset) == end and 0 < int(length) <= 1000
        end += int(length)
        assert hashlib.md5(data[int(offset):end]).hexdigest() == md5
    assert end == len(data)


def test_the_kernel_can_be_forced(tmp_path):
    path = write(tmp_path / "f", noise(1_000_000, 1))
    run("index", path)
    sidecar = (tmp_path / "f.blocks").read_bytes()
    run("index", path, "--force", env={**os.environ, "AIRPATCH_KERNEL": "portable"})
    assert (tmp_path / "f.blocks").read_bytes() == sidecar
    assert "portable" in run("index", path, "--force", code=2, env={**os.environ, "AIRPATCH_KERNEL": "abacus"}).stderr


def test_compare_brings_files_onto_one_grid_and_keeps_their_sidecars(tmp_path):
    a, b = write(tmp_path / "a", noise(9000, 1)), write(tmp_path / "b", noise(9000, 1))
    run("index", a, "--grid", "fixed", "--block-size", 16)
    run("index", b)
    assert run_json("compare", a, b)["runs"] == [{"old_offset": 0, "new_offset": 0, "length": 9000}]
    assert [run_json("inspect", f)["block_size"] for f in (a, b)] == [16, 4096]
    assert "different grids" in run("compare", f"{a}.blocks", f"{b}.blocks", code=2).stderr


def test_a_file_can_be_compared_with_its_own_earlier_sidecar_again_and_again(tmp_path):
    old = noise(100_000, 1)
    run("index", write(tmp_path / "f", old))
    write(tmp_path / "f", old + b"more")
    run("compare", tmp_path / "f.blocks", tmp_path / "f", code=1)
    run("diff", tmp_path / "f.blocks", tmp_path / "f", "-o", tmp_path / "patch")
    run("apply", tmp_path / "patch", write(tmp_path / "remote", old))
    assert same(tmp_path / "remote", tmp_path / "f")


def test_a_users_own_file_with_a_sidecars_name_is_not_lost(tmp_path):
    write(tmp_path / "model.blocks", b"layer list")
    assert "no sidecar" in run("index", write(tmp_path / "model", b"x")).stderr
    assert [path.read_bytes() for path in tmp_path.glob(".airpatch-saved-*")] == [b"layer list"]


def test_commit_and_rollback_can_insist_on_a_version(server, tmp_path):
    write(server.root / "f", b"old")
    seen = server.push(write(tmp_path / "f", b"seen"), "", "--stage")["version"]
    later = server.push(write(tmp_path / "f", b"later"), "", "--stage")["version"]
    run("commit", server.url("f"), "--key-file", server.key, "--expect", seen, code=4)
    server.ask("commit", "f", "--expect", later[:12])
    run("rollback", server.root / "f", "--expect", seen, code=4)
    assert (server.root / "f").read_bytes() == b"later"


def test_verify_reports_a_changed_byte(tmp_path):
    data = bytearray(noise(100_000, 1))
    run("index", write(tmp_path / "f", data), "--grid", "fixed")
    run("verify", tmp_path / "f")
    data[5000] ^= 1
    assert run_json("verify", write(tmp_path / "f", data), code=1)["differences"] == [{"offset": 4096, "length": 4096}]


def test_insertions_of_odd_lengths_in_64_mb_cost_under_one_percent(server, tmp_path):
    data = bytearray(noise(64_000_000, 1))
    write(server.root / "f", data)
    chance = dice_of(2)
    for length in (1, 13, 777, 4097, 10001):
        place = chance.randrange(len(data))
        data[place:place] = noise(length, length)
    with Relay(server.port) as relay:
        report = run_json("push", write(tmp_path / "f", data), server.url(port=relay.port), "--key-file", server.key)
    assert same(tmp_path / "f", server.root / "f")
    assert relay.total <= 640_000
    assert report["bytes_sent"] + report["bytes_received"] == pytest.approx(relay.total, abs=200)
    assert report["file_bytes"] == len(data) and report["mode"] == "rebuild" and report["seconds"] > 0


def test_nothing_crosses_the_wire_in_the_clear(server, tmp_path):
    data = noise(50_000, 1)
    with Relay(server.port) as relay:
        run("push", write(tmp_path / "embargoed", data), server.url(port=relay.port), "--key-file", server.key)
    assert relay.total > len(data) and b"embargoed" not in relay.seen and data[1000:1016] not in relay.seen


def test_openssl_sees_tls_1_3_with_forward_secrecy_and_gets_in_only_with_the_key(server):
    psk = hashlib.sha256(b"airpatch site key 1\n" + server.key.read_bytes().strip()).hexdigest()

    def connect(*options):
        return subprocess.run(["openssl", "s_client", "-connect", f"127.0.0.1:{server.port}", "-alpn", "airpatch/1",
                               "-psk_identity", "airpatch", *options], input=b"", capture_output=True, timeout=60)

    accepted = connect("-psk", psk)
    assert b"Reused, TLSv1.3" in accepted.stdout and re.search(rb"Temp Key: (ECDH, )?X25519", accepted.stdout)
    for options in ([], ["-psk", "00" * 32], ["-psk", psk, "-tls1_2"], ["-psk", psk, "-alpn", "airpatch/9"]):
        assert connect(*options).returncode != 0, options


def test_a_wrong_key_is_refused_without_retries(server, tmp_path):
    run("keygen", tmp_path / "other.key")
    assert (tmp_path / "other.key").stat().st_mode & 0o777 == 0o600
    result = run("push", server.key, server.url(), "--key-file", tmp_path / "other.key", code=4)
    assert "not authenticated" in result.stderr and "trying again" not in result.stderr


def test_a_tree_is_pushed_without_our_own_files_or_links(server, tmp_path):
    files = {"a": noise(10, 1), "deep/er/b": noise(70_000, 2), "deep/empty": b""}
    for name, data in files.items():
        write(tmp_path / "tree" / name, data)
    write(tmp_path / "tree/.airpatch/a/previous.1", b"x")
    (tmp_path / "tree/link").symlink_to(server.key)
    for mode in ("full", "unchanged"):
        report = server.push(tmp_path / "tree", "day/")
        assert {entry["path"]: entry["mode"] for entry in report["files"]} == {f"day/{name}": mode for name in files}
    arrived = {str(p.relative_to(server.root / "day")): p.read_bytes() for p in server.root.rglob("*")
               if p.is_file() and p.suffix != ".blocks"}
    assert arrived == files


def test_pull_fetches_whole_then_only_the_change(server, tmp_path):
    data = noise(3_000_000, 1)
    write(server.root / "d/f", data)
    assert server.ask("pull", "d/f", tmp_path)["mode"] == "full"
    write(server.root / "d/f", data[:1000] + b"fix" + data[1003:])
    report = server.ask("pull", "d/", tmp_path / "f", "--in-place")
    assert report["mode"] == "in-place" and report["bytes_received"] < 10_000
    assert same(tmp_path / "f", server.root / "d/f")
    assert "no such file" in run("pull", server.url("gone"), tmp_path / "g", "--key-file", server.key, code=3).stderr
    assert not (tmp_path / "g").exists()


def test_nothing_outside_the_root_is_read_or_written(server, tmp_path):
    secret = write(tmp_path / "outside/secret", b"secret")
    (server.root / "door").symlink_to(secret.parent)
    (server.root / "window").symlink_to(secret)
    source = write(tmp_path / "f", b"new")
    for path in ("../outside/secret", "a/../../outside/x", "door/secret", "door/new/x", "window", "f.blocks",
                 ".airpatch/f/journal"):
        run("push", source, server.url(path), "--key-file", server.key, code=4)
        run("pull", server.url(path), tmp_path / "got", "--key-file", server.key, code=4)
    (server.root / "f.blocks").symlink_to(secret)
    server.push(source)
    (server.root / ".airpatch").symlink_to(secret.parent)
    run("push", source, server.url("g"), "--key-file", server.key, code=4)
    assert [p.read_bytes() for p in secret.parent.iterdir()] == [b"secret"] and not (tmp_path / "got").exists()


def test_a_dry_run_reports_and_changes_nothing(server, tmp_path):
    data = noise(500_000, 1)
    write(server.root / "f", data)
    source = write(tmp_path / "f", b"x" + data[1:])
    assert server.push(source, "", "--dry-run", "--in-place")["changed_bytes"] == 4096
    assert server.push(source, "new/folder/", "--dry-run")["mode"] == "full"
    assert [p.name for p in server.root.iterdir()] == ["f"] and (server.root / "f").read_bytes() == data


def test_bwlimit_holds_both_ways_and_a_terminal_gets_a_progress_bar(server, tmp_path):
    source = write(tmp_path / "f", noise(4_000_000, 1))
    ours, theirs = pty.openpty()
    subprocess.run(command("push", source, server.url(), "--key-file", server.key, "--bwlimit", "2M"), stderr=theirs,
                   stdout=subprocess.DEVNULL, check=True)
    assert re.search(rb"transferring \[#+ *\] +\d+% of 4.00 MB  [\d.]+ .B/s  .* left", os.read(ours, 65536))
    # A floor only: a busy machine makes it slower, never quicker.
    assert server.ask("pull", "f", tmp_path / "g", "--bwlimit", "4MB", "--no-base")["seconds"] > 0.95


def test_files_stored_in_format_1_still_open(tmp_path):
    site = shutil.copytree(PROJECT / "tests/fixtures/format-1", tmp_path / "site")
    version = {name: site / f"{name}.mxf" for name in ("first", "second", "third")}
    run("verify", version["first"])
    # The grids must still cut where they did, or stored patches would no longer find their bases.
    sample = write(site / "sample", grid_sample())
    for grid in ("klv", "content", "fixed"):
        run("compare", site / f"sample-{grid}.blocks", sample)
    run("apply", site / "first-to-second.patch", version["first"], "-o", site / "out.mxf")
    assert same(site / "out.mxf", version["second"])

    for name in ("versions", "journal"):
        shutil.copytree(site / name, site / ".airpatch" / f"{name}.mxf")
    live = shutil.copy(version["second"], site / "versions.mxf")
    run("commit", live)
    assert same(live, version["third"])
    for expected in ("second", "first"):
        run("rollback", live)
        assert same(live, version[expected])
    first, second = version["first"].read_bytes(), version["second"].read_bytes()
    torn = write(site / "journal.mxf", bytes((second if at // 512 % 2 else first)[at] for at in range(len(first))))
    assert "undid" in run("status", torn).stderr
    assert same(torn, version["first"])


@pytest.mark.parametrize("grid", ["klv", "content"])
def test_indexing_a_file_that_is_not_cached_leaves_it_out_of_the_cache(tmp_path, grid):
    path = write(tmp_path / "f", noise(70_000_001, 1))
    run("index", path, "--grid", grid)
    from_the_cache = (tmp_path / "f.blocks").read_bytes()

    def cached_bytes():
        return int(subprocess.check_output(["fincore", "--bytes", "--noheadings", "--output", "RES", path]))

    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    if cached_bytes() > 0:
        pytest.skip("the temporary folder is in memory")
    run("index", path, "--grid", grid, "--force")
    assert (tmp_path / "f.blocks").read_bytes() == from_the_cache
    if subprocess.check_output(["stat", "-f", "-c", "%T", path], text=True).strip() in ("ext2/ext3", "xfs", "btrfs"):
        assert cached_bytes() < 20_000_000
