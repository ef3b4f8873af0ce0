"""push --growing, which follows a file until its writer has ended."""
import json
import os
import time

import pytest
from exports import MIB, arrived, has_true_sidecar, on_air, rewrap, wait_for_head_start
from harness import noise, run, same, start, write
from media import ffmpeg


class Growing:
    def __init__(self, server, source, *arguments):
        self.process = start("push", "--growing", source, server.url("news.mxf"), "--key-file", server.key, "--json",
                             *arguments)

    def is_waiting(self):
        time.sleep(0.5)
        return self.process.poll() is None

    def end(self, code=0):
        out, errors = self.process.communicate(timeout=120)
        assert self.process.returncode == code, errors
        return json.loads(out) if code == 0 else errors


@pytest.fixture
def export(tmp_path):
    return tmp_path / "export.mxf"


@pytest.mark.parametrize("codec, edit, flags", [
    ("dnxhd", "insert", ()), ("dnxhd", "replace", ("--in-place",)), ("long-gop", "replace", ("--stage",)),
    ("op-atom", "replace", ()), ("dv", "cut", ())])
def test_a_real_export_arrives_with_its_rewritten_header(server, studio, export, codec, edit, flags):
    old, new = studio.version(codec), studio.version(codec, edit)
    live = on_air(server, old)
    push = Growing(server, export, "--settle", 100, *flags)
    assert rewrap(new, export, "-readrate", "3").wait() == 0
    result = push.end()
    on_air(server, old, "twin.mxf")
    assert has_true_sidecar(export)
    usual = server.push(export, "twin.mxf", "--no-base", *flags)
    assert (result["mode"], result["edits"]) == (usual["mode"], usual["edits"])
    assert result["bytes_sent"] < 1.02 * usual["bytes_sent"] + 50_000
    if flags == ("--stage",):
        server.ask("commit", "news.mxf")
    assert arrived(export, server, "news.mxf")
    server.ask("rollback", "news.mxf")
    assert same(old, live)


@pytest.mark.parametrize("preallocate", [None, os.ftruncate, lambda file, size: os.posix_fallocate(file, 0, size)],
                         ids=["plain", "sparse", "allocated"])
def test_it_sends_early_finds_any_rewrite_and_waits_for_the_close(server, studio, export, preallocate):
    live, data = on_air(server, studio.version("dnxhd")), studio.version("dnxhd", "insert").read_bytes()
    with open(export, "wb", buffering=0) as file:
        if preallocate:
            preallocate(file.fileno(), len(data) + 5 * MIB)
        push = Growing(server, export, "--settle", 0.1)
        file.write(data[:3 * MIB] + noise(1000, 1) + data[3 * MIB + 1000:12 * MIB])
        wait_for_head_start(server, "news.mxf", 10 * MIB)
        file.write(data[12 * MIB:])
        file.truncate()
        assert push.is_waiting() and same(live, studio.version("dnxhd"))
        os.pwrite(file.fileno(), data[3 * MIB:3 * MIB + 1000], 3 * MIB)
    assert push.end()["bytes_sent"] < studio.floor("dnxhd", "insert") + MIB
    assert live.read_bytes() == data and arrived(export, server, "news.mxf") and has_true_sidecar(export)


def test_a_writer_that_dies_puts_nothing_on_air(server, studio, export):
    live = on_air(server, studio.version("dnxhd"))
    writer = rewrap(studio.version("dnxhd", "insert"), export, "-readrate", "0.5")
    push = Growing(server, export, "--settle", 3)
    wait_for_head_start(server, "news.mxf")
    writer.kill()
    writer.wait()
    assert "incomplete" in push.end(code=4)
    assert same(live, studio.version("dnxhd")) and server.ask("status", "news.mxf")["incoming_bytes"] == 0


def test_a_writer_may_close_the_file_between_its_writes(server, studio, export):
    data = studio.version("dnxhd").read_bytes()
    push = Growing(server, write(export, data[:5 * MIB]), "--settle", 100)
    assert push.is_waiting()
    with open(export, "ab") as file:
        file.write(data[5 * MIB:])
    push.end()
    assert arrived(export, server, "news.mxf")


