"""From an export's last byte until the new version is live and durable, by every way in."""
import os
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from . import tools
from .folders import Watch, passing_through, watching
from .link import free_port
from .measure import Cost, Failed, Results, Row, digest, evict, proc_field, run
from .programmes import EDIT_FRAMES, FRAME_BYTES, SOUND_BYTES, Studio, Version, versions
from .tools import Site
from .transfers import fits_the_cache, sidecar
from .writers import Written, essence_offsets, export, export_to_pipe, replace_frames

SECTION = "export"
WAYS = ("pipe", "mount", "growing", "watch-growing", "read", "push", "rsync")
CASES = ("replace", "insert", "frames", "speed")
LINK_BYTES_A_SECOND = 125e6
# The exporter's speed is taken from a file in the page cache, so that nothing but the mount holds it back.
LARGEST_SPEED_TEST = 1_900_000_000


def peak_bytes(pid: int) -> int:
    return proc_field(pid, "status", "VmHWM") * 1024


def from_last_byte(written: Written, ended: float, cost: Cost) -> Cost:
    return replace(cost, seconds=ended - written.last_byte, extra={
        "writer_seconds": written.last_byte - written.began, "writer_cpu_seconds": written.cpu_seconds})


def plain_read(path: Path) -> Cost:
    cached = int(run("fincore", "--bytes", "--noheadings", "--output", "RES", path).output)
    return replace(run("dd", f"if={path}", "of=/dev/null", "bs=1M"), extra={"cached_bytes": cached})


