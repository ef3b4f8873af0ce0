"""push -, which sends an export while it comes down a pipe."""
import json
import os
import pty
import subprocess

import pytest
from exports import MIB, arrived, on_air, rewrap, wait_for_head_start
from harness import SANITIZED, command, noise, run, same, write
from relay import Relay


class Pipe:
    def __init__(self, server, *arguments, name="news.mxf", port=None, **options):
        self.process = subprocess.Popen(
            command("push", "-", server.url(name, port), "--key-file", server.key, "--json", *arguments),
            **{"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options})

    def write(self, data):
        self.process.stdin.write(data)
        self.process.stdin.flush()

    def end(self, data=b"", code=0):
        out, self.errors = self.process.communicate(data, timeout=120)
        assert self.process.returncode == code, self.errors
        return json.loads(out) if code == 0 else (self.errors or b"").decode()


@pytest.mark.parametrize("codec, edit, flags, mode", [
    ("dnxhd", "insert", (), "rebuild"), ("dnxhd", "replace", ("--in-place",), "in-place"),
    ("long-gop", "replace", ("--stage",), "staged"), ("mono-tracks", "cut", ("--in-place",), "rebuild"),
    ("dv", "reorder", (), "rebuild")])
def test_an_export_arrives_as_it_would_from_a_file(server, studio, tmp_path, codec, edit, flags, mode):
    old = studio.version(codec)
    data = rewrap(studio.version(codec, edit), "-", stdout=subprocess.PIPE).communicate()[0]
    live = on_air(server, old)
    on_air(server, old, "twin.mxf")
    piped = Pipe(server, *flags).end(data)
    usual = server.push(write(tmp_path / "f.mxf", data), "twin.mxf", "--no-base", *flags)
    assert piped["mode"] == mode and piped["complete"] and piped["edits"]
    assert (piped["version"], piped["edits"]) == (usual["version"], usual["edits"])
    assert piped["bytes_sent"] < 1.02 * usual["bytes_sent"] + 20_000
    if flags == ("--stage",):
        assert same(old, live)
        server.ask("commit", "news.mxf")
    assert arrived(tmp_path / "f.mxf", server, "news.mxf")
    server.ask("rollback", "news.mxf")
    assert same(old, live)


@pytest.mark.parametrize("flags", [(), ("--stage",), ("--in-place",)])
def test_a_stream_without_its_footer_is_refused(server, studio, flags):
    live = on_air(server, studio.version("dnxhd"))
    data = studio.version("dnxhd", "replace").read_bytes()
    for length in (0, 3, len(data) // 2, len(data) - 10):
        assert "incomplete" in Pipe(server, *flags).end(data[:length], code=4)
    assert "not MXF" in Pipe(server, *flags).end(b"error: no such file\n", code=4)
    assert same(live, studio.version("dnxhd")) and not (server.root / ".airpatch").exists()


def test_a_long_stream_is_neither_held_nor_spooled(server, tmp_path):
    pipe = Pipe(server, name="long", env={**os.environ, "TMPDIR": str(tmp_path / "absent")})
    piece = noise(8 * MIB, 1)
    for _ in range(25):
        pipe.write(piece)
    wait_for_head_start(server, "long", 190 * MIB)
    peak = next(line for line in open(f"/proc/{pipe.process.pid}/status") if line.startswith("VmHWM"))
    assert pipe.end()["file_bytes"] == 200 * MIB
    assert SANITIZED or int(peak.split()[1]) < 64_000


@pytest.mark.parametrize("flags", [(), ("--stage",)])
def test_short_breaks_are_survived(server, tmp_path, flags):
    source = write(tmp_path / "f", noise(60 * MIB, 1))
    with Relay(server.port, [("cut", 3 * MIB), ("vanish", 30 * MIB), ("cut", 100), ("cut", 26 * MIB)]) as relay:
        Pipe(server, *flags, name="f", port=relay.port).end(source.read_bytes())
        assert relay.connections == 5 and relay.total < 75 * MIB
    if flags:
        server.ask("commit", "f")
    assert arrived(source, server, "f")


def test_a_restart_of_the_server_is_survived(serve, studio):
    server, new = serve(), studio.version("dnxhd", "insert")
    live, data = on_air(server, studio.version("dnxhd")), new.read_bytes()
    pipe = Pipe(server)
    pipe.write(data[:10 * MIB])
    wait_for_head_start(server, "news.mxf", 8 * MIB)
    server.kill()
    assert same(live, studio.version("dnxhd"))
    server = serve(port=server.port)
    pipe.end(data[10 * MIB:])
    assert arrived(new, server, "news.mxf")


def test_after_a_long_break_the_message_says_what_to_do(server, studio):
    live, data = on_air(server, studio.version("dnxhd")), studio.version("dnxhd", "insert").read_bytes()
    pipe = Pipe(server, "--retries", 1)
    pipe.write(data[:5 * MIB])
    wait_for_head_start(server, "news.mxf")
    server.kill()
    assert "run the export again" in pipe.end(data[5 * MIB:], code=5)
    assert same(live, studio.version("dnxhd"))


def test_a_killed_push_leaves_the_old_version_and_the_next_one_works(server, studio):
    live, new = on_air(server, studio.version("dnxhd")), studio.version("dnxhd", "insert")
    pipe = Pipe(server)
    pipe.write(new.read_bytes()[:5 * MIB])
    wait_for_head_start(server, "news.mxf")
    pipe.process.kill()
    pipe.process.communicate()
    assert same(live, studio.version("dnxhd"))
    Pipe(server).end(new.read_bytes())
    assert Pipe(server).end(new.read_bytes())["mode"] == "unchanged"
    assert arrived(new, server, "news.mxf") and server.ask("status", "news.mxf")["incoming_bytes"] == 0


def test_a_stream_that_does_not_fit_leaves_the_disk_as_it_was(mounts, serve):
    server = serve(root=mounts.disk("ext4", 64) / "root")
    live = write(server.root / "f", b"old")
    pipe = Pipe(server, name="f")
    assert "not enough space" in pipe.end(noise(MIB, 1) * 100, code=3)
    assert live.read_bytes() == b"old" and not (server.root / ".airpatch").exists()


def test_a_dry_run_changes_nothing(server, studio):
    live = on_air(server, studio.version("dnxhd"))
    result = Pipe(server, "--dry-run").end(studio.version("dnxhd", "replace").read_bytes())
    assert result["dry_run"] and result["edits"] and same(live, studio.version("dnxhd"))


def test_a_terminal_shows_progress_and_is_no_source(server):
    screen, terminal = pty.openpty()
    pipe = Pipe(server, name="f", stderr=terminal)
    pipe.write(noise(4 * MIB, 1))
    wait_for_head_start(server, "f")
    pipe.end()
    assert b"arriving" in os.read(screen, 4096)
    assert "terminal" in run("push", "-", server.url("f"), "--key-file", server.key, stdin=terminal, code=2).stderr
    assert "no name" in run("push", "-", server.url("a/"), "--key-file", server.key, input="", code=2).stderr
    os.close(screen), os.close(terminal)
