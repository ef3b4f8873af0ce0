"""The document store over HTTP: versions, deltas, events and `docs follow`."""
import base64
import ctypes
import hashlib
import http.server
import json
import socket
import sqlite3
import ssl
import subprocess
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from email.utils import parsedate_to_datetime
from urllib.parse import quote, urljoin

import pytest
from browser import Browser
from harness import noise, run, run_json, start, wait_until, write
from relay import Relay
from test_docs import URL, Docs, history
from web import OPENAPI, TOKEN, make_certificate, serve_web, validate  # noqa: F401

DOC = "/v1/docs/" + quote(URL, safe="")
CONFIG = '[docs]\nstore = "store"\n'


@pytest.fixture
def web(serve_web):
    return serve_web(CONFIG)


@pytest.fixture
def docs(tmp_path):
    return Docs(tmp_path / "store", tmp_path)


def put(web, page, target=DOC, status=201, **headers):
    return web.ask("PUT", target, page, {name.replace("_", "-"): value for name, value in headers.items()}, status=status)


def ask_delta(web, etag, kinds, status, target=DOC):
    return web.ask("GET", target, headers={"If-None-Match": etag, "A-IM": kinds}, status=status)


def unzstd(delta, base):
    """With the library itself, as any client would."""
    zstd, out = ctypes.CDLL("libzstd.so.1"), ctypes.create_string_buffer(1 << 20)
    zstd.ZSTD_createDCtx.restype = ctypes.c_void_p
    context, size = ctypes.c_void_p(zstd.ZSTD_createDCtx()), lambda data: ctypes.c_size_t(len(data))
    zstd.ZSTD_DCtx_refPrefix(context, base, size(base))
    length = zstd.ZSTD_decompressDCtx(context, out, size(out), delta, size(delta))
    zstd.ZSTD_freeDCtx(context)
    assert length >= 0
    return out.raw[:length]


def transform(sheet, base, folder):
    return subprocess.check_output(["xsltproc", write(folder / "delta.xsl", sheet), write(folder / "base.xml", base)])


def canonical(document):
    return subprocess.check_output(["xmllint", "--c14n", "-"], input=document)


def schedules(count):
    slot = lambda n, edition: f"  <slot  id='{n}'>{noise(30, n).hex()} {edition if n == 7 else ''}<e></e></slot>\r\n"
    return [f"<schedule>{''.join(slot(n, edition) for n in range(200))}</schedule>".encode() for edition in range(count)]


def versions(response):
    for line in response:
        if line.startswith(b"id: "):
            assert response.readline() == b"event: version\n"
            event = json.loads(response.readline().removeprefix(b"data: "))
            validate(event, {"$ref": "#/components/schemas/DocumentEvent"})
            yield {**event, "event_id": line[4:].strip().decode(), "data": base64.b64decode(event["data"])}


def test_a_document_is_served_by_tag_number_and_time(web, docs):
    pages = history(3)
    puts = [put(web, page, f"{DOC}?time=2024-05-0{n + 1}T12:00:00.5Z", Content_Type="text/html; charset=utf-8")
            for n, page in enumerate(pages)]
    assert put(web, pages[2], status=200).json["identical"] and docs.get(URL) == pages[2]
    newest = web.ask("GET", DOC, status=200)
    assert (newest.body, newest.headers["ETag"]) == (pages[2], puts[2].headers["ETag"])
    assert newest.headers["Content-Type"] == "text/html; charset=utf-8" and "Memento-Datetime" not in newest.headers
    assert newest.headers["Repr-Digest"] == f"sha-256=:{base64.b64encode(hashlib.sha256(pages[2]).digest()).decode()}:"
    web.ask("GET", DOC, headers={"If-None-Match": newest.headers["ETag"]}, status=304)
    assert web.ask("GET", puts[0].headers["Location"], status=200).body == pages[0]
    assert web.ask("GET", DOC + "?at=2024-05-03", status=200).body == pages[1]
    url = urljoin(web.url, DOC)
    for asked, number in (("Thu, 02 May 2024 12:00:00", 1), ("Thu, 02 May 2024 11:59:59", 0), ("Mon, 01 Jan 2001 00:00:00", 0)):
        memento = web.ask("GET", DOC, headers={"Accept-Datetime": asked + " GMT"}, status=200)
        assert memento.body == pages[number] and memento.headers["Content-Location"] == f"{url}?version={number}"
        assert memento.headers["Memento-Datetime"].endswith(f"0{number + 1} May 2024 12:00:00 GMT")
        assert memento.headers["Vary"] == "accept-datetime" and f'<{url}>; rel="original timegate"' in memento.headers["Link"]
    assert web.ask("GET", DOC + "?timemap", status=200).body.count(b'memento"; datetime="') == 3
    first = web.get(DOC + "?history&limit=2")
    assert first["versions"] + web.get(first["next"])["versions"] == docs("log", URL)["versions"]
    assert "/v1/docs/{path}" in web.get("/v1/openapi.json")["paths"].keys() & OPENAPI["paths"].keys()


