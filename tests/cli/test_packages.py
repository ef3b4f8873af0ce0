"""Folders as packages, and prune: by command, on a server, as jobs, and at the sites."""
import resource

import pytest
from harness import noise, run, run_json, wait_until, write
from sites import edited, holds, log_of, network  # noqa: F401
from web import locked, serve_web, web  # noqa: F401

VIDEO = noise(200_000, 1)
FIRST = {"ASSETMAP.xml": b"<AssetMap>1</AssetMap>", "media/video": VIDEO}
SECOND = {"ASSETMAP.xml": b"<AssetMap>2</AssetMap>", "media/video": edited(VIDEO, 9000, b"fix"), "subs/de.srt": b"ja"}


def media_in(folder):
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {str(path): (folder / path).read_bytes() for path in paths
            if ".airpatch" not in path.parts and path.suffix != ".blocks"}


def send(server, source, files, *arguments, to="imf/"):
    for name, data in files.items():
        write(source / name, data)
    server.push(source, to, *arguments)


def stage_second(server, tmp_path):
    send(server, tmp_path / "source", FIRST)
    send(server, tmp_path / "source", SECOND, "--stage")
    return server.root / "imf"


@pytest.mark.parametrize("is_local", [True, False])
def test_a_folder_is_committed_rolled_back_and_discarded_as_one(server, tmp_path, is_local):
    folder = stage_second(server, tmp_path)
    target = [folder] if is_local else [server.url("imf/"), "--key-file", server.key]
    status = run_json("status", *target)
    assert [file["path"] for file in status["files"]] == sorted(SECOND) and status["staged"]["files"] == 3
    assert "  subs/de.srt: new, " in run("status", *target).stdout
    run("commit", *target, "--expect", "0" * 12, code=4)
    assert media_in(folder) == FIRST

    result = run_json("commit", *target, "--expect", status["staged"]["version"][:12])
    assert [(file["path"], file["mode"]) for file in result["files"]][1:] == [
        ("subs/de.srt", "full"), ("ASSETMAP.xml", "rebuild")]
    assert media_in(folder) == SECOND
    assert "2 files replaced, 1 added" in run("status", *target).stdout
    assert "subs/de.srt: removed\n" in run("rollback", *target).stdout
    assert media_in(folder) == FIRST and not (folder / "subs").exists()
    assert "no commit" in run("rollback", *target, code=4).stderr

    send(server, tmp_path / "source", SECOND, "--stage")
    assert run("discard", *target).stdout.endswith("discarded 3 files\n")
    assert "no version is staged" in run("commit", *target, code=4).stderr


def test_a_server_holds_each_file_to_its_rules_and_keeps_strangers_out(serve_web, tmp_path):
    server = serve_web("require_complete = true\nkeep = 0").server
    folder = stage_second(server, tmp_path)
    server.push(write(tmp_path / "empty", b""), "imf/z.mxf", "--stage")
    key = ("--key-file", server.key)
    assert "imf/z.mxf: this version is incomplete" in run("commit", server.url("imf/"), *key, code=4).stderr
    assert media_in(folder) == FIRST
    server.ask("discard", "imf/z.mxf")
    (server.root / "link").symlink_to(folder)
    for verb in ("commit", "prune"):
        for path, code in (("../", 4), ("link/", 4), ("imf/.airpatch/", 4), ("missing/", 3), ("imf/ASSETMAP.xml/", 3)):
            run(verb, server.url(path), *key, code=code)
    assert "end the URL in /" in run("commit", server.url("imf"), *key, code=4).stderr
    server.ask("commit", "")
    assert media_in(folder) == SECOND
    assert {line["path"] for line in log_of(server, "audit") if line["action"] == "commit"} == {
        f"imf/{name}" for name in SECOND}
    run("rollback", server.url(), *key, code=4)


