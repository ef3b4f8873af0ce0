"""Versions that an export left half written."""
import json

import pytest
from harness import PROJECT, noise, run, shared, wait_until, write
from web import TOKEN, Web


@pytest.fixture
def whole(studio):
    return studio.version("long-gop").read_bytes()


def spoilt(whole, how):
    half = len(whole) // 2
    return {"empty": b"", "first-bytes": whole[:9], "half": whole[:half], "last-bytes": whole[:-3],
            "preallocated": whole[:half] + bytes(len(whole) - half), "reserved": bytes(len(whole)),
            "gap": whole[:half] + bytes(half // 2) + whole[half + half // 2:]}[how]


HOWS = ["empty", "first-bytes", "half", "last-bytes", "preallocated", "reserved", "gap"]


@pytest.mark.parametrize("how", HOWS)
def test_by_default_it_goes_live_with_a_warning(server, whole, tmp_path, how):
    assert server.push(write(tmp_path / "news.mxf", whole))["complete"] is True
    source = write(tmp_path / "news.mxf", spoilt(whole, how))
    for mode in ("changed", "unchanged"):
        result = run("push", source, server.url(), "--key-file", server.key, "--json")
        assert json.loads(result.stdout)["complete"] is False and result.stderr.count("is incomplete") == 1, mode
    assert (server.root / "news.mxf").read_bytes() == spoilt(whole, how)
    assert server.ask("pull", "news.mxf", tmp_path / "pulled.mxf")["complete"] is False
    assert server.ask("rollback", "news.mxf")["complete"] is True


@pytest.mark.parametrize("how", HOWS)
@pytest.mark.parametrize("who", ["client", "server"])
def test_where_completeness_is_required_the_live_file_stays(serve, whole, tmp_path, how, who):
    server = serve("--config", write(tmp_path / "c.toml", b"require_complete = true")) if who == "server" else serve()
    flag = ["--require-complete"] if who == "client" else []
    live, source = write(server.root / "news.mxf", whole), write(tmp_path / "news.mxf", spoilt(whole, how))
    for flags in ([], ["--in-place"]):
        refusal = run("push", source, server.url(), "--key-file", server.key, *flag, *flags, code=4)
        assert "is incomplete" in refusal.stderr and not (server.root / ".airpatch").exists()
        assert server.push(source, "", "--stage", *flags)["complete"] is False
        run("commit", server.url("news.mxf"), "--key-file", server.key, *flag, code=4)
        server.ask("discard", "news.mxf")
        assert live.read_bytes() == whole


def test_every_other_route_holds_to_it_too(serve, studio, whole, tmp_path):
    half = spoilt(whole, "half")
    origin = serve(root=tmp_path / "origin")
    origin.push(write(tmp_path / "news.mxf", whole))
    site = serve("--require-complete", "--follow", origin.url("news.mxf"), root=tmp_path / "site")
    wait_until((site.root / "news.mxf").exists)
    origin.push(source := write(tmp_path / "news.mxf", half))
    wait_until(lambda: site.log().count("is incomplete") >= 3)
    # The first copy and the first refusal: what the site has refused once, it does not fetch again.
    assert (site.root / "news.mxf").read_bytes() == whole and origin.log().count('"type":"pull"') == 2

    local = write(tmp_path / "local.mxf", whole)
    run("pull", origin.url("news.mxf"), local, "--key-file", origin.key, "--require-complete", code=4)
    run("diff", local, source, "-o", tmp_path / "patch")
    run("apply", tmp_path / "patch", local, "--require-complete", code=4)
    assert local.read_bytes() == whole
    run("pull", origin.url("news.mxf"), source, "--key-file", origin.key, "--require-complete", code=4)
    origin.push(write(tmp_path / "mended", whole + bytes(1)), "news.mxf")
    wait_until(lambda: (site.root / "news.mxf").stat().st_size == len(whole) + 1)

    web = Web(serve("--require-complete", "--http", "127.0.0.1:0", "--token-file", write(tmp_path / "t", TOKEN.encode())))
    live = write(web.root / "news.mxf", half)
    web.server.push(studio.version("long-gop"), "news.mxf")
    web.server.push(source, "news.mxf", "--stage")
    run("push", source, web.server.url(), "--key-file", web.server.key, "--dry-run", code=4)
    run("rollback", web.server.url("news.mxf"), "--key-file", web.server.key, code=4)
    for kind in ("commit", "rollback"):
        job = web.start(kind, "news.mxf")
        assert "is incomplete" in json.dumps(wait_until(lambda: web.job(job).get("error")))
    assert live.read_bytes() == whole
    web.server.push(tmp_path / "mended", "news.mxf", "--stage")
    job = web.start("commit", "news.mxf")
    assert wait_until(lambda: web.job(job).get("result"))["complete"] is True


def test_finished_files_of_every_kind_pass(serve, studio, tmp_path):
    server = serve("--require-complete")
    others = {"silence.wav": noise(5000, 1) + bytes(200_000), "delivery.done": b"", "notes.txt": b"x"}
    for source in [studio.version(codec) for codec in ("long-gop", "dv")] + [
            write(tmp_path / name, data) for name, data in others.items()]:
        assert server.push(source)["complete"] is True
    run("push", write(tmp_path / "notes.txt", b""), server.url(), "--key-file", server.key, code=4)


def test_other_writers_programmes_are_complete(serve):
    server = serve("--require-complete")
    for source in sorted(shared("data/mxf").glob("*.mxf")):
        assert server.push(source, "", "--sidecar-dir", server.root.parent / "sidecars")["complete"] is True, source


def test_the_packaged_config_requires_it():
    assert "\nrequire_complete = true\n" in (PROJECT / "packaging/airpatch.toml").read_text()
