"""Jobs, their order, restarts and webhooks."""
import hashlib
import hmac
import http.server
import json
import queue
import shutil
import ssl
import threading
from contextlib import ExitStack

import pytest
from harness import noise, run, run_json, same, wait_until, write
from web import OPENAPI, TOKEN, events, locked, make_certificate, serve_web, validate, web  # noqa: F401


@pytest.fixture
def playout(serve, tmp_path):
    return serve(root=tmp_path / "playout")


def targets(playout):
    return (f'[targets.fast]\nurl = "{playout.url("in/")}"\n'
            f'[targets.slow]\nurl = "{playout.url("slow")}"\nbwlimit = "32K"\n')


@pytest.fixture
def receive_webhooks():
    """Starts receivers on loopback, which answer with their `status`."""
    receivers = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            body, status = self.rfile.read(int(self.headers["Content-Length"])), self.server.status
            self.send_response(status)
            self.end_headers()
            self.server.calls.put((status, self.path, self.headers, body))

        def log_message(self, *arguments):
            pass

    def start(status=204, certificate=None):
        receiver = http.server.HTTPServer(("127.0.0.1", 0), Handler)
        receiver.status, receiver.calls = status, queue.Queue()
        receiver.url = f"{'https' if certificate else 'http'}://127.0.0.1:{receiver.server_port}/hook?site=1"
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*certificate)
            receiver.socket = context.wrap_socket(receiver.socket, server_side=True)
        threading.Thread(target=receiver.serve_forever, args=(0.05,), daemon=True).start()
        receivers.append(receiver)
        return receiver

    yield start
    for receiver in receivers:
        receiver.shutdown()
        receiver.server_close()


def test_index_and_compare_jobs_report_what_the_commands_do(web, studio):
    old = shutil.copy(studio.version("long-gop"), web.root / "old.mxf")
    new = shutil.copy(studio.version("long-gop", "insert"), web.root / "new.mxf")
    assert web.run("index", "/./old.mxf")["result"]["version"] == run_json("inspect", old)["version"]
    assert [web.run("index", "old.mxf", force=force)["result"]["was_read"] for force in (False, True)] == [False, True]
    result, expected = web.run("compare", "new.mxf", old_path="old.mxf")["result"], run_json("compare", old, new, code=1)
    assert {key: result[key] for key in expected} == expected
    assert ("inserted", "picture", 12) in [(edit["kind"], edit["track"], edit["frames"]) for edit in result["edits"]]


def test_jobs_stage_commit_and_roll_back_on_a_target_in_the_order_given(serve_web, playout):
    web, old = serve_web(targets(playout)), noise(2_000_000, 1)
    there = write(playout.root / "in/b.mxf", old)
    here = write(web.root / "a.mxf", b"new" + old)
    push = web.start("push", "a.mxf", target="fast", target_path="b.mxf", stage=True, priority="bulk")
    web.run("commit", "b.mxf", target="fast", priority="urgent")
    assert same(here, there) and web.job(push)["result"]["bytes_sent"] < 500_000
    web.run("rollback", "b.mxf", target="fast")
    assert there.read_bytes() == old
    assert web.run("rollback", "b.mxf", "failed", target="fast")["error"]["code"] == 4
    assert web.metrics()['airpatch_saved_bytes_total{direction="out"}'] > 1_500_000


def test_a_commit_behind_a_cancelled_push_does_not_put_an_earlier_stage_on_air(serve_web, playout, tmp_path):
    web = serve_web(targets(playout))
    live = write(playout.root / "slow/a", b"live")
    leftover = playout.push(write(tmp_path / "a", b"leftover"), "slow/a", "--stage")["version"]
    write(web.root / "a", noise(8_000_000, 1))
    push = web.start("push", "a", target="slow", stage=True)
    commit = web.start("commit", "a", target="slow")
    web.ask("DELETE", f"/v1/jobs/{push}")
    assert web.job(commit)["state"] == "failed"
    web.run("commit", "a", "failed", target="slow", if_version="0" * 32)
    assert live.read_bytes() == b"live"
    web.run("commit", "a", target="slow", if_version=leftover)


