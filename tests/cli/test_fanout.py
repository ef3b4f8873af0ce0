"""serve --follow: what travels, and to whom."""
import os
import shutil
import socket
import subprocess

import pytest
from harness import command, noise, run, run_json, same, wait_until, write
from sites import Network, address, edited, holds, log_of, network  # noqa: F401
from web import serve_web, web  # noqa: F401

OLD = noise(1_000_000, 1)


def test_an_edited_programme_reaches_the_sites_as_a_delta_and_status_shows_the_trees(network, studio):
    old, new = studio.version("long-gop"), studio.version("long-gop", "insert")
    sites = [network.site("today/news.mxf") for _ in range(3)]
    network.origin.push(old, "today/news.mxf", "--wait-sites", 60)
    result = network.origin.push(new, "today/news.mxf", "--wait-sites", 60)
    assert all(same(site.root / "today/news.mxf", new) for site in sites)
    assert result["missing_sites"] == [] and [site["version"] for site in result["sites"]] == [result["version"]] * 3
    assert [site["parent"] for site in result["sites"]] == [None, address(sites[0]), address(sites[0])]
    fetched = log_of(sites[2], "audit")[-1]
    assert fetched["peer"] == address(sites[0]) and fetched["changed_bytes"] == result["changed_bytes"]

    text = run("status", network.origin.url("today/news.mxf"), "--key-file", network.origin.key).stdout
    assert "3 of 3 sites are current" in text and f"\n    {address(sites[1])} " in text
    assert text.count(result["version"][:12]) == 4
    assert f"follows  {network.origin.url('today/news.mxf')}" in run("status", sites[0].url(), "--key-file", sites[0].key).stdout


def test_changed_bytes_add_up_to_the_threshold_and_urgent_ignores_it(network):
    playout, archive = network.site(), network.site(threshold="150K")
    network.push(data := OLD)
    kept, behind = data, 0
    for step in range(6):
        result = network.push(data := edited(data, 150_000 * step, noise(30_000, step + 2)))
        behind += result["changed_bytes"]
        if behind >= 150 * 1024:
            kept, behind = data, 0
        assert holds(playout, "news", data) and holds(archive, "news", kept)
        assert (result["sites"][1]["state"], result["sites"][1]["behind_bytes"]) == (
            "within-threshold" if behind else "current", behind)
    assert 1 < len(log_of(archive, "audit")) < 5  # several versions in one delta

    network.push(data := edited(data, 5, b"!"), "news", "--urgent")
    assert holds(archive, "news", data)
    network.push(later := edited(data, 6, b"!"))
    assert holds(archive, "news", data)
    assert network.push(later, "news", "--urgent")["mode"] == "unchanged" and holds(archive, "news", later)


def test_a_site_that_does_not_want_an_update_is_routed_around(network):
    upper, lower = network.site(threshold="100K"), network.site(threshold="150K")
    network.push(OLD)
    network.push(first := edited(OLD, 0, noise(110_000, 2)))
    result = network.push(second := edited(first, 500_000, noise(60_000, 3)))
    assert result["sites"][1]["parent"] == address(upper)
    assert holds(upper, "news", first) and holds(lower, "news", second)


def test_every_change_through_the_server_travels_but_a_staged_version_does_not(serve, web, tmp_path):
    network = Network(serve, tmp_path, web.server)
    site, archive, origin = network.site(), network.site(threshold="1G"), web.server
    versions = [edited(OLD, 1000 * i, noise(100, i + 2)) for i in range(4)]
    network.push(versions[0])
    assert network.push(versions[1], "news", "--in-place")["mode"] == "in-place" and holds(site, "news", versions[1])

    origin.push(write(tmp_path / "staged", versions[2]), "news", "--stage")
    assert network.state(site, "news") == "current" and holds(site, "news", versions[1])
    origin.ask("commit", "news")
    wait_until(lambda: holds(site, "news", versions[2]))
    origin.ask("rollback", "news")
    wait_until(lambda: holds(site, "news", versions[1]))
    web.run("rollback", "news")
    wait_until(lambda: holds(site, "news", versions[0]))
    assert network.state(archive, "news") == "current" and len(log_of(archive, "audit")) == 1

    origin.push(write(tmp_path / "staged", versions[3]), "news", "--stage", "--urgent")
    web.run("commit", "news")
    wait_until(lambda: holds(site, "news", versions[3]) and holds(archive, "news", versions[3]))


