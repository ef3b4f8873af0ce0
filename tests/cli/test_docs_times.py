"""The document store's times and types: what is refused, what is said, and the ways back."""
import os
import ssl
import time
from datetime import datetime, timezone

import pytest
from harness import run, write
from test_docs import Docs, history, write_history
from test_docs_http import CONFIG, DOC, ask_delta, canonical, docs, put, schedules, transform, web  # noqa: F401
from web import make_certificate, serve_web  # noqa: F401


def times(docs, id="a"):
    return [version["time"] for version in docs("log", id)["versions"]]


def spoil(docs, milliseconds):
    """Gives the versions of the only document the times that the first release would have stored."""
    for number, stored in milliseconds.items():
        docs.damage(f"UPDATE versions SET time = {stored} WHERE key = (1 << 32) + {number};"
                    f"UPDATE documents SET time = {stored} WHERE number = {number}")


def test_compact_times_are_dates_and_ten_digits_are_seconds(docs, web):
    pages = history(4)
    for page, written in zip(pages, ("20240501", "202405021200", "20240502120001", "1714737600")):
        docs.put("a", page, "--time", written)
    assert times(docs) == ["2024-05-01T00:00:00Z", "2024-05-02T12:00:00Z", "2024-05-02T12:00:01Z", "2024-05-03T12:00:00Z"]
    for at, page in zip(("20240502", "202405021200", "20240503115959", "20240504"), pages):
        assert docs.get("a", "--at", at) == web.ask("GET", "/v1/docs/a?at=" + at, status=200).body == page


def test_a_time_far_in_the_future_is_refused_on_every_route(docs, web, tmp_path):
    docs.put("a", b"soon", "--time", int(time.time()) + 24 * 3600)
    for far in ("@202405021200", "2999-01-01", int(time.time()) + 72 * 3600):
        assert "in the future" in docs.fail(2, "put", "a", write(tmp_path / "page", b"far"), "--time", far)
        assert "in the future" in put(web, b"far", f"/v1/docs/a?time={far}", 400).json["detail"]
    docs.put("a", b"next")
    spoil(docs, {1: 202405021200_000})
    docs("export", tmp_path / "out")
    assert "8383-" in docs.fail(2, "import", tmp_path / "out", "--prefix", "copy of ")
    assert docs("stats")["versions"] == 2


@pytest.mark.parametrize("page, options, last", [
    (b"3", (), []), (b"4", ("--time", "2024-06-01"), ["2024-06-01T00:00:00Z"])])
def test_the_next_put_gives_misread_times_the_dates_that_were_meant(docs, page, options, last):
    for number in range(4):
        docs.put("a", b"%d" % number, "--time", "2024-01-01")
    spoil(docs, {1: 202405021200_000, 2: 202405021200_001, 3: 202405031200_000})
    assert docs.put("a", page, *options)["moved_back"] == 3
    assert times(docs) == ["2024-01-01T00:00:00Z", "2024-05-02T12:00:00Z", "2024-05-02T12:00:00.001Z",
                           "2024-05-03T12:00:00Z", *last]
    assert docs("check")["ok"] and docs.get("a", "--at", "20240503") == b"2" and docs.get("a") == page
    assert docs.put("a", b"now")["time"].startswith(str(datetime.now(timezone.utc).year))


def test_a_time_that_a_wrong_clock_could_explain_moves_back_only_on_request(docs, tmp_path):
    for page in (b"0", b"1"):
        docs.put("a", page, "--time", "2024-01-01")
    spoil(docs, {1: (int(time.time()) + 8 * 365 * 86400) * 1000})
    ahead = times(docs)
    assert "with --time" in run("docs", "put", docs.folder, "a", write(tmp_path / "page", b"2")).stderr
    assert "is before" in docs.fail(2, "put", "a", tmp_path / "page", "--time", "2023-01-01") and times(docs)[:2] == ahead
    assert "2 versions were" in run("docs", "put", docs.folder, "a", tmp_path / "page", "--time", "2024-02-01").stderr
    assert times(docs) == ["2024-01-01T00:00:00Z", "2024-01-31T23:59:59.999Z", "2024-02-01T00:00:00Z"] and docs("check")["ok"]


def test_import_says_which_times_it_changes(docs, tmp_path):
    write_history(tmp_path / "a", history(4))
    for number, day in enumerate((5, 3, 4, 6)):
        os.utime(tmp_path / f"a/v{number}.html", (0, day * 86400))
    errors = run("docs", "import", docs.folder, tmp_path / "a").stderr
    assert "v1.html: stored with the time 1970-01-06T00:00:00Z, because its own, 1970-01-04T00:00:00Z, is before" in errors
    assert "1 more of 'a'" in errors and len(errors.splitlines()) == 1
    assert docs("import", tmp_path / "a", "--id", "b")["retimed"] == 2
    os.utime(write(tmp_path / "c/1.html", b"early"), (0, time.time() + 1e6))
    assert "is in the future" in run("docs", "import", docs.folder, tmp_path / "c").stderr


def test_import_skips_what_a_watch_skips_but_no_document_of_an_export(docs, tmp_path):
    write_history(tmp_path / "in/a", pages := history(2))
    for junk in ("Thumbs.db", "desktop.ini", "v1.html~", "v2.html.part", "~$v1.html", "@eaDir/v1.html/thumb"):
        write(tmp_path / "in/a" / junk, b"junk")
    assert "Thumbs.db: passed over" in run("docs", "import", docs.folder, tmp_path / "in").stderr
    assert docs("stats")["documents"] == 1 and docs.exported("a") == pages
    assert docs("import", tmp_path / "in", "--snapshot")["stored"] == 2
    docs.put("notes.tmp", b"meant")
    docs("export", tmp_path / "all")
    copy = Docs(tmp_path / "copy", tmp_path)
    copy("import", tmp_path / "all")
    assert copy("list") == docs("list")


