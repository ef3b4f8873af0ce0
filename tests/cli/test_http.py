"""Access, limits, listings, metrics and the log."""
import os
import socket
import ssl
from contextlib import ExitStack, closing
from urllib.parse import quote

import pytest
from harness import noise, run, start, wait_until, write
from web import CORE_OPENAPI, TOKEN, events, make_certificate, media, serve_web, web  # noqa: F401

AUTHORIZED = f"Authorization: Bearer {TOKEN}\r\n"


def exchange(web, text):
    with socket.create_connection(("127.0.0.1", web.port), timeout=60) as connection:
        connection.sendall(text.encode())
        return connection.makefile("rb").read()


def test_only_health_and_the_page_are_open_without_the_token(web):
    for pattern, operations in CORE_OPENAPI["paths"].items():
        for method, operation in operations.items():
            for token in (None, TOKEN[:-1], TOKEN + "x"):
                answer = web.ask(method.upper(), pattern.format(path="a", id=1), token=token)
                assert answer.status == (200 if operation.get("security") == [] else 401), pattern
    assert web.ask("GET", "/nowhere", token=None, status=401).headers["WWW-Authenticate"].startswith("Bearer")
    assert "default-src 'none'" in web.ask("GET", "/", token=None, status=200).headers["Content-Security-Policy"]
    assert web.get("/v1/openapi.json") == CORE_OPENAPI
    assert web.log("http") and TOKEN[:-1] not in web.server.log()


def test_unknown_routes_methods_and_parameters_are_problems(web):
    web.ask("GET", "/v1/nowhere", status=404)
    assert web.ask("PUT", "/v1/jobs", status=405).headers["Allow"] == "POST, GET, HEAD"
    for target in ("/v1/files?limit=0", "/v1/files?limit=x", "/v1/files?limt=1", "/v1/jobs?state=done",
                   "/v1/media/a?version=next", "/v1/media/a?verison=staged"):
        web.ask("GET", target, status=400)
    for target in ("/v1/jobs/7", "/v1/jobs/x", "/v1/jobs/7/events", "/v1/jobs/18446744073709551615", "/v1/files/a/b"):
        web.ask("GET", target, status=404)


def test_no_path_leaves_the_root_or_names_our_own_files(web, tmp_path):
    write(tmp_path / "outside", b"not served")
    (web.root / "link").symlink_to(tmp_path / "outside")
    (web.root / "up").symlink_to(tmp_path)
    for path in ("../outside", "link", "up/outside", "a\0b", ".airpatch-jobs.db", ".airpatch-jobs.db-wal",
                 ".airpatch/a/staged", "a.blocks"):
        for route in ("media", "files", "staged"):
            assert str(tmp_path) not in web.ask("GET", f"/v1/{route}/{quote(path, safe='')}", status=403).json["detail"]
        web.ask("POST", "/v1/jobs", {"type": "index", "path": path}, status=403)
    assert web.get("/v1/files")["files"] == []


@pytest.mark.parametrize("text, status", [
    ("nonsense\r\n\r\n", 400),
    ("GET /healthz HTTP/1.1\r\nX: " + "a" * 20_000 + "\r\n\r\n", 431),
    ("GET /healthz HTTP/1.1\r\n" + "X: a\r\n" * 4000 + "\r\n", 431),
    (f"POST /v1/jobs HTTP/1.1\r\n{AUTHORIZED}Content-Length: 9999999999\r\n\r\n", 413),
    (f"POST /v1/jobs HTTP/1.1\r\n{AUTHORIZED}Transfer-Encoding: chunked\r\n\r\n" + ("400\r\n" + "a" * 1024 + "\r\n") * 70, 413),
    (f"POST /v1/jobs HTTP/1.1\r\n{AUTHORIZED}Transfer-Encoding: gzip\r\n\r\n", 400),
    (f"POST /v1/jobs HTTP/1.1\r\n{AUTHORIZED}Content-Length: 1\r\nContent-Length: 2\r\n\r\nab", 400),
], ids=["garbage", "long header", "many headers", "long body", "many chunks", "unknown coding", "two lengths"])
def test_a_malformed_or_oversized_request_gets_a_problem_and_is_closed(web, text, status):
    answer = exchange(web, text)
    assert answer.startswith(b"HTTP/1.1 %d " % status) and b"application/problem+json" in answer


def test_pipelined_chunked_and_expectant_requests_are_answered_in_order(web):
    write(web.root / "a", b"a")
    body = '{"type":"index","path":"a"}'
    answer = exchange(web, f"HEAD /healthz HTTP/1.1\r\n\r\nPOST /v1/jobs HTTP/1.1\r\n{AUTHORIZED}Expect: 100-continue\r\n"
                           f"Transfer-Encoding: chunked\r\n\r\n{len(body):x}\r\n{body}\r\n0\r\n\r\n"
                           "GET /healthz HTTP/1.0\r\n\r\n")
    assert [part[:3] for part in answer.split(b"HTTP/1.1 ")[1:]] == [b"200", b"100", b"202", b"200"]
    assert answer.count(b'"ok"') == 1


def test_idle_clients_and_event_streams_shut_nobody_out(web):
    with ExitStack() as held:
        streams = [held.enter_context(web.open("GET", "/v1/events")) for _ in range(33)]
        assert [stream.status for stream in streams] == [200] * 32 + [503]
        for _ in range(300):
            held.enter_context(socket.create_connection(("127.0.0.1", web.port))).sendall(b"GET /hea")
        assert web.get("/healthz") == {"status": "ok"}
        write(web.root / "a", b"a")
        id = web.start("index", "a")
        assert next(events(streams[0]))[1]["id"] == id