@pytest.mark.parametrize("replaces", [False, True], ids=["truncated", "replaced"])
def test_an_export_that_starts_over_is_followed_again(server, studio, export, replaces):
    push = Growing(server, write(export, studio.version("dv").read_bytes()[:6 * MIB]), "--settle", 100)
    wait_for_head_start(server, "news.mxf")
    if replaces:
        export.unlink()
    assert rewrap(studio.version("dnxhd"), export, "-readrate", "3").wait() == 0
    push.end()
    assert arrived(export, server, "news.mxf")


def test_a_key_that_is_filled_in_late_leaves_no_wrong_cut(server, studio, export):
    data = studio.version("dnxhd").read_bytes()
    key = data.index(bytes.fromhex("060e2b34010201010d01030115"), 5 * MIB)
    with open(export, "wb", buffering=0) as file:
        push = Growing(server, export)
        file.write(data[:key] + bytes(20) + data[key + 20:key + 2000])
        wait_for_head_start(server, "news.mxf", key - 100)
        os.pwrite(file.fileno(), data[key:key + 20], key)
        file.write(data[key + 2000:])
    push.end()
    assert arrived(export, server, "news.mxf") and has_true_sidecar(export)


def test_an_earlier_export_of_that_name_is_not_taken_for_the_new_one(server, studio, export):
    os.utime(write(export, studio.version("dv").read_bytes()), (1, 1))
    push = Growing(server, export, "--settle", 100)
    assert push.is_waiting()
    assert rewrap(studio.version("dnxhd"), export).wait() == 0
    push.end()
    assert arrived(export, server, "news.mxf")


def test_it_goes_with_a_file_that_is_renamed(server, studio, export):
    data, part = studio.version("dv").read_bytes(), export.with_suffix(".part")
    with open(part, "wb", buffering=0) as file:
        push = Growing(server, part)
        file.write(data[:5 * MIB])
        wait_for_head_start(server, "news.mxf")
        file.write(data[5 * MIB:])
    part.rename(export)
    push.end()
    assert arrived(export, server, "news.mxf")


def test_half_a_mov_is_refused_and_a_whole_one_is_not(server, studio, export, tmp_path):
    ffmpeg("-i", studio.version("dnxhd"), "-c", "copy", tmp_path / "whole.mov")
    data = (tmp_path / "whole.mov").read_bytes()
    for length in (len(data) // 2, data.rindex(b"moov") - 4, len(data) - 10):
        assert "incomplete" in Growing(server, write(export, data[:length]), "--settle", 0.1).end(code=4)
    Growing(server, write(export, data), "--settle", 0.1).end()
    assert arrived(export, server, "news.mxf")


def test_a_rollback_does_not_wait_for_the_export(server, studio, export):
    live, data = on_air(server, studio.version("dnxhd")), studio.version("dnxhd", "insert").read_bytes()
    server.push(studio.version("dnxhd", "replace"), "news.mxf")
    with open(export, "wb", buffering=0) as file:
        push = Growing(server, export)
        file.write(data[:9 * MIB])
        wait_for_head_start(server, "news.mxf")
        server.ask("rollback", "news.mxf")
        assert same(live, studio.version("dnxhd"))
        file.write(data[9 * MIB:])
    push.end()
    assert arrived(export, server, "news.mxf")


def test_a_file_of_unknown_format_must_be_quiet_too(server, export):
    push = Growing(server, write(export, noise(3 * MIB, 1)), "--settle", 3)
    assert push.is_waiting()
    with open(export, "ab") as file:
        file.write(noise(MIB, 2))
    push.end()
    assert arrived(export, server, "news.mxf")


def test_a_finished_file_goes_at_once_and_a_missing_one_is_reported(server, studio, export):
    assert "no such file" in Growing(server, export, "--settle", 0.1).end(code=3)
    write(export, studio.version("dv").read_bytes())
    assert [Growing(server, export, "--settle", 1000).end()["mode"] for _ in range(2)] == ["full", "unchanged"]
    assert arrived(export, server, "news.mxf")
    run("push", "--growing", export.parent, server.url(), "--key-file", server.key, code=2)