def test_a_store_inside_the_served_folder_is_refused(key, tmp_path):
    (root := tmp_path / "root").mkdir()
    (tmp_path / "link").symlink_to(root)
    for store in (root, root / "new/pages", tmp_path / "link/pages"):
        assert "outside" in run("serve", root, "--listen", "127.0.0.1:0", "--key-file", key, "--http", "127.0.0.1:0",
                                "--token-file", key, "--docs", store, code=2).stderr


def test_ids_stay_apart_whatever_they_hold(web):
    ids = sorted([URL, "a", "a/history", "a?history", "a%3Fhistory", "a+b", "a b", "a\r\nX: y", "é" * 1024])
    for id in ids:
        put(web, id.encode(), "/v1/docs/" + quote(id))
    assert [web.ask("GET", "/v1/docs/" + quote(id, safe="")).body.decode() for id in ids] == ids
    first = web.get("/v1/docs?limit=4")
    rest = web.get(first["next"].replace("limit=4", "limit=9"))
    assert [document["id"] for document in first["documents"] + rest["documents"]] == ids and "next" not in rest
    dots = put(web, b"dots", f"/v1/docs/%2E%2E?time={int(time.time()) + 3600}").headers["Location"]
    answer = web.ask("GET", urljoin("/v1/docs/", dots), status=200)
    modified, dated = (parsedate_to_datetime(answer.headers[name]) for name in ("Last-Modified", "Memento-Datetime"))
    assert answer.body == b"dots" and modified.timestamp() <= time.time() < dated.timestamp()


def test_bad_requests_are_refused_and_store_nothing(web):
    etag = put(web, b"one").headers["ETag"]
    for target, status in {"/v1/docs/b": 404, DOC + "?version=1": 404, DOC + "?version=x": 400, DOC + "?q=1": 400,
                           DOC + "?at=2001-01-01": 404, "/v1/docs/b?timemap": 404, "/v1/docs/" + "a" * 2049: 414}.items():
        web.ask("GET", target, status=status)
    refusal = web.ask("GET", DOC, headers={"Accept-Datetime": "2024-05-01"}, status=400)
    assert refusal.headers["Vary"] == "accept-datetime" and "original" in refusal.headers["Link"]
    web.ask("GET", DOC + "?events&since=0", status=400)
    web.ask("GET", DOC + "?events", token=None, status=401)
    web.ask("PUT", DOC, b"two", token=None, status=401)
    put(web, b"two", DOC + "?page=2", status=400)
    put(web, b"two", status=400, Content_Type="nonsense")
    put(web, b"two", status=415, Content_Encoding="gzip")
    put(web, b"two", status=412, If_None_Match="*")
    put(web, b"two", status=412, If_Match='"0-' + "0" * 32 + '"')
    assert "33554432" in put(web, None, status=413, Content_Length=str((32 << 20) + 1)).json["detail"]
    put(web, b"2000001\r\n", status=413, Transfer_Encoding="chunked")
    for length, status in (("Content-Length: 9\r\n", b"HTTP/1.1 400"), ("", b"HTTP/1.1 411")):
        with socket.create_connection(("127.0.0.1", web.port), timeout=60) as cut:
            cut.sendall(f"PUT {DOC} HTTP/1.1\r\nAuthorization: Bearer {TOKEN}\r\n{length}\r\nhalf".encode())
            cut.shutdown(socket.SHUT_WR)
            assert cut.makefile("rb").read().startswith(status)
    assert put(web, b"two", If_Match=etag).json["version"] == 1