def test_the_same_bytes_with_another_type_correct_it_and_a_guess_never_does(docs, web, tmp_path):
    docs.put("a", b"1,2")
    fixed = docs.put("a", b"1,2", "--type", "text/csv; charset=utf-8")
    assert (fixed["version"], fixed["stored"], fixed["identical"]) == (1, True, True)
    assert not docs.put("a", b"1,2")["stored"] and not docs.put("a", b"1,2", "--type", 'Text/CSV;charset="UTF-8"')["stored"]
    assert docs.put("a", b"1,2", "--keep-identical")["type"] == "text/csv; charset=utf-8"
    put(web, b"1,2", "/v1/docs/a", 200, Content_Type="application/x-www-form-urlencoded")
    put(web, b"1,2", "/v1/docs/a", 201, Content_Type="text/csv; charset=koi8-r")
    assert web.ask("GET", "/v1/docs/a").headers["Content-Type"] == "text/csv; charset=koi8-r"

    write_history(tmp_path / "b", history(2))
    retype = ("--type", "text/plain")
    assert [docs("import", tmp_path / "b", *options)["stored"] for options in ((), retype, retype, ())] == [2, 1, 0, 0]
    assert docs("latest", "b")["type"] == "text/plain" and docs("check")["ok"]


def test_dates_are_conditions_unless_a_tag_is_given(web):
    etag = put(web, b"one", DOC + "?time=2024-05-02T12:00:00.5Z").headers["ETag"]
    earlier, then = "Thu, 02 May 2024 11:59:59 GMT", web.ask("GET", DOC).headers["Last-Modified"]
    get = lambda target=DOC, **headers: web.ask("GET", target, headers={k.replace("_", "-"): v for k, v in headers.items()})
    for date, status in ((then, 304), ("Thursday, 02-May-24 12:00:00 GMT", 304), ("Thu May  2 12:00:01 2024", 304),
                         ("Thu May  2 11:00:01 2024", 200), (earlier, 200), ("soon", 200)):
        assert get(If_Modified_Since=date).status == status, date
    assert get(If_Modified_Since=then).headers["ETag"] == etag
    assert get(If_Modified_Since=then, If_None_Match='"other"').status == 200
    assert [get(If_Unmodified_Since=date).status for date in (earlier, then, "soon")] == [412, 200, 200]
    assert get(If_Unmodified_Since=earlier, If_Match=etag).status == 200
    put(web, b"two", status=412, If_Unmodified_Since=earlier)
    put(web, b"two", DOC + "?time=2024-05-02T12:00:00.7Z", If_Unmodified_Since=then)
    # The same date now fits two versions.
    assert get(If_Modified_Since=then).body == b"two" and get(DOC + "?version=1", If_Modified_Since=then).status == 304
    put(web, b"three", status=412, If_Unmodified_Since=then)
    assert get(If_Modified_Since="Thu, 02 May 2024 12:00:01 GMT").status == 304


def test_links_are_absolute_with_the_scheme_and_host_that_the_client_used(serve_web, tmp_path):
    certificate, _ = make_certificate(tmp_path)
    web = serve_web(CONFIG + '[http]\ntls_certificate = "tls.pem"\ntls_key = "tls.key"\n',
                    ssl.create_default_context(cafile=certificate))
    put(web, b"one")
    for headers, origin in (({}, f"https://127.0.0.1:{web.port}"), ({"Host": "[::1]:8"}, "https://[::1]:8"),
                            ({"X-Forwarded-Proto": "http", "X-Forwarded-Host": "a.example, b"}, "http://a.example"),
                            ({"Forwarded": 'for=x;Host="a.example:81";proto=https, host=b'}, "https://a.example:81"),
                            ({"Host": 'a>; rel="x"'}, "")):
        answer = web.ask("GET", DOC, headers=headers)
        assert answer.headers["Link"].count(f"<{origin}{DOC}") == 2
        assert answer.headers["Content-Location"] == f"{origin}{DOC}?version=0"
        lines = web.ask("GET", DOC + "?timemap", headers=headers).body.decode().splitlines()
        assert len(lines) == 3 and all(line.startswith(f"<{origin}{DOC}") for line in lines)


def test_an_xslt_delta_is_labelled_utf_8_and_sent_only_for_a_base_that_xsltproc_reads(web, tmp_path):
    def send(page, words):
        text = "<?xml version='1.0' encoding='Shift_JIS'?>" + page.decode().replace("<e>", "<e>" + words, 1)
        data = text.encode("cp932")
        return data, put(web, data, Content_Type='application/rss+xml; Charset="Shift_JIS"; v=2').headers["ETag"]

    pages = schedules(2)
    (old, etag), (new, _) = send(pages[0], "番組"), send(pages[1], "番組表")
    delta = ask_delta(web, etag, "xslt", 226)
    assert delta.headers["Content-Type"] == "application/rss+xml; v=2; charset=utf-8" and "表" in delta.body.decode()
    assert canonical(transform(delta.body, old, tmp_path)) == canonical(new)
    assert "Shift_JIS" in ask_delta(web, etag, "zstd", 226).headers["Content-Type"]
    (_, etag), (new, _) = send(pages[0], "①"), send(pages[1], "①")
    assert ask_delta(web, etag, "xslt", 200).body == new
