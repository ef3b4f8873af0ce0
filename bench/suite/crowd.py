"""Many clients pushing different files at once."""
import random
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .measure import Cost, Results, digest, proc_field, run
from .tools import Site

CLIENTS = 32
FILE_BYTES = 32_000_000


def measure_crowd(results: Results, site: Site) -> None:
    sources = [site.outbox / f"crowd-{client}" for client in range(CLIENTS)]
    for seed, source in enumerate(sources):
        source.write_bytes(random.Random(seed).randbytes(FILE_BYTES))

    def push_all() -> Cost:
        with site.server(site.airpatch_server) as (pid, address), ThreadPoolExecutor(CLIENTS) as pool:
            def push(source: Path) -> Cost:
                return run(site.airpatch, "push", source, f"airpatch://{address}/crowd/", "--key-file", site.key)

            start = time.perf_counter()
            list(pool.map(push, sources))
            cost = Cost(time.perf_counter() - start, peak_bytes=proc_field(pid, "status", "VmHWM") * 1024)
        if any(digest(source) != digest(site.playout / "crowd" / source.name) for source in sources):
            raise SystemExit("a client's file did not arrive exact")
        return cost

    results.measure("crowd", f"{CLIENTS} first copies of 32 MB", "airpatch serve", push_all, 1)
    for source in sources:
        source.write_bytes(b"shifted" + source.read_bytes())
    for sidecar in (site.playout / "crowd").glob("*.blocks"):
        sidecar.unlink()
    results.measure("crowd", f"{CLIENTS} edits, no sidecars", "airpatch serve", push_all, 1)
    shutil.rmtree(site.playout / "crowd")
    for path in site.outbox.glob("crowd-*"):
        path.unlink()