def test_only_a_put_with_the_token_may_be_large(web):
    page = noise(3 << 20, 1)
    with closing(web.connect()) as connection:
        for body in (page, iter([page[:100_000], page[100_000:], b"more"])):
            connection.request("PUT", DOC, body, {"Authorization": f"Bearer {TOKEN}"})
            assert json.load(answer := connection.getresponse())["stored"] and not answer.will_close
    assert web.ask("GET", DOC).body == page + b"more"
    web.ask("POST", "/v1/jobs", headers={"Content-Length": "100000"}, status=413)
    with socket.create_connection(("127.0.0.1", web.port), timeout=60) as stranger:
        stranger.sendall(f"PUT {DOC} HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 100000\r\n\r\n".encode())
        answer = stranger.makefile("rb").read()
        assert answer.startswith(b"HTTP/1.1 401") and b"Connection: close" in answer


def test_a_client_gets_a_zstd_delta_only_from_bytes_that_it_holds(web):
    pages = history(4)
    etags = [put(web, page).headers["ETag"] for page in pages]
    delta = ask_delta(web, f'"unknown", {etags[0]}, {etags[1]}', "vcdiff, xslt, ZSTD;q=0.5", 226)
    assert [delta.headers[name] for name in ("IM", "Delta-Base", "ETag")] == ["zstd", etags[1], etags[3]]
    assert unzstd(delta.body, pages[1]) == pages[3] and len(delta.body) < len(pages[3]) / 10
    assert unzstd(ask_delta(web, etags[3], "zstd", 226, DOC + "?version=0").body, pages[3]) == pages[0]
    for etag, kinds in (("W/" + etags[0], "zstd"), (etags[0].replace("0-", "1-"), "zstd"), (etags[0], "zstd;q=0"),
                        (etags[0], "xslt"), (etags[0].replace("0-", "9-"), "zstd")):
        assert ask_delta(web, etag, kinds, 200).body == pages[3]
    ask_delta(web, etags[3], "zstd", 304)
    put(web, noise(2000, 1))
    assert ask_delta(web, etags[3], "zstd", 200).body == noise(2000, 1)
    ask_delta(web, etags[3], "zstd, identity;q=0", 406)


def test_damage_to_an_old_version_holds_no_client_back(web, docs):
    pages = [noise(2000, 1), *history(3)]
    etags = [put(web, page).headers["ETag"] for page in pages]
    docs.damage("UPDATE records SET data = x'00' WHERE key = (1 << 32) + 1")
    assert ask_delta(web, etags[1], "zstd", 200).body == pages[3]
    with web.open("GET", DOC + "?events", headers={"Last-Event-ID": etags[0]}) as response:
        events = versions(response)
        assert [unzstd(next(events)["data"], pages[base]) for base in (0, 2)] == pages[2:]


def test_a_store_that_is_restored_from_a_copy_sends_no_stale_delta(web, docs):
    pages = history(3)
    etag = put(web, pages[0]).headers["ETag"]
    with closing(sqlite3.connect(docs.folder / "docs.db")) as live, closing(sqlite3.connect(":memory:")) as copy:
        live.backup(copy)
        for page in pages[1:]:
            copy.backup(live)
            assert put(web, page).json["version"] == 1
            assert unzstd(ask_delta(web, etag, "zstd", 226).body, pages[0]) == page