def test_the_sites_get_a_committed_package_and_refuse_to_commit_one(network, tmp_path):
    site = network.site("imf/")
    stage_second(network.origin, tmp_path)
    network.origin.ask("commit", "imf/")
    wait_until(lambda: all(holds(site, f"imf/{name}", data) for name, data in SECOND.items()))
    network.origin.push(write(tmp_path / "other", b"other"), "other")
    run("pull", network.origin.url("other"), site.root / "imf/media/video", "--stage", "--key-file", site.key)
    for path in ("", "imf/"):
        assert "replica" in run("commit", site.url(path), "--key-file", site.key, code=4).stderr


def test_jobs_change_a_folder_in_turn_with_those_of_its_files(web, tmp_path):
    folder = stage_second(web.server, tmp_path)
    shown = web.get("/v1/packages/imf")
    assert shown["path"] == "imf/" and web.get("/v1/packages")["staged"]["files"] == 3
    web.ask("GET", "/v1/packages/missing/", status=404)
    web.ask("GET", "/v1/packages/imf/.airpatch", status=403)
    web.ask("POST", "/v1/jobs", {"type": "commit", "path": "missing/"}, status=404)
    web.run("commit", "imf/", "failed", if_version="0" * 32)
    with locked(folder / "media/video"):
        commit = web.start("commit", "imf/", if_version=shown["staged"]["version"])
        later = web.start("rollback", "imf/ASSETMAP.xml")
        web.wait_for(commit, "running")
        assert web.job(later)["state"] == "queued"
    assert len(web.wait_for(commit, "succeeded")["result"]["files"]) == 3
    web.wait_for(later, "succeeded")
    web.run("rollback", "imf/", if_version=web.get("/v1/packages/imf/")["commits"][0]["version"])
    assert media_in(folder) == FIRST


def test_jobs_stage_and_commit_a_folder_on_a_target_unless_a_push_fails(serve, serve_web, tmp_path):
    playout = serve(root=tmp_path / "playout")
    web = serve_web(f'[targets.playout]\nurl = "{playout.url()}"')
    for name in ("a", "b"):
        write(web.root / "imf" / name, name.encode())
    with locked(playout.root / "imf/b"):
        pushes = [web.start("push", f"imf/{name}", target="playout", stage=True) for name in ("a", "b")]
        commit = web.start("commit", "imf/", target="playout")
        web.wait_for(pushes[0], "succeeded")
        web.ask("DELETE", f"/v1/jobs/{pushes[1]}")
        assert "the push before it" in web.wait_for(commit, "failed")["error"]["message"]
    web.start("push", "imf/b", target="playout", stage=True)
    web.run("commit", "/", target="playout")
    assert media_in(playout.root / "imf") == {"a": b"a", "b": b"b"}


def test_a_package_has_more_files_than_the_command_may_open(server, tmp_path):
    files = {f"{number % 45}/{number}": b"%d" % number for number in range(45)}
    send(server, tmp_path / "source", files, "--stage")
    few = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (40, 40))}
    run("commit", server.root / "imf", **few)
    assert media_in(server.root / "imf") == files
    run("rollback", server.root / "imf", **few)
    assert list((server.root / "imf").iterdir()) == []


@pytest.mark.parametrize("is_local", [True, False])
def test_prune_removes_what_a_deleted_programme_left(serve_web, tmp_path, is_local):
    server = serve_web().server
    for data in (VIDEO, SECOND["media/video"]):
        server.push(write(tmp_path / "gone", data), "a/gone")
    (server.root / "a/gone").unlink()
    mine = write(server.root / "a/mine.blocks", b"mine")
    target = [server.root / "a"] if is_local else [server.url("a"), "--key-file", server.key]
    assert "dry run; would remove 2 files" in run("prune", *target, "--dry-run").stdout
    assert [(each["path"], each["kind"]) for each in run_json("prune", *target)["removed"]] == [
        (".airpatch/gone/previous.1", "previous"), ("gone.blocks", "sidecar")]
    assert list((server.root / "a").iterdir()) == [mine]
    assert len([line for line in log_of(server, "audit") if line["action"] == "prune"]) == (0 if is_local else 2)
