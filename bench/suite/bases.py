"""What a search for bases adds to a push when the server holds a library, and how large the index is."""
import json
import random
import shutil
import time
from functools import partial
from pathlib import Path

from .measure import Cost, Failed, Results, digest, run
from .tools import Site

FILES = 10_000
# Near the least that is indexed, where a file's own row weighs most.
FILE_BYTES = 1_000_000
FILES_PER_FOLDER = 100
OWN_BYTES = 4096
REPEATS = 15


def write_library(site: Site) -> None:
    """Each file is a hole with a little noise in it, so that ten gigabytes take little of the disk."""
    dice = random.Random(1)
    for number in range(FILES):
        path = site.playout / "library" / f"day-{number // FILES_PER_FOLDER}" / f"item-{number}.mxf"
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            for offset in (0, FILE_BYTES // 2, FILE_BYTES - OWN_BYTES):
                file.seek(offset)
                file.write(dice.randbytes(OWN_BYTES))


def measure_bases(results: Results, site: Site) -> None:
    write_library(site)
    held, fresh = site.outbox / "held", site.outbox / "fresh"
    for seed, path in enumerate((held, fresh)):
        path.write_bytes(random.Random(seed + 2).randbytes(100_000_000))
    shutil.copyfile(held, site.playout / "library" / "held")
    run(site.airpatch, "index", site.playout / "library", held, fresh)
    index = site.playout / ".airpatch-bases.db"

    with site.server(site.airpatch_server) as (_, address):
        def push(source: Path, *flags: str) -> Cost:
            return run(site.airpatch, "push", source, f"airpatch://{address}/new", "--key-file", site.key, "--json",
                       *flags)

        def build() -> Cost:
            """The server empties the index's log when it has nothing more to add."""
            start, log = time.perf_counter(), index.with_name(index.name + "-wal")
            while not index.exists() or log.stat().st_size > 0 or index.stat().st_size < FILES:
                time.sleep(0.05)
            media_bytes = FILES * FILE_BYTES + held.stat().st_size
            return Cost(time.perf_counter() - start,
                        extra={"index_bytes": index.stat().st_size, "media_bytes": media_bytes})

        results.measure("bases", f"the index of {FILES:,} files", "airpatch serve", build, 1)
        for case, source, flags in (("no base, not sought", fresh, "--no-base"), ("no base, sought", fresh, ""),
                                    ("one base, named", held, "--no-base --base library/held"),
                                    ("one base, sought", held, "")):
            job = partial(push, source, "--dry-run", *flags.split())
            results.measure("bases", case, "airpatch push --dry-run", job, REPEATS)
        if not json.loads(push(held).output)["bases"] or digest(site.playout / "new") != digest(held):
            raise Failed("the new name was not copied exactly from its base")
    for folder in (site.playout, site.outbox):
        shutil.rmtree(folder)
        folder.mkdir()