def test_an_xslt_delta_gives_the_canonical_document_and_a_weak_tag(web, tmp_path):
    pages = schedules(3)
    held, etag = pages[0], put(web, pages[0]).headers["ETag"]
    for page, kinds in ((pages[1], "xslt, zstd;q=0.5"), (pages[2], "xslt, zstd")):
        strong = put(web, page).headers["ETag"]
        delta = ask_delta(web, etag, kinds, 226)
        held, etag = transform(delta.body, held, tmp_path), delta.headers["ETag"]
        assert (delta.headers["IM"], etag) == ("xslt", "W/" + strong) and held != page and canonical(held) == canonical(page)
        assert base64.b64encode(hashlib.sha256(canonical(held)).digest()).decode() in delta.headers["Airpatch-Canonical-Digest"]
    assert ask_delta(web, etag, "zstd", 304).headers["ETag"] == etag
    for page in (b"<schedule/>", pages[0][:-3]):
        put(web, page)
        assert ask_delta(web, etag, "xslt, zstd", 200).body == page


def test_subscribers_get_each_version_from_any_process_and_catch_up(web, docs):
    pages = history(5) + [noise(100_001, 1)]
    with web.open("GET", DOC + "?events") as response:
        events = versions(response)
        put(web, pages[0])
        first = next(events)
        assert (first["encoding"], first["data"]) == ("whole", pages[0])
        docs.put(URL, pages[1])
        last = next(events)
        assert last["base"] == first["event_id"] and unzstd(last["data"], pages[0]) == pages[1]
    for page in pages[2:]:
        put(web, page)
    with web.open("GET", DOC + "?events", headers={"Last-Event-ID": last["event_id"]}) as response:
        for number, event in zip((2, 3, 4, 5), versions(response)):
            result = event["data"] if number == 5 else unzstd(event["data"], pages[number - 1])
            assert (event["version"], result, event["sha256"]) == (number, pages[number], hashlib.sha256(result).hexdigest())
    for query in ("since=1-" + "0" * 32, f"since={last['event_id']}&catch_up=newest"):
        with web.open("GET", f"{DOC}?events&{query}") as response:
            assert next(versions(response))["data"] == pages[5]


def test_a_subscriber_that_took_xslt_gets_no_zstd_delta_after_it(web, tmp_path):
    pages = schedules(3)
    etag = put(web, pages[0]).headers["ETag"]
    put(web, pages[1])
    put(web, pages[2])
    held = pages[0]
    for number, kinds in ((1, "xslt"), (2, "xslt,zstd")):
        with web.open("GET", DOC + "?events", headers={"Last-Event-ID": etag, "A-IM": kinds}) as response:
            event = next(versions(response))
        held, etag = transform(event["data"], held, tmp_path), event["event_id"]
        assert event["encoding"] == "xslt" and canonical(held) == canonical(pages[number])
        assert event["canonical_sha256"] == hashlib.sha256(canonical(held)).hexdigest()


def test_subscribers_past_the_limit_are_refused_and_shut_nobody_out(web):
    with ExitStack() as stack:
        streams = [stack.enter_context(web.open("GET", DOC + "?events")) for _ in range(96)]
        web.ask("GET", DOC + "?events", status=503)
        put(web, b"news")
        assert web.ask("GET", DOC, status=200).body == b"news"
        assert {next(versions(stream))["data"] for stream in streams} == {b"news"}


@contextmanager
def following(port, file, folder):
    process = start("docs", "follow", f"http://127.0.0.1:{port}{DOC}", file, "--token-file", folder / "api.token", "--json")
    try:
        yield lambda: json.loads(process.stdout.readline())
    finally:
        process.terminate()
        process.communicate()
    assert process.returncode == 0


