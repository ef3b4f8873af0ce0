"""Each tool's way of making the live file the new version, durably. Only that is timed."""
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from .link import Link, free_port, serving
from .measure import Command, Cost, Failed, proc_field, run


@dataclass
class Site:
    airpatch: Path
    work: Path
    link: Link

    def __post_init__(self) -> None:
        self.key, self.outbox, self.playout = self.work / "site.key", self.work / "outbox", self.work / "playout"
        self.new, self.live = self.outbox / "new.mxf", self.playout / "live.mxf"
        self.outbox.mkdir()
        self.playout.mkdir()
        run(self.airpatch, "keygen", self.key)

    @contextmanager
    def server(self, command: Callable[[int], Command], delayed: bool = False) -> Iterator[tuple[int, str]]:
        """Gives the process id and HOST:PORT of a server on the far side."""
        port = free_port()
        with ExitStack() as stack:
            pid = stack.enter_context(serving([*self.link.on_far_side, *command(port)], self.link.far_host, port))
            yield pid, (f"127.0.0.1:{stack.enter_context(self.link.delayed(port))}" if delayed
                        else f"{self.link.far_host}:{port}")

    def airpatch_server(self, port: int) -> Command:
        return [self.airpatch, "serve", self.playout, "--listen", f"{self.link.far_host}:{port}", "--key-file", self.key]

    def rsync_server(self, port: int) -> Command:
        config = self.work / "rsyncd.conf"
        may_set_user = os.geteuid() == 0 and Path("/proc/self/setgroups").read_text() == "allow\n"
        user = f"uid = {os.geteuid()}\ngid = {os.getegid()}\n" if may_set_user else ""
        config.write_text("use chroot = no\nreverse lookup = no\nlog file = /dev/null\n"
                          f"[playout]\npath = {self.playout}\nread only = no\n{user}")
        return ["rsync", "--daemon", "--no-detach", f"--config={config}", f"--address={self.link.far_host}",
                f"--port={port}"]

    def file_server(self, port: int) -> Command:
        return [sys.executable, Path(__file__).with_name("file_server.py"), self.work, self.link.far_host, port]


def server_cpu_seconds(pid: int) -> float:
    """With the children that it has waited for."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:15]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def airpatch(site: Site, *flags: str, delayed: bool = False) -> Cost:
    with site.server(site.airpatch_server, delayed) as (pid, address):
        url = f"airpatch://{address}/{site.live.name}"
        idle = server_cpu_seconds(pid)
        cost = run(site.airpatch, "push", site.new, url, "--key-file", site.key, *flags)
        cost.cpu_seconds += server_cpu_seconds(pid) - idle
        cost.peak_bytes = max(cost.peak_bytes, proc_field(pid, "status", "VmHWM") * 1024)
    if "--stage" in flags:
        run(site.airpatch, "commit", site.live, "--keep", 0)  # so that the result can be checked
    return cost


def rsync(site: Site, *flags: str, delayed: bool = False) -> Cost:
    """Through its daemon, which is quicker than ssh and does not encrypt. Peak memory is the client's."""
    with site.server(site.rsync_server, delayed) as (pid, address):
        cost = run("rsync", "--ignore-times", "--fsync", *flags, site.new, f"rsync://{address}/playout/{site.live.name}")
        while Path(f"/proc/{pid}/task/{pid}/children").read_text():
            os.sched_yield()
        cost.cpu_seconds += server_cpu_seconds(pid)
    return cost


def in_steps(site: Site, steps: Callable[[Path, str, Path], list[Command]]) -> Cost:
    """For tools with no server. `steps` gets a scratch folder, its URL across the link, and where to put the result."""
    scratch, result = site.work / "scratch", site.playout / "result"
    scratch.mkdir()
    try:
        with site.server(site.file_server) as (_, address):
            cost = Cost()
            for step in [*steps(scratch, f"http://{address}/scratch", result), ["sync", result],
                         ["mv", result, site.live], ["sync", site.playout]]:
                cost = cost.then(run(*step, cwd=scratch))
            return cost
    finally:
        shutil.rmtree(scratch)
        for leftover in site.playout.glob("result*"):
            leftover.unlink()


def fetch(url: str, to: object) -> Command:
    return ["curl", "-sSf", "--noproxy", "*", "-o", to, url]


def full_copy(site: Site) -> Cost:
    return in_steps(site, lambda _, url, result: [fetch(url.replace("scratch", "outbox/new.mxf"), result)])


def rdiff(site: Site) -> Cost:
    return in_steps(site, lambda _, url, result: [
        ["rdiff", "signature", site.live, "signature"], fetch(f"{url}/signature", "signature.got"),
        ["rdiff", "delta", "signature.got", site.new, "delta"], fetch(f"{url}/delta", "delta.got"),
        ["rdiff", "patch", site.live, "delta.got", result]])


def xdelta3(site: Site) -> Cost:
    """The sender needs its own copy of the old file, and a source window that spans the edit's moves."""
    window = ["-B", min(max(site.live.stat().st_size, 1 << 20), (1 << 31) - 1)]
    return in_steps(site, lambda _, url, result: [
        ["xdelta3", "-e", "-1", "-S", "none", *window, "-s", site.live, site.new, "delta"],
        fetch(f"{url}/delta", "delta.got"), ["xdelta3", "-d", *window, "-s", site.live, "delta.got", result]])


def zstd(site: Site) -> Cost:
    """The sender needs its own copy of the old file."""
    if max(site.live.stat().st_size, site.new.stat().st_size) >= 1 << 31:
        raise Failed("--patch-from takes no file of 2 GiB or more")
    patch = ["zstd", "-q", "--long=31", f"--patch-from={site.live}"]
    return in_steps(site, lambda _, url, result: [
        [*patch, "-1", "-T0", site.new, "-o", "delta"], fetch(f"{url}/delta", "delta.got"),
        [*patch, "-d", "delta.got", "-o", result]])


def zsync(site: Site) -> Cost:
    return in_steps(site, lambda _, url, result: [
        ["zsyncmake", "-Z", "-b", 4096, "-u", url.replace("scratch", "outbox/new.mxf"), "-o", "new.zsync", site.new],
        ["env", "-u", "http_proxy", "zsync", "-q", "-i", site.live, "-o", result, f"{url}/new.zsync"]])


def casync(site: Site) -> Cost:
    return in_steps(site, lambda _, url, result: [
        ["casync", "make", "--digest=sha256", "--store=default.castr", "new.caibx", site.new.resolve()],
        ["env", "no_proxy=*", "casync", "extract", f"--seed={site.live}", f"{url}/new.caibx", result]])


PEERS: dict[str, Callable[[Site], Cost]] = {
    "rdiff": rdiff, "xdelta3": xdelta3, "zstd": zstd, "zsync": zsync, "casync": casync}