def test_an_urgent_push_job_reaches_a_site_of_its_target(network, serve_web, tmp_path):
    archive = network.site(threshold="1G")
    network.push(OLD)
    studio = serve_web(f'[targets.hub]\nurl = "{network.origin.url()}"', root=tmp_path / "studio")
    write(studio.root / "news", fixed := edited(OLD, 1, b"fix"))
    studio.run("push", "news", target="hub", urgent=True)
    wait_until(lambda: holds(archive, "news", fixed))


def test_what_other_programs_do_to_a_folder_travels_once_it_is_finished(network):
    folder = network.origin.root / "shows"
    write(folder / "before", OLD)
    write(network.origin.root / "elsewhere", b"1")
    site, archive = network.site("shows/"), network.site("shows/", threshold="200K")
    wait_until(lambda: holds(site, "shows/before", OLD) and holds(archive, "shows/before", OLD))

    odd = os.fsdecode(b"a/b/caf\xe9 100%#.mxf")
    with (folder / "slow").open("wb", buffering=0) as slow:
        slow.write(b"half")
        write(folder / ".before.tmp", small := edited(OLD, 9, b"small")).replace(folder / "before")
        write(folder / "draft.part", b"1")
        write(folder / odd, b"")
        (folder / "empty").mkdir()
        (folder / "link").symlink_to("before")
        wait_until(lambda: holds(site, "shows/before", small) and holds(site, f"shows/{odd}", b"")
                   and (site.root / "shows/empty").is_dir())
        assert not (site.root / "shows/slow").exists()
        slow.write(b" and whole")
    assert network.state(archive, "shows/before") == "within-threshold" and holds(archive, "shows/before", OLD)

    (folder / odd).unlink()
    write(folder / "before", large := edited(small, 0, noise(250_000, 2)))
    run("index", folder / "before")  # which replaces the sidecar that the distance is measured from
    wait_until(lambda: holds(archive, "shows/before", large) and holds(site, "shows/slow", b"half and whole"))
    assert holds(site, f"shows/{odd}", b"")
    assert not any(os.path.lexists(site.root / name) for name in ("elsewhere", "shows/draft.part", "shows/link"))


def test_a_pushed_folder_is_awaited_and_a_config_can_follow_several_paths(network, tmp_path):
    site = network.site("a/", config=f'in_place = true\n[[follow]]\nurl = "{network.origin.url("b")}"')
    wait_until(lambda: len(log_of(site, "follow")) == 2)
    for name in ("a/x/1", "a/.hidden", "b", "c"):
        write(tmp_path / "tree" / name, OLD + name.encode())
    result = network.origin.push(tmp_path / "tree", "", "--wait-sites", 60)
    assert [(each["follows"], each["current_files"]) for each in result["sites"]] == [("a/", 2), ("b", 1)]
    assert all(holds(site, name, OLD + name.encode()) for name in ("a/x/1", "a/.hidden", "b"))
    assert not (site.root / "c").exists()
    network.push(edited(OLD, 0, b"fix") + b"a/x/1", "a/x/1")
    assert log_of(site, "audit")[-1]["mode"] == "in-place"


def test_small_files_reach_the_sites_and_a_replica_refuses_them(network, tmp_path):
    site = network.site("a/")
    for data in (b"first", b"second"):
        for name in ("a/1", "a/2", "own"):
            write(tmp_path / "tree" / name, data)
        network.origin.push(tmp_path / "tree", "", "--wait-sites", 60)
        assert holds(site, "a/1", data) and holds(site, "a/2", data)
    write(tmp_path / "tree/a/new", b"new")
    (tmp_path / "tree/a/folder").mkdir()
    report = site.push(tmp_path / "tree", code=4)
    assert [entry["path"] for entry in report["failed"]] == ["a/folder", "a/1", "a/2", "a/new"]
    assert holds(site, "own", b"second") and not any((site.root / name).exists() for name in ("a/new", "a/folder"))


def test_a_replica_refuses_changes_mends_itself_and_can_be_followed(network, serve, tmp_path):
    site = network.site("news")
    below = Network(serve, tmp_path / "below", site).site("news", threshold="1G", root=tmp_path / "second")
    network.push(OLD)
    wait_until(lambda: holds(below, "news", OLD))
    network.push(fixed := edited(OLD, 0, b"fix"), "news", "--urgent")
    wait_until(lambda: holds(below, "news", fixed))

    source = write(tmp_path / "mine", b"mine")
    for arguments in (["push", source, site.url("./news")], ["push", source, site.url("news"), "--stage"],
                      ["rollback", site.url("news")]):
        assert network.origin.url("news") in run(*arguments, "--key-file", site.key, code=4).stderr
    site.push(source, "other")
    write(site.root / "news", b"spoilt")
    wait_until(lambda: holds(site, "news", fixed))
    (site.root / "news").unlink()
    wait_until(lambda: holds(site, "news", fixed))