def test_http_off_loopback_needs_a_certificate_and_http_needs_a_token(tmp_path, key):
    serve = ("serve", tmp_path, "--listen", "127.0.0.1:0", "--key-file", key, "--http")
    refused = run(*serve, "0.0.0.0:0", "--token-file", key, code=2)
    assert "tls_certificate" in refused.stderr and refused.stdout == ""
    assert "--token-file" in run(*serve, "127.0.0.1:0", code=2).stderr
    assert "16 characters" in run(*serve, "127.0.0.1:0", "--token-file", write(tmp_path / "t", b"x" * 15), code=2).stderr


def test_with_a_certificate_the_api_speaks_tls_only(serve_web, tmp_path):
    certificate, _ = make_certificate(tmp_path)
    web = serve_web('[http]\ntls_certificate = "tls.pem"\ntls_key = "tls.key"', ssl.create_default_context(cafile=certificate))
    data = write(web.root / "a", noise(9_000_000, 1)).read_bytes()
    assert web.url.startswith("https://127.0.0.1:")
    assert web.ask("GET", media("a"), status=200).body == data
    web.tls = None
    with pytest.raises((ConnectionError, OSError)):
        web.get("/healthz")


def test_files_are_listed_in_pages_without_being_indexed(web, tmp_path):
    odd = os.fsdecode(b"caf\xe9 + 100%.mxf")
    for name in ("b/one.mxf", "a.mxf", odd):
        write(web.root / name, b"12345")
    web.server.push(write(tmp_path / "new", b"new"), "b/new.mxf", "--stage")
    files, after = [], ""
    while after is not None:
        page = web.get(f"/v1/files?limit=1&after={after}")
        files, after = files + page["files"], page["next"]
        assert len(files) <= 4 and (page["files"] or after is None)
    assert [(file["path"], file["bytes"], file["staged"], file["indexed"]) for file in files] == [
        ("a.mxf", 5, False, False), ("b/new.mxf", None, True, False), ("b/one.mxf", 5, False, False),
        ("caf\\xe9 + 100%.mxf", 5, False, False)]
    assert web.ask("GET", "/v1/media/" + files[3]["path_encoded"]).body == b"12345"
    assert web.run("index", files[3]["path"], path_encoded=files[3]["path_encoded"])["result"]["file_bytes"] == 5
    assert [file["path"] for file in web.get("/v1/files?staged=true")["files"]] == ["b/new.mxf"]
    assert [file["indexed"] for file in web.get("/v1/files?contains=CAF")["files"]] == [True]
    assert web.get("/v1/files/b/new.mxf")["staged"]["bytes"] == 3


def test_every_change_has_one_audit_line_whoever_made_it(web, tmp_path):
    name = 'line\nbreak "a".mxf'
    old, new = write(tmp_path / "old", noise(99_000, 1)), write(tmp_path / "new", noise(99_000, 2))
    changes = [lambda: web.server.push(old, name), lambda: web.server.push(new, name, "--stage"),
               lambda: web.run("commit", name), lambda: web.server.ask("rollback", name),
               lambda: web.server.push(new, name, "--stage"), lambda: web.run("discard", name)]
    for count, change in enumerate(changes, 1):
        change()
        wait_until(lambda: len(web.log("audit")) == count)
    web.server.push(old, name)
    web.server.push(new, name, "--dry-run")
    web.server.stop()
    assert [(line["action"], line["via"]) for line in web.log("audit")] == [
        ("push", "protocol"), ("stage", "protocol"), ("commit", "http"), ("rollback", "protocol"),
        ("stage", "protocol"), ("discard", "http")]
    assert all(line["path"] == name and line["peer"].startswith("127.0.0.1:") for line in web.log("audit"))


def test_savings_count_inbound_pushes_and_survive_a_restart(serve_web, tmp_path):
    web, data = serve_web(), noise(4_000_000, 1)
    write(web.root / "a", data)
    report = web.server.push(write(tmp_path / "a", b"new" + data), "a")
    savings = wait_until(lambda: (savings := web.get("/v1/summary")["savings"])["transfers"] and savings)
    assert savings["saved_bytes"] == report["file_bytes"] - savings["wire_bytes"] > 3_500_000
    metrics = web.metrics()
    assert metrics['airpatch_saved_bytes_total{direction="in"}'] == savings["saved_bytes"]
    assert metrics['airpatch_requests_total{type="push",state="succeeded"}'] == 1
    web.server.kill()
    assert serve_web().get("/v1/summary")["savings"] == savings


def test_an_inbound_push_shows_its_progress_and_its_end(web, tmp_path):
    source = write(tmp_path / "big", noise(60_000_000, 1))
    with web.open("GET", "/v1/events") as stream:
        push = start("push", source, web.server.url("big"), "--key-file", web.server.key, "--bwlimit", "4M")
        with closing(push.stdout), closing(push.stderr):
            try:
                seen = next(data for _, data in events(stream) if data.get("progress", {}).get("done"))
                assert (seen["path"], seen["progress"]["total"]) == ("big", 60_000_000)
                assert [transfer["id"] for transfer in web.get("/v1/summary")["transfers"]] == [seen["id"]]
            finally:
                push.kill()
                push.wait()
        assert next(data for _, data in events(stream) if "ended" in data)["state"] == "failed"
    assert web.get("/v1/summary")["transfers"] == []