def test_follow_keeps_a_file_exact_through_edits_cuts_and_restarts(web, docs, tmp_path):
    pages, file = schedules(6), write(tmp_path / "copy.xml", b"something else")
    file.chmod(0o640)
    put(web, pages[0])
    with Relay(web.port, [("cut", 3000)]) as relay, following(relay.port, file, tmp_path) as step:
        wait_until(lambda: file.read_bytes() == pages[0])
        assert step()["encoding"] == "whole"
        write(file, b"edited meanwhile")
        docs.put(URL, pages[1])
        wait_until(lambda: file.read_bytes() == pages[1])
        assert relay.connections == 2
    for page in pages[2:]:
        put(web, page)
    with following(web.port, file, tmp_path) as step:
        caught_up = step()
        assert (caught_up["version"], caught_up["encoding"]) == (5, "zstd") and caught_up["bytes_received"] < 100
    assert file.read_bytes() == pages[5] and file.stat().st_mode & 0o777 == 0o640


def test_follow_once_works_over_tls_and_says_why_it_cannot(serve_web, tmp_path):
    certificate, _ = make_certificate(tmp_path)
    web = serve_web(CONFIG + '[http]\ntls_certificate = "tls.pem"\ntls_key = "tls.key"\n',
                    ssl.create_default_context(cafile=certificate))
    put(web, b"")
    follow = lambda path, token="api.token": ("docs", "follow", f"https://127.0.0.1:{web.port}{path}", tmp_path / "copy",
                                              "--once", "--token-file", tmp_path / token)
    trust = ("--ca-file", certificate)
    assert [run_json(*follow(DOC), *trust)["encoding"] for _ in range(2)] == ["whole", "none"]
    assert "certificate" in run(*follow(DOC), code=5).stderr
    assert "401" in run(*follow(DOC, "site.key"), *trust, code=4).stderr
    assert "no such document" in run(*follow("/v1/docs/b"), *trust, code=2).stderr
    assert "%3F" in run(*follow("/v1/docs/a?b"), *trust, code=2).stderr


@pytest.mark.parametrize("fault", [{"sha256": "0" * 64}, {"encoding": "zstd", "base": "0-" + "0" * 32}, {"data": "!"}])
def test_follow_writes_nothing_that_it_cannot_prove(fault, key, tmp_path):
    event = {"version": 1, "encoding": "whole", "data": "bmV3", "sha256": hashlib.sha256(b"new").hexdigest()}

    class Proxy(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            body = f"event: version\r\ndata: {json.dumps({**event, **faults.pop()})}\r\n\r\n"
            self.wfile.write(("HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\n"
                              f"Airpatch-Newest: 1-{'0' * 32}\r\n\r\n" + "".join(f"1\r\n{c}\r\n" for c in body)).encode())

    faults, file = [{}, fault], write(tmp_path / "copy", b"old")
    with http.server.HTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        for code, content in ((5, b"old"), (0, b"new")):
            threading.Thread(target=proxy.handle_request, daemon=True).start()
            run("docs", "follow", f"http://127.0.0.1:{proxy.server_port}{DOC}", file, "--once", "--token-file", key, code=code)
            assert file.read_bytes() == content


def test_a_stored_page_runs_no_script_and_has_an_origin_of_its_own(web, tmp_path):
    script = "<script>document.documentElement.setAttribute('id', 'ran')</script>"
    put(web, f"<html><p>stored</p>{script}".encode(), "/v1/docs/html")
    put(web, f"<svg xmlns='http://www.w3.org/2000/svg'><text>stored</text>{script}</svg>".encode(), "/v1/docs/svg")
    with Browser(tmp_path / "profile").driver as driver:
        driver.execute_cdp_cmd("Network.enable", {})
        driver.execute_cdp_cmd("Network.setExtraHTTPHeaders", {"headers": {"Authorization": f"Bearer {TOKEN}"}})
        for id in ("html", "svg"):
            driver.get(f"{web.url}v1/docs/{id}")
            assert driver.execute_script("const root = document.documentElement;"
                                         "return [origin, root.id, root.textContent.slice(0, 6)]") == ["null", "", "stored"]