def test_a_site_may_start_first_and_listen_on_every_interface(serve, key, tmp_path):
    with socket.socket() as reserved:
        reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reserved.bind(("127.0.0.1", 0))
        port = reserved.getsockname()[1]
        (root := tmp_path / "early").mkdir()
        with subprocess.Popen(command("serve", root, "--listen", "0.0.0.0:0", "--key-file", key, "--follow",
                                      f"airpatch://127.0.0.1:{port}/news"), stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as early:
            try:
                assert "cannot connect" in early.stderr.readline()
                listening = f"127.0.0.1:{early.stdout.readline().split(':')[1].strip()}"
                network = Network(serve, tmp_path, serve(port=port))
                assert wait_until(network.sites)[listening]["state"] == "waiting"
                child = network.site("news")
                network.push(OLD)
                assert holds(child, "news", OLD) and log_of(child, "audit")[0]["peer"] == listening
            finally:
                early.terminate()
    assert early.returncode == 0


def test_a_root_that_was_seeded_with_another_sites_is_a_site_of_its_own_and_fetches_nothing(network, tmp_path):
    first = network.site()
    network.push(OLD)
    second = network.site(root=shutil.copytree(first.root, tmp_path / "seeded"))
    assert [site["state"] for site in network.sites("news").values()] == ["current"] * 2
    assert log_of(second, "audit") == []


def test_a_site_with_the_wrong_key_or_the_wrong_kind_of_url_cannot_join(network, tmp_path):
    network.push(OLD, "shows/news")
    run("keygen", tmp_path / "other.key")
    stranger = type(network.origin)(tmp_path / "stranger", tmp_path / "other.key", "--follow", network.origin.url())
    try:
        assert "the keys differ" in wait_until(lambda: log_of(stranger, "follow"))[0]["error"]
        assert not run_json("status", stranger.url(), "--key-file", stranger.key)["following"][0]["attached"]
    finally:
        assert stranger.stop() == 0
    for path, cause in (("shows", "must end in /"), ("shows/news/", "must not end in /")):
        site = network.site(path, wait=False)
        assert cause in wait_until(lambda: log_of(site, "follow"))[0]["error"]
    assert network.sites() == {} and not (stranger.root / "shows").exists()


def test_a_server_that_no_site_follows_keeps_nothing_for_them(network):
    assert network.push(OLD, "news", "--urgent")["sites"] == []
    assert sorted(path.name for path in network.origin.root.iterdir()) == ["news", "news.blocks"]


URL = "airpatch://127.0.0.1:PORT/"


@pytest.mark.parametrize("arguments, cause", [
    *((["--follow", URL, f"--threshold={bad}"], f"--threshold: '{bad}': expected a number of bytes")
      for bad in ("-1", "lots", "1.5", "1e3", "9999T")),
    (["--follow", URL, "--threshold", ""], "--threshold: '': expected"),
    (["--threshold", "1M"], "--threshold needs --follow"),
    (["--follow", ""], "--follow: '': expected airpatch://"),
    (["--follow", "http://127.0.0.1:PORT/"], "expected airpatch://HOST:PORT/PATH"),
    (["--follow", "airpatch://127.0.0.1/news"], "expected HOST:PORT"),
    (["--follow", "airpatch://127.0.0.1:0/"], "port 0"),
    (["--follow", URL + "a/../b"], "may not hold '..'"),
    (["--follow", URL + "news.blocks"], "keeps this name"),
])
def test_a_bad_threshold_or_url_stops_the_server_with_the_cause(tmp_path, key, arguments, cause):
    with socket.create_server(("127.0.0.1", 0)) as origin:
        arguments = [argument.replace("PORT", str(origin.getsockname()[1])) for argument in arguments]
        result = run("serve", tmp_path, "--listen", "127.0.0.1:0", "--key-file", key, *arguments, code=2)
    assert cause in result.stderr and result.stdout == ""


def test_waiting_for_a_version_that_will_not_travel_is_refused(server, key):
    assert "reach no site" in run("push", key, server.url(), "--key-file", key, "--stage", "--wait-sites", 1, code=2).stderr
