"""serve --config."""
import json
from contextlib import contextmanager

import pytest
from harness import PROJECT, run, start, wait_until, write
from web import make_certificate

EVERYTHING = """# Réglages
listen = "127.0.0.1:0"
key_file = "site.key"
keep = 1
sidecar_dir = "sidecars"
state_dir = "state"
log_format = "text"

[http]
listen = "127.0.0.1:0"
token_file = "site.key"
"""


@contextmanager
def serving(*arguments):
    with start("serve", *arguments) as process:
        try:
            yield process
        finally:
            process.terminate()
    assert process.returncode == 0


def push_versions(url, key, folder):
    for text in (b"1", b"2", b"3"):
        run("push", write(folder / "a", text), url, "--key-file", key)
    return json.loads(run("status", url, "--key-file", key, "--json").stdout)


@pytest.mark.parametrize("encoding, line_end", [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_the_config_supplies_everything_but_the_root_however_it_was_saved(tmp_path, key, encoding, line_end):
    config = write(tmp_path / "airpatch.toml", EVERYTHING.replace("\n", line_end).encode(encoding))
    (root := tmp_path / "root").mkdir()
    with serving(root, "--config", config) as server:
        address = server.stdout.readline().removeprefix("listening on ").strip()
        assert " http://127.0.0.1:" in server.stdout.readline()
        assert len(push_versions(f"airpatch://{address}/a", key, tmp_path)["previous"]) == 1
        assert ' info request type="push" ' in server.stderr.readline()
    assert sorted(path.name for path in root.iterdir()) == [".airpatch", "a"]
    assert any((tmp_path / "sidecars").iterdir()) and (tmp_path / "state/.airpatch-jobs.db").exists()


def test_flags_override_the_config(serve, key, tmp_path):
    server = serve("--keep", 2, "--config", write(tmp_path / "a.toml", b'key_file = "missing"\nkeep = 0'))
    assert len(push_versions(server.url("a"), key, tmp_path)["previous"]) == 2


def test_the_packaged_example_starts_a_server_that_logs_json(serve, tmp_path):
    server = serve("--config", PROJECT / "packaging/airpatch.toml")
    server.push(write(tmp_path / "a", b"1"), "a")
    assert json.loads(wait_until(server.log).splitlines()[0])["event"] == "request"


def test_a_config_that_cannot_work_stops_the_server_with_the_cause(tmp_path, key):
    make_certificate(tmp_path)
    make_certificate(tmp_path, "other")
    for text, code, cause in [
        ("\ufeff\r\nkeep = many\r\n", 2, "a.toml: line 2: keep: "),
        ("", 2, "--listen is required"),
        ('listen = "127.0.0.1:0"', 2, "--key-file is required"),
        (EVERYTHING.replace("site.key", "lost.key"), 3, "lost.key"),
        (EVERYTHING + 'tls_certificate = "site.key"', 2, "site.key: cannot load a PEM certificate"),
        (EVERYTHING + 'tls_certificate = "tls.pem"\ntls_key = "other.key"', 2, "other.key: cannot load"),
    ]:
        result = run("serve", tmp_path, "--config", write(tmp_path / "a.toml", text.encode()), code=code)
        assert cause in result.stderr and result.stdout == ""