def test_if_version_keeps_a_repeated_or_outdated_request_from_changing_anything(web, tmp_path):
    versions = [web.server.push(write(tmp_path / "a", text), "a")["version"] for text in (b"1", b"2", b"3")]
    staged = web.server.push(write(tmp_path / "a", b"4"), "a", "--stage")["version"]
    web.run("commit", "a", "failed", if_version=versions[2])
    web.run("commit", "a", if_version=staged)
    web.run("rollback", "a", if_version=staged)
    web.run("rollback", "a", "failed", if_version=staged)
    assert (web.root / "a").read_bytes() == b"3"


def test_a_bad_order_is_refused_with_its_field_named(web):
    write(web.root / "a", b"a")
    for body, named in [("", "not JSON"), (b'{"path":"\xff"}', "not JSON"), ("[]", "object"), ("[" * 30_000, "nested"),
                        ({"path": "a"}, "type"), ({"type": "index"}, "path"), ({"type": "index", "path": 3}, "path"),
                        ({"type": "index", "path": "a", "priority": "now"}, "priority"),
                        ({"type": "index", "path": "a", "force": "yes"}, "force"),
                        ({"type": "index", "path": "a", "webhook": "http://127.0.0.1:1/"}, "webhook"),
                        ({"type": "compare", "path": "a"}, "old_path"), ({"type": "push", "path": "a"}, "target"),
                        ({"type": "push", "path": "a", "target": web.server.url()}, "no target of this name")]:
        assert named in web.ask("POST", "/v1/jobs", body, status=400).json["detail"]
    web.ask("POST", "/v1/jobs", {"type": "index", "path": "missing"}, status=404)
    assert web.get("/v1/jobs")["jobs"] == []


def test_an_urgent_job_overtakes_a_bulk_push_that_is_running(serve_web, playout):
    web = serve_web("[http]\nworkers = 1\n" + targets(playout))
    for seed, name in enumerate(("ingest", "waiting", "patch")):
        write(web.root / name, noise(12_000_000, seed))
    bulk, waiting = (web.start("push", name, target="slow", priority="bulk") for name in ("ingest", "waiting"))
    web.wait_for(bulk, "running")
    web.run("push", "patch", target="fast", priority="urgent")
    assert same(web.root / "patch", playout.root / "in/patch")

    urgent = web.start("push", "patch", target="slow", priority="urgent")
    web.wait_for(bulk, "paused")
    assert web.ask("DELETE", f"/v1/jobs/{urgent}", status=202).json["cancelling"]
    web.wait_for(urgent, "cancelled")
    web.wait_for(bulk, "running")
    assert web.ask("DELETE", f"/v1/jobs/{waiting}", status=200).json["state"] == "cancelled"
    web.ask("DELETE", f"/v1/jobs/{waiting}", status=409)


@pytest.mark.parametrize("end", ["kill", "stop"])
def test_running_and_queued_pushes_go_on_after_a_restart(serve_web, playout, end):
    web = serve_web("[http]\nworkers = 1\n" + targets(playout))
    source = write(web.root / "a", noise(12_000_000, 1))
    ids = [web.start("push", "a", target=target) for target in ("slow", "fast")]
    web.wait_for(ids[0], "running")
    getattr(web.server, end)()
    web = serve_web(targets(playout).replace("32K", "0"))
    for id in ids:
        web.wait_for(id, "succeeded")
    assert same(source, playout.root / "slow/a") and same(source, playout.root / "in/a")


def test_a_rollback_that_may_have_taken_effect_is_never_run_again(serve_web, tmp_path):
    web = serve_web()
    for text in (b"1", b"2", b"3"):
        web.server.push(write(tmp_path / "a", text), "a")
    with locked(web.root / "a"):
        id = web.start("rollback", "a")
        web.wait_for(id, "running")
        web.server.kill()
    run("rollback", web.root / "a")  # as if the job had got that far
    web = serve_web()
    assert "may have taken effect" in web.wait_for(id, "interrupted")["error"]["message"]
    web.run("index", "a")
    assert (web.root / "a").read_bytes() == b"2"


