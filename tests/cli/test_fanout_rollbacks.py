"""serve --follow, when the origin takes something back."""
import shutil

import pytest
from harness import noise, run, wait_until, write
from sites import Network, address, edited, holds, network  # noqa: F401

FIRST = noise(200_000, 1)
SECOND, BAD, LATER = (edited(FIRST, 5, words) for words in (b"second", b"bad", b"later"))


def roll_back(network, route):
    if route == "server":
        network.origin.ask("rollback", "news")
    else:
        run("rollback", network.origin.root / "news")


@pytest.mark.parametrize("route", ["server", "local"])
def test_a_rollback_reaches_the_sites_that_hold_what_it_withdraws_and_no_other(network, serve, tmp_path, route):
    spared = network.site(threshold="1G")
    network.push(FIRST)
    network.push(SECOND)
    network.push(BAD)
    archive = network.site(threshold="1G")
    below = Network(serve, tmp_path / "below", archive).site("news", threshold="1G", root=tmp_path / "second")
    wait_until(lambda: holds(below, "news", BAD))
    roll_back(network, route)
    wait_until(lambda: holds(archive, "news", SECOND) and holds(below, "news", SECOND))
    network.push(BAD)
    assert holds(spared, "news", FIRST) and holds(archive, "news", SECOND)


def test_a_site_that_was_away_drops_a_withdrawn_urgent_version_even_after_later_ones(network):
    archive = network.site(threshold="1G")
    network.push(FIRST)
    network.push(BAD, "news", "--urgent")
    assert holds(archive, "news", BAD) and archive.stop() == 0
    network.origin.ask("rollback", "news")
    assert network.push(LATER, wait=0, code=1)["missing_sites"]
    assert network.origin.stop() == 0
    network.restart_origin()
    archive = network.site(threshold="1G", root=archive.root)
    wait_until(lambda: holds(archive, "news", LATER))


@pytest.mark.parametrize("route", ["server", "local"])
@pytest.mark.parametrize("known", [[], [FIRST, SECOND]], ids=["unknown", "pushed twice"])
def test_a_rollback_reaches_a_site_where_the_history_does_not_show_it(network, route, known):
    if known:
        network.site()
    for data in (*known, SECOND, FIRST):
        network.push(data)
    archive = network.site(threshold="1G")
    wait_until(lambda: holds(archive, "news", FIRST))
    roll_back(network, route)
    wait_until(lambda: holds(archive, "news", SECOND))


def test_a_folders_rollback_reaches_a_site_with_a_threshold(network, tmp_path):
    archive = network.site("imf/", threshold="1G")
    for data, options in ((FIRST, ("--wait-sites", 60)), (BAD, ("--stage", "--urgent"))):
        for name in ("map", "video"):
            write(tmp_path / "imf" / name, data)
        network.origin.push(tmp_path / "imf", "imf/", *options)
    for verb, data in (("commit", BAD), ("rollback", FIRST)):
        network.origin.ask(verb, "imf/")
        wait_until(lambda: holds(archive, "imf/map", data) and holds(archive, "imf/video", data))


def test_a_name_that_changes_its_kind_says_what_to_do_and_loses_nothing(network):
    site = network.site()
    network.push(FIRST, "a/news")
    network.push(FIRST, "b/sport/1")
    (network.origin.root / "a/news").unlink()
    shutil.rmtree(network.origin.root / "b/sport")
    network.origin.push(write(network.folder / "source", SECOND), "a/news/day/1")
    network.origin.push(network.folder / "source", "b/sport")
    for folder, cause in (("a/", "a/news: it is a file here and a folder"), ("b/", "b/sport: it is a folder here and a file")):
        error = wait_until(lambda: network.sites(folder)[address(site)].get("error"))
        assert error == cause + " at the origin; move or remove it at this site"
    assert holds(site, "a/news", FIRST) and holds(site, "b/sport/1", FIRST)
    for name in ("a/news", "b/sport"):
        (site.root / name).rename(site.root / (name + ".old"))
    wait_until(lambda: holds(site, "a/news/day/1", SECOND) and holds(site, "b/sport", SECOND))
    wait_until(lambda: network.state(site) == "current")
