"""A host name with several addresses. The client runs in a mount namespace, where /etc/hosts is the test's."""
import os
import select
import socket
import subprocess
from contextlib import ExitStack, contextmanager

import pytest
from harness import command, noise, run, same, write
from test_docs import Docs
from web import TOKEN, Web

NAME = "two-addresses.test"
# Equally near to 127.0.0.1, so the resolver has no reason to change their order.
FIRST, SECOND = "127.0.0.2", "127.0.0.3"


@pytest.fixture
def run_named(tmp_path):
    """Runs a command for which NAME has both addresses."""
    hosts = write(tmp_path / "hosts", f"{FIRST} {NAME}\n{SECOND} {NAME}\n".encode())
    unshare = ["unshare", "--mount", *([] if os.geteuid() == 0 else ["--map-root-user"])]

    def inside(*words):
        return subprocess.run([*unshare, "sh", "-c", 'mount --bind "$0" /etc/hosts && exec "$@"', hosts, *words],
                              env={**os.environ, "RESOLV_MULTI": "on"}, capture_output=True, text=True, timeout=300)

    def run_inside(*arguments, code=0):
        result = inside(*command(*arguments))
        assert result.returncode == code, result.stderr
        return result

    if inside("true").returncode != 0:
        pytest.skip("cannot make a mount namespace")
    assert inside("getent", "-i", "ahosts", NAME).stdout.split()[0] == FIRST
    return run_inside


@contextmanager
def unhelpful(manner, address, port):
    """A `closed` port refuses, a `silent` one drops every SYN, and a `mute` one connects and then says nothing."""
    with ExitStack() as stack:
        listener = stack.enter_context(socket.socket())
        listener.bind((address, port))
        if manner != "closed":
            listener.listen(0 if manner == "silent" else 16)
        if manner == "silent":
            stack.enter_context(socket.create_connection(listener.getsockname()))  # fills the backlog
            assert select.select([listener], [], [], 60)[0]
        yield listener.getsockname()[1]


@pytest.mark.parametrize("manner", ["closed", "silent", "mute"])
def test_push_and_pull_go_on_to_the_second_address(manner, run_named, serve, key, tmp_path):
    server, source = serve(host=SECOND), write(tmp_path / "a.bin", noise(100_000, 1))
    url = f"airpatch://{NAME}:{server.port}/a.bin"
    with unhelpful(manner, FIRST, server.port):
        run_named("push", source, url, "--key-file", key, "--retries", 0)
        run_named("pull", url, tmp_path / "back.bin", "--key-file", key, "--retries", 0)
    assert same(source, server.root / "a.bin") and same(source, tmp_path / "back.bin")


def test_the_http_client_goes_on_to_the_second_address(run_named, serve, tmp_path):
    Docs(tmp_path / "store", tmp_path).put("page", b"the page")
    token = write(tmp_path / "api.token", TOKEN.encode())
    config = write(tmp_path / "airpatch.toml", b'[docs]\nstore = "store"\n')
    web = Web(serve("--http", f"{SECOND}:0", "--token-file", token, "--config", config))
    with unhelpful("silent", FIRST, web.port):
        run_named("docs", "follow", f"http://{NAME}:{web.port}/v1/docs/page", tmp_path / "copy", "--once",
                  "--token-file", token)
    assert (tmp_path / "copy").read_bytes() == b"the page"


def test_a_wrong_key_is_a_refusal_although_another_address_is_silent(run_named, serve, tmp_path):
    server = serve(host=SECOND)
    run("keygen", tmp_path / "other.key")
    with unhelpful("silent", FIRST, server.port):
        result = run_named("status", f"airpatch://{NAME}:{server.port}/a", "--key-file", tmp_path / "other.key", code=4)
    assert "the keys differ" in result.stderr


def test_a_host_that_is_silent_at_every_address_times_out(run_named, key, tmp_path):
    with unhelpful("silent", FIRST, 0) as port, unhelpful("silent", SECOND, port):
        result = run_named("pull", f"airpatch://{NAME}:{port}/a", tmp_path / "a", "--key-file", key, "--retries", 0,
                           "--timeout", 2, code=5)
    assert "no handshake within" in result.stderr