@dataclass
class Exports:
    """Versions are made as they are written, so the export, the live file and its rebuild are the most on disk."""
    site: Site
    results: Results
    size: int

    def __post_init__(self) -> None:
        self._studio, self._versions = Studio(self.site.work), versions(self.size)
        self._point = self.site.work / "mount"
        self._point.mkdir(exist_ok=True)
        self._export, self._mounted = (folder / self.site.live.name for folder in (self.site.outbox, self._point))
        self._live_is = ""  # a key of _versions, if known
        self._reads_after_growing: list[Cost] = []

    def clear(self) -> None:
        for folder in (self.site.outbox, self.site.playout):
            shutil.rmtree(folder)
            folder.mkdir()
        self._live_is = ""

    def _clear_outbox(self) -> None:
        shutil.rmtree(self.site.outbox)
        self.site.outbox.mkdir()

    def _prepare(self, edit: str) -> str:
        """Names the version to export. A replacement goes back and forth, which saves writing the old one again."""
        site = self.site
        self._clear_outbox()
        shutil.rmtree(site.playout / ".airpatch", ignore_errors=True)
        if self._live_is not in (("old", "replace") if edit == "replace" else ("old",)):
            self.clear()
            self._studio.write(self._versions["old"], site.live)
            self._live_is = "old"
        run(site.airpatch, "index", site.live)
        os.sync()
        if fits_the_cache(self.size):
            digest(site.live)
        else:
            evict(site.live)
        target, self._live_is = "old" if self._live_is == edit else edit, ""
        return target

    def _new_export(self, name: str) -> Version:
        return replace(self._versions[name], keeps_package=False)

    def _check(self, wanted: str) -> None:
        if digest(self.site.live) != wanted:
            raise SystemExit("an export did not arrive exact")

    def _measure(self, case: str, tool: str, job: Callable[[], Cost], section: str = SECTION) -> Row:
        row = self.results.measure(section, case, tool, job, however_slow=True)
        row.extra["file_bytes"] = self.size
        return row

    @contextmanager
    def _server(self) -> Iterator[tuple[int, str]]:
        with self.site.server(self.site.airpatch_server) as (pid, address):
            yield pid, f"airpatch://{address}/"

    def _watch(self, url: str, *flags: object) -> AbstractContextManager[Watch]:
        return watching([self.site.airpatch, "watch", self.site.outbox, url, "--key-file", self.site.key, *flags])

    def _push(self, url: str, *source: object, stdin: int | None = None) -> tuple[float, Cost]:
        try:
            cost = run(self.site.airpatch, "push", *source, url + self.site.live.name, "--key-file", self.site.key,
                       stdin=stdin)
            return time.perf_counter(), cost
        finally:
            if stdin is not None:
                os.close(stdin)

    # Each of the next five exports a version, and gives the cost and the source's digest.

    def _by_pipe(self, version: Version, url: str) -> tuple[Cost, str]:
        reading, writing = os.pipe()
        with ThreadPoolExecutor() as pool:
            push = pool.submit(self._push, url, "-", stdin=reading)
            try:
                written, source = export_to_pipe(self._studio, version, writing)
            finally:
                ended, cost = push.result()  # its complaint says more than the writer's broken pipe
        return from_last_byte(written, ended, cost), source

    def _by_growing(self, version: Version, url: str) -> tuple[Cost, str]:
        with ThreadPoolExecutor() as pool:
            writer = pool.submit(export, self._studio, version, self._export)
            while not self._export.exists() and not writer.done():
                time.sleep(0.01)
            ended, cost = self._push(url, "--growing", self._export)
        self._reads_after_growing.append(plain_read(self._export))
        return from_last_byte(writer.result(), ended, cost), digest(self._export)

    def _by_watch(self, version: Version, url: str, mounted: bool) -> tuple[Cost, str]:
        with self._watch(url, *(("--mount", self._point) if mounted else ("--growing",))) as watch:
            written = export(self._studio, version, self._mounted if mounted else self._export)
            ended = watch.wait_for("pushed", written.last_byte)
            cost = Cost(cpu_seconds=tools.server_cpu_seconds(watch.pid), peak_bytes=peak_bytes(watch.pid))
        return from_last_byte(written, ended, cost), digest(self._export)

    def _by_push(self, version: Version, url: str) -> tuple[Cost, str]:
        written = export(self._studio, version, self._export)
        return from_last_byte(written, *self._push(url, self._export)), digest(self._export)

    def _by_rsync(self, version: Version, _: str, flags: Sequence[str]) -> tuple[Cost, str]:
        written = export(self._studio, version, self._export)
        self._export.rename(self.site.new)
        cost = tools.rsync(self.site, *flags)  # which leaves out the start of its daemon
        sidecar(self.site.live).unlink()
        return from_last_byte(written, written.last_byte + cost.seconds, cost), digest(self.site.new)

    def _deliver(self, edit: str, way: Callable[[Version, str], tuple[Cost, str]], ours: bool) -> Cost:
        target = self._prepare(edit)
        with self._server() as (server, url):
            before = self.site.link.bytes_carried()
            cost, source = way(self._new_export(target), url)
            cost.wire_bytes = self.site.link.bytes_carried() - before
            if ours:
                cost.cpu_seconds += tools.server_cpu_seconds(server)
                cost.extra["server_peak_bytes"] = peak_bytes(server)
        self._check(source)
        self._live_is = target
        return cost

    def _read_alone(self, edit: str) -> Cost:
        self._clear_outbox()
        os.sync()
        export(self._studio, self._new_export(edit), self._export)
        return plain_read(self._export)

    def whole(self, edit: str, ways: Sequence[str], rsync_blocks: Sequence[int]) -> None:
        ours: dict[str, tuple[str, Callable[[Version, str], tuple[Cost, str]]]] = {
            "pipe": ("airpatch push -", self._by_pipe),
            "mount": ("airpatch watch --mount", partial(self._by_watch, mounted=True)),
            "growing": ("airpatch push --growing", self._by_growing),
            "watch-growing": ("airpatch watch --growing", partial(self._by_watch, mounted=False)),
            "push": ("airpatch push, afterwards", self._by_push)}
        for tool, way in (ours[name] for name in ours if name in ways):
            self._measure(edit, tool, partial(self._deliver, edit, way, True))
        reads, self._reads_after_growing = self._reads_after_growing, []
        if reads:
            self.results.measure(SECTION, edit, "plain read, after push --growing", reads.pop, len(reads), True)
        if "read" in ways:
            self._measure(edit, "plain read, with no push", partial(self._read_alone, edit))
        for block in rsync_blocks if "rsync" in ways else ():
            flags = (["--inplace"] if edit == "replace" else []) + ([f"--block-size={block}"] if block else [])
            self._measure(edit, " ".join(["rsync", *flags]),
                          partial(self._deliver, edit, partial(self._by_rsync, flags=flags), False))

    def frames(self) -> None:
        """An editor replaces frames inside a file that the same watch has delivered."""
        version = self._new_export(self._prepare("replace"))
        unused_numbers = iter(range(2 * len(version.picture), 1 << 30, EDIT_FRAMES))
        with self._server() as (server, url), self._watch(url, "--mount", self._point, "--in-place") as watch:
            watch.wait_for("pushed", export(self._studio, version, self._mounted).last_byte)
            offsets = essence_offsets(self._export)

            def edit() -> Cost:
                os.sync()
                before = self.site.link.bytes_carried()
                written = replace_frames(self._studio, self._mounted, offsets, next(unused_numbers))
                cost = from_last_byte(written, watch.wait_for("pushed", written.last_byte), Cost())
                cost.wire_bytes, cost.peak_bytes = self.site.link.bytes_carried() - before, peak_bytes(watch.pid)
                cost.extra["server_peak_bytes"] = peak_bytes(server)
                self._check(digest(self._export))
                return cost

            self._measure("frames", "airpatch watch --mount --in-place", edit)
        edit_bytes = len(offsets) * (FRAME_BYTES + SOUND_BYTES)
        self.results.measure(SECTION, "frames", "the edit at 1 Gb/s, calculated",
                             lambda: Cost(edit_bytes / LINK_BYTES_A_SECOND, wire_bytes=edit_bytes), 1)

    def speed(self, passthrough: Path) -> None:
        """How long an unpaced writer takes, from open() to close(), over a programme with a replacement."""
        masters = {name: self.site.work / f"{name}.mxf" for name in ("old", "replace")}
        self.clear()
        for name, path in masters.items():
            self._studio.write(self._versions[name], path)
        source = digest(masters["replace"])

        def write(block: int) -> Cost:
            digest(masters["replace"])
            os.sync()
            return Cost(run("dd", f"if={masters['replace']}", f"of={self._mounted}", f"bs={block}").seconds)

        def bare(block: int) -> Cost:
            with passing_through(passthrough, self.site.outbox, self._point):
                return write(block)

        def pushing(block: int) -> Cost:
            shutil.copyfile(masters["old"], self.site.live)
            run(self.site.airpatch, "index", self.site.live)
            with self._server() as (_, url), self._watch(url, "--mount", self._point) as watch:
                cost = write(block)
                watch.wait_for("pushed")
            self._check(source)
            return cost

        def unanswered(block: int) -> Cost:
            with self._watch(f"airpatch://{self.site.link.far_host}:{free_port()}/", "--mount", self._point):
                return write(block)

        def checked(job: Callable[[int], Cost], block: int) -> Cost:
            self.clear()
            cost = job(block)
            if digest(self._export) != source:
                raise SystemExit("a file did not pass through the mount exact")
            return cost

        for case, block in (("32 KiB writes", 1 << 15), ("1 MiB writes", 1 << 20)):
            for tool, job in (("bare passthrough", bare), ("mount, pushing meanwhile", pushing),
                              ("mount, server absent", unanswered)):
                row = self._measure(case, tool, partial(checked, job, block), "exporter")
                if row.runs:
                    row.extra["bytes_a_second"] = masters["replace"].stat().st_size / row.seconds
        for path in masters.values():
            path.unlink()


def measure_exports(results: Results, site: Site, size: int, cases: Sequence[str], ways: Sequence[str],
                    rsync_blocks: Sequence[int]) -> None:
    exports = Exports(site, results, size)
    jobs: dict[str, Callable[[], None]] = {
        "replace": partial(exports.whole, "replace", ways, rsync_blocks),
        "frames": exports.frames,
        "insert": partial(exports.whole, "insert", ways, rsync_blocks),
        "speed": partial(Exports(site, results, min(size, LARGEST_SPEED_TEST)).speed,
                         site.airpatch.with_name("airpatch_passthrough"))}
    exports.clear()
    for case in (case for case in jobs if case in cases):
        try:
            jobs[case]()
        except Failed as failure:  # the rows so far took long, and are worth keeping
            results.rows.append(Row(SECTION, case, "airpatch", failure=str(failure)))
    exports.clear()
