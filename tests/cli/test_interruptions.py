"""Real processes that are killed, and connections that are cut or stall."""
import json
import signal
import time

import pytest
from harness import dice_of, noise, run, run_json, same, start, wait_until, write
from relay import Relay

OLD = noise(24_000_000, 1)
REPLACED = OLD[:4_000_000] + noise(8_000_000, 2) + OLD[12_000_000:]
SHIFTED = OLD[:4_000_000] + noise(8_000_001, 3) + OLD[4_000_000:]


def start_push(server, source, *flags, port=None):
    return start("push", source, server.url("f", port), "--key-file", server.key, "--json", *flags)


def report_of(process):
    out, err = process.communicate(timeout=120)
    assert process.returncode == 0, err
    return json.loads(out)


def wait_for_some_to_arrive(server):
    incoming = server.root / ".airpatch/f/incoming"
    wait_until(lambda: incoming.exists() and incoming.stat().st_size > 2_000_000)


@pytest.mark.parametrize("victim", ["server", "client"])
@pytest.mark.parametrize("new, flags", [(REPLACED, ["--in-place"]), (SHIFTED, [])], ids=["in-place", "rebuild"])
def test_a_kill_at_any_moment_leaves_one_version(serve, tmp_path, victim, new, flags):
    source, server = write(tmp_path / "f", new), serve()
    live = write(server.root / "f", OLD)
    duration = server.push(source, "f", *flags)["seconds"]
    chance = dice_of(1)
    for _ in range(6):
        if live.read_bytes() == new:
            server.ask("rollback", "f")
        client = start_push(server, source, "--retries", 0, *flags)
        time.sleep(chance.uniform(0, duration))
        if victim == "server":
            server.kill()
            server = serve()
        else:
            client.kill()
        client.communicate()
        # This waits for the file's lock, so the server has let go of the killed client's push.
        run("discard", server.url("f"), "--key-file", server.key, code=(0, 4))
        assert live.read_bytes() in ([new] if client.returncode == 0 else [OLD, new])
    server.push(source, "f", *flags)
    assert live.read_bytes() == new


@pytest.mark.parametrize("recover", ["server", "index", "verify", "compare"])
def test_whatever_meets_a_journal_first_recovers(serve, tmp_path, recover):
    live = write(tmp_path / "root/f", OLD)
    run("diff", live, write(tmp_path / "new", REPLACED), "-o", tmp_path / "patch")
    journal = tmp_path / "root/.airpatch/f/journal"
    for _ in range(50):  # a patch may finish before the kill lands
        process = start("apply", tmp_path / "patch", write(live, OLD), "--in-place")
        wait_until(lambda: process.poll() is not None or journal.exists(), pause=0)
        process.kill()
        _, errors = process.communicate()
        assert process.returncode in (0, -signal.SIGKILL), errors
        if journal.exists():
            break
    assert journal.exists(), "no kill came while the journal was there"
    if recover == "server":
        serve()
    else:
        run(recover, *[live] * (2 if recover == "compare" else 1), code=(0, 1, 2))
    assert live.read_bytes() in (OLD, REPLACED) and not journal.exists()


@pytest.mark.parametrize("fault", ["cut", "stall", "vanish"])
def test_a_first_copy_resumes_through_a_broken_link(server, tmp_path, fault):
    source = write(tmp_path / "f", OLD)
    with Relay(server.port, [(fault, 10_000_000), (fault, 8_000_000)]) as relay:
        report = report_of(start_push(server, source, "--timeout", 2, port=relay.port))
    assert same(source, server.root / "f") and not (server.root / ".airpatch").exists()
    assert relay.connections >= 3 and report["resumed_bytes"] > 10_000_000 and relay.total < 1.4 * len(OLD)


def test_tries_that_make_progress_do_not_count_against_the_retries(server, tmp_path):
    source = write(tmp_path / "f", OLD)
    with Relay(server.port, [("cut", 4_000_000)] * 4) as relay:
        report_of(start_push(server, source, "--retries", 1, port=relay.port))
    assert same(source, server.root / "f")


def test_a_pull_resumes_through_a_broken_link(server, tmp_path):
    write(server.root / "f", REPLACED)
    with Relay(server.port, [("cut", 6_000_000)]) as relay:
        report = run_json("pull", server.url("f", relay.port), write(tmp_path / "f", OLD), "--key-file", server.key,
                          "--in-place")
    assert report["mode"] == "in-place" and report["resumed_bytes"] > 0 and same(tmp_path / "f", server.root / "f")


def test_a_new_command_takes_over_from_a_silent_connection(serve, tmp_path):
    server = serve("--timeout", 3600)
    source = write(tmp_path / "f", OLD)
    with Relay(server.port, [("stall", 10_000_000)]) as relay:
        stuck = start_push(server, source, port=relay.port)
        assert relay.struck.wait(60)
        stuck.kill()
        stuck.communicate()
        assert server.push(source)["resumed_bytes"] > 0
    assert same(source, server.root / "f")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_a_client_cleanly_and_the_next_try_resumes(server, tmp_path, stop):
    source = write(tmp_path / "f", SHIFTED)
    write(server.root / "f", OLD[:100])
    client = start_push(server, source, "--bwlimit", "4M")
    wait_for_some_to_arrive(server)
    client.send_signal(stop)
    assert "interrupted" in client.communicate(timeout=60)[1] and client.returncode == 128 + stop
    assert (server.root / "f").read_bytes() == OLD[:100]
    assert server.push(source)["resumed_bytes"] > 2_000_000 and same(source, server.root / "f")


def test_a_client_outlasts_a_server_that_is_stopped_and_started(serve, tmp_path):
    server = serve()
    source = write(tmp_path / "f", OLD[:8_000_000])
    client = start_push(server, source, "--bwlimit", "4M", "--retries", 10)
    wait_for_some_to_arrive(server)
    assert server.stop() == 0
    serve(port=server.port)
    assert report_of(client)["resumed_bytes"] > 2_000_000 and same(source, server.root / "f")


def test_a_stage_survives_a_restart(serve, tmp_path):
    server = serve()
    live = write(server.root / "f", OLD)
    staged = server.push(write(tmp_path / "f", SHIFTED), "f", "--stage")
    server.kill()
    server = serve()
    assert server.ask("status", "f")["staged"]["version"] == staged["version"] and live.read_bytes() == OLD
    server.ask("commit", "f")
    status = run_json("status", live)
    assert live.read_bytes() == SHIFTED and status["staged"] is None and status["previous"][0]["patch_bytes"] < 100_000


def test_writers_in_several_processes_never_interleave(serve, tmp_path):
    servers = [serve("--keep", 10), serve("--keep", 10)]
    live = write(servers[0].root / "f", OLD[:8_000_000])
    versions = [OLD[:i * 500_000] + noise(2_000_000, i + 10) + OLD[i * 500_000 + 2_000_000:8_000_000] for i in range(6)]
    clients = [start_push(servers[i % 2], write(tmp_path / str(i), version), "--in-place")
               for i, version in enumerate(versions)]
    for client in clients:
        report_of(client)
    # Rolling back passes through each version whole, so each was written on top of a whole one.
    for _ in versions[:]:
        versions.remove(live.read_bytes())
        run("rollback", live)
    assert live.read_bytes() == OLD[:8_000_000]