def test_a_commit_whose_target_dies_is_in_doubt_and_not_repeated(serve_web, playout, tmp_path):
    web = serve_web(targets(playout))
    playout.push(write(tmp_path / "a", b"1"), "in/a", "--stage")
    with locked(playout.root / "in/a"):
        id = web.start("commit", "a", target="fast")
        wait_until(lambda: "waiting for another writer" in playout.log())
        playout.kill()
    assert "may have taken effect" in web.wait_for(id, "interrupted")["error"]["message"]


def test_a_jobs_events_follow_it_to_its_end(web, tmp_path):
    web.server.push(write(tmp_path / "a", b"1"), "a", "--stage")
    with ExitStack() as lock:
        lock.enter_context(locked(web.root / "a"))
        id = web.start("commit", "a")
        web.wait_for(id, "running")
        with web.open("GET", f"/v1/jobs/{id}/events") as stream:
            assert next(events(stream))[1]["state"] == "running"
            lock.close()
            assert list(events(stream))[-1] == ("job", web.wait_for(id, "succeeded"))


def test_jobs_are_listed_newest_first_by_page_and_state(web):
    write(web.root / "a", b"a")
    ids = [web.run("index", "a")["id"] for _ in range(3)] + [web.run("commit", "a", "failed")["id"]]
    first = web.get("/v1/jobs?limit=3")
    second = web.get(f"/v1/jobs?limit=3&before={first['next']}")
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == ids[::-1] and second["next"] is None
    assert [job["id"] for job in web.get("/v1/jobs?state=failed")["jobs"]] == ids[-1:]


def test_two_servers_cannot_share_one_database_of_jobs(web, key):
    refused = run("serve", web.root, "--listen", "127.0.0.1:0", "--key-file", key, "--http", "127.0.0.1:0",
                  "--token-file", key, code=4)
    assert "in use by another process" in refused.stderr


def test_a_webhook_is_signed_and_tried_again_even_across_a_crash(serve_web, receive_webhooks, tmp_path):
    receiver = receive_webhooks(500)
    config = f'[[webhooks]]\nurl = "{receiver.url}"\nsecret_file = "api.token"'
    web = serve_web(config)
    write(web.root / "a", b"a")
    job = web.run("index", "a")
    failed = [receiver.calls.get(timeout=60) for _ in range(2)]
    web.server.kill()
    receiver.status = 204
    web = serve_web(config)
    _, path, headers, body = wait_until(lambda: (call := receiver.calls.get(timeout=60))[0] == 204 and call)
    assert (path, json.loads(body)["job"]) == ("/hook?site=1", job)
    validate(json.loads(body), OPENAPI["webhooks"]["jobEnded"]["post"]["requestBody"]["content"]["application/json"]["schema"])
    assert headers["Airpatch-Signature"] == "sha256=" + hmac.new(TOKEN.encode(), body, hashlib.sha256).hexdigest()
    assert {call[2]["Airpatch-Delivery"] for call in failed} == {headers["Airpatch-Delivery"]}
    wait_until(lambda: [line["outcome"] for line in web.log("webhook")] == ["delivered"])


def test_an_https_webhook_must_have_a_trusted_certificate_for_its_address(serve_web, receive_webhooks, tmp_path):
    good, unknown, misnamed = (receive_webhooks(certificate=make_certificate(tmp_path, name, address))
                               for name, address in [("good", "127.0.0.1"), ("unknown", "127.0.0.1"), ("misnamed", "127.0.0.2")])
    web = serve_web("".join(f'[[webhooks]]\nurl = "{receiver.url}"\nca_file = "{trusted}.pem"\n'
                            for receiver, trusted in [(unknown, "good"), (misnamed, "misnamed"), (good, "good")]))
    write(web.root / "a", b"a")
    web.run("index", "a")
    assert good.calls.get(timeout=60)[0] == 204
    wait_until(lambda: len({line["server"] for line in web.log("webhook") if "verify" in line.get("error", "")}) == 2)
    assert unknown.calls.empty() and misnamed.calls.empty()
