"""Transfers over a long link that loses packets, beside iperf3, and over loopback, beside the rsync daemon."""
import ctypes
import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from functools import partial
from pathlib import Path

from . import tools
from .link import FAR, Link
from .measure import Cost, Failed, Results, digest, run, words
from .programmes import Studio, versions
from .tools import Site
from .transfers import sidecar

CASES = ("copy", "fix", "trips", "loopback", "start")
ROUND_TRIP_SECONDS = 0.1
LOSSES = (0, 0.001, 0.01)
BEST_OF = 5
# The flags, and whether the sender has its sidecar.
FIXES: Sequence[tuple[Sequence[str], bool]] = ((["--in-place"], True), (["--in-place"], False), ([], False))


def enter_network(descriptor: int) -> None:
    if ctypes.CDLL(None, use_errno=True).setns(descriptor, 0) != 0:
        raise Failed(f"cannot enter a network namespace: {os.strerror(ctypes.get_errno())}")


@contextmanager
def far_from(site: Site, loss: float) -> Iterator[Site]:
    """Moves this process to the near end of a long link of 1 Gb/s."""
    command = [site.airpatch.with_name("airpatch_long_link"), 1000, 1000 * ROUND_TRIP_SECONDS, loss]
    with subprocess.Popen(words(command), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as link:
        assert link.stdout is not None
        ends = link.stdout.readline().split()
        if not ends:
            raise Failed("the long link needs /dev/net/tun and the right to make namespaces")
        distant = copy(site)
        distant.link = Link(FAR, ("nsenter", f"--net={ends[1]}"))
        with open("/proc/self/ns/net") as home, open(ends[0]) as near:
            enter_network(near.fileno())
            try:
                yield distant
            finally:
                enter_network(home.fileno())


def iperf3(site: Site, size: int) -> Cost:
    """The time in which eight BBR streams deliver `size` bytes, at the rate that the receiver saw."""
    with site.server(lambda port: ["iperf3", "--server", "--bind", FAR, "--port", port]) as (_, address):
        cost = run("iperf3", "--client", FAR, "--port", address.split(":")[1], "--parallel", 8, "--congestion", "bbr",
                   "--bytes", size, "--json")
    return Cost(8 * size / json.loads(cost.output)["end"]["sum_received"]["bits_per_second"])


def clear(folder: Path) -> None:
    shutil.rmtree(folder)
    folder.mkdir()


def push(site: Site, old: Path | None, job: Callable[[Site], Cost], indexed: bool = False) -> Cost:
    clear(site.playout)
    sidecar(site.new).unlink(missing_ok=True)
    if old:
        shutil.copyfile(old, site.live)
        run(site.airpatch, "index", site.live, *([site.new] if indexed else []))
    os.sync()
    wanted = digest(site.new)
    cost = job(site)
    if digest(site.live) != wanted:
        raise SystemExit("a file did not arrive exact")
    return cost


def by_airpatch(site: Site, flags: Sequence[str] = ()) -> Cost:
    cost = tools.airpatch(site, "--json", *flags)
    cost.extra = {"streams": json.loads(cost.output)["streams"], "round_trips": cost.seconds / ROUND_TRIP_SECONDS}
    return cost


def copy_here(site: Site) -> Cost:
    return run("sh", "-c", 'cp --reflink=never "$0" "$1.new" && sync "$1.new" && mv "$1.new" "$1"', site.new, site.live)


def measure_long_link(results: Results, site: Site, old: Path, cases: Sequence[str]) -> None:
    for loss in LOSSES:
        with far_from(site, loss) as distant:
            measure = partial(results.measure, "long link")
            if "copy" in cases:
                case = f"a first copy, {loss:.1%} loss"
                measure(case, "iperf3, 8 BBR streams", partial(iperf3, distant, site.new.stat().st_size))
                measure(case, "airpatch", partial(push, distant, None, by_airpatch))
            for flags, indexed in FIXES if "fix" in cases else ():
                tool = " ".join(["airpatch", *flags]) + (", indexed beforehand" if indexed else ", just exported")
                measure(f"the fix, {loss:.1%} loss", tool,
                        partial(push, distant, old, partial(by_airpatch, flags=flags), indexed))


def measure_small_fix(results: Results, site: Site) -> None:
    old = site.work / "small"
    old.write_bytes(os.urandom(4_000_000))
    with far_from(site, 0) as distant:
        distant.new = site.outbox / "small"
        distant.new.write_bytes(old.read_bytes()[:-1000] + b"a small fix")
        results.measure("long link", "a small fix", "airpatch", partial(push, distant, old, by_airpatch, True))


def measure_loopback(results: Results, site: Site) -> None:
    with tempfile.TemporaryDirectory(dir="/dev/shm") as memory:
        local = copy(site)
        local.link, local.playout = Link(), Path(memory, "playout")
        local.live = local.playout / site.live.name
        local.playout.mkdir()
        for tool, job in (("airpatch", tools.airpatch), ("rsync --whole-file", lambda to: tools.rsync(to, "-W"))):
            row = results.measure("loopback", "a first copy to tmpfs", tool, partial(push, local, None, job), BEST_OF)
            row.extra["best_seconds"] = min(row.runs, default=0)


def measure_start(results: Results, site: Site) -> None:
    def hundred_starts(program: object) -> Cost:
        return run("sh", "-c", 'for _ in $(seq 100); do "$0" --version; done >/dev/null', program)

    for tool, program in (("airpatch", site.airpatch), ("rsync", "rsync")):
        results.measure("start", "--version, 100 times", tool, partial(hundred_starts, program), BEST_OF)


def measure_distances(results: Results, site: Site, size: int, cases: Sequence[str]) -> None:
    studio, made, old = Studio(site.work), versions(size), site.work / "old.mxf"
    if {"copy", "fix", "loopback"} & set(cases):
        studio.write(made["replace"], site.new)
    if "fix" in cases:
        studio.write(made["old"], old)
    if {"copy", "fix"} & set(cases):
        measure_long_link(results, site, old, cases)
    if "fix" in cases:
        results.measure("long link", "the floor of a rebuild", "local copy and sync", partial(push, site, old, copy_here))
    for case, measure in (("trips", measure_small_fix), ("loopback", measure_loopback), ("start", measure_start)):
        if case in cases:
            measure(results, site)
    old.unlink(missing_ok=True)
    for folder in (site.playout, site.outbox):
        clear(folder)
