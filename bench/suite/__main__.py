"""Benchmarks airpatch beside rsync, rdiff, xdelta3, zstd, zsync and casync, and checks that every result is exact."""
import argparse
import re
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from . import distances, exports, tools
from .bases import measure_bases
from .crowd import measure_crowd
from .indexing import measure_indexing
from .link import enter_own_namespace, open_link
from .measure import Failed, Results, run
from .pairs import measure_pairs
from .paper import measure_comparator
from .programmes import EDITS, Studio, versions
from .report import describe_machine, read_rows, show_bytes, write_report
from .targets import judge, judge_exports
from .transfers import Bench, fits_the_cache

PARTS = ("index", "compare", *EDITS, "first-copy", "crowd")
PEERS = ("rsync", *tools.PEERS)


def size_in_bytes(text: str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([kmgt]?)(i?)b?", text.lower())
    if not match:
        raise argparse.ArgumentTypeError("expected a size such as 200M or 45G")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " "))


def some_of(choices: Sequence[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        chosen = [name for name in text.split(",") if name]
        if not set(chosen) <= set(choices):
            raise argparse.ArgumentTypeError(f"choose from {','.join(choices)}")
        return chosen

    return parse


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("--size", type=size_in_bytes, default="100M", help="of the programme (default 100M; 45G is an hour)")
    parser.add_argument("--old", type=Path, help="with --new: your own files instead; they are only read")
    parser.add_argument("--new", type=Path)
    parser.add_argument("--only", type=some_of((*PARTS, "export", "bases", "links")), default=PARTS,
                        help=f"some of {','.join(PARTS)}; or export, bases and links, which run only when named")
    parser.add_argument("--export-cases", type=some_of(exports.CASES), default=exports.CASES, metavar="CASES",
                        help=f"some of {','.join(exports.CASES)}")
    parser.add_argument("--export-ways", type=some_of(exports.WAYS), default=exports.WAYS, metavar="WAYS",
                        help=f"for replace and insert, some of {','.join(exports.WAYS)}")
    parser.add_argument("--link-cases", type=some_of(distances.CASES), default=distances.CASES, metavar="CASES",
                        help=f"some of {','.join(distances.CASES)}")
    parser.add_argument("--smaller-run", type=Path, metavar="JSON",
                        help="the results.json of an export run at a tenth of the size, to judge how the time grows")
    parser.add_argument("--peers", type=some_of(PEERS), default=PEERS, help=f"some of {','.join(PEERS)}")
    parser.add_argument("--rsync-blocks", type=lambda text: [*map(size_in_bytes, text.split(","))], default="0,8Ki,32Ki",
                        metavar="SIZES", help="block sizes that rsync tries; 0 is its own choice (default 0,8Ki,32Ki)")
    parser.add_argument("--blocks", type=int, default=500_000, help="N in the paper's experiment (it used 10000000)")
    parser.add_argument("--pairs", type=Path, help="a list of real pairs and their new essence, for bytes on the wire")
    parser.add_argument("--repeats", type=int, default=3, choices=range(1, 100), metavar="N",
                        help="of quick jobs and of exports (default 3)")
    parser.add_argument("--no-cold", action="store_true", help="skip the second series of transfers, from a cold cache")
    parser.add_argument("--work", type=Path, help="a folder on the disk to test (default: the build folder)")
    parser.add_argument("--out", type=Path, help="for the results (default: bench-results in the build folder)")
    parser.add_argument("--build", type=Path, required=True, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if bool(arguments.old) != bool(arguments.new):
        parser.error("--old and --new go together")
    for path in (arguments.old, arguments.new, arguments.pairs, arguments.smaller_run):
        if path and not path.is_file():
            parser.error(f"{path}: no such file")
    if arguments.old and "export" in arguments.only:
        parser.error("export writes its own programmes, so it does not go with --old")
    if arguments.blocks < 1000:
        parser.error("--blocks must be at least 1000")
    if arguments.old:
        arguments.size = max(arguments.old.stat().st_size, arguments.new.stat().st_size)
    return arguments


def require_space(arguments: argparse.Namespace, work: Path) -> None:
    # The two versions and a rebuild. An unrelated file adds a reverse patch and a delta; the other peers add a store.
    with_stores = set(arguments.peers) - {"rsync"} and set(arguments.only) != {"export"}
    copies = 5 if "unrelated" in arguments.only or with_stores else 3
    needed, free = copies * arguments.size * 1.02 + 3e9, shutil.disk_usage(work).free
    if needed > free:
        raise Failed(f"{work}: the run needs {show_bytes(needed)} and {show_bytes(free)} is free;"
                     " try --only replace,insert --peers rsync, or a smaller --size")


def measure_programmes(arguments: argparse.Namespace, site: tools.Site, results: Results) -> None:
    studio, made = Studio(site.work), versions(arguments.size)
    bench = Bench(site, results, arguments.peers, arguments.rsync_blocks)
    if arguments.old:
        shutil.copyfile(arguments.old, site.live)
        shutil.copyfile(arguments.new, site.new)
    else:
        studio.write(made["old"], site.live)
    if "index" in arguments.only:
        measure_indexing(results, arguments.build, site.live)
    if arguments.old:
        bench.edit("own files", not arguments.no_cold)
    for edit in (edit for edit in EDITS if edit in arguments.only and not arguments.old):
        studio.write(made[edit], site.new)
        bench.edit(edit, not arguments.no_cold)
    if "first-copy" in arguments.only:
        if not site.new.exists():
            site.live.rename(site.new)
        bench.first_copy()


def main() -> None:
    arguments = parse_arguments()
    enter_own_namespace()
    smaller_run = read_rows(arguments.smaller_run) if arguments.smaller_run else []
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # so that the scratch files are removed
    results, out = Results(arguments.repeats), arguments.out or arguments.build / "bench-results"
    with tempfile.TemporaryDirectory(dir=(arguments.work or arguments.build).resolve()) as folder, open_link() as link:
        work = Path(folder)
        require_space(arguments, work)
        site = tools.Site(arguments.build / "airpatch", work, link)
        setting = {"machine": describe_machine(work), "link": "1 Gb/s (tc tbf)" if link.shaped else "loopback, not shaped",
                   "programme": show_bytes(arguments.size), "rsync": run("rsync", "--version").output.split()[2]}
        if not fits_the_cache(arguments.size):
            setting["cache"] = "the two files do not fit, so no row is warm"
        if "compare" in arguments.only and not arguments.old:
            setting["hashes compared"] = f"{arguments.blocks:,}"
            measure_comparator(results, arguments.build, work, arguments.blocks, arguments.peers)
        if arguments.pairs:
            measure_pairs(results, site, arguments.pairs)
        if "crowd" in arguments.only and not arguments.old:
            measure_crowd(results, site)
        if "links" in arguments.only:
            distances.measure_distances(results, site, arguments.size, arguments.link_cases)
        if "bases" in arguments.only:
            measure_bases(results, site)
        if set(arguments.only) - {"compare", "crowd", "export", "bases", "links"}:
            measure_programmes(arguments, site, results)
        if "export" in arguments.only:
            setting["export"] = "timed from the writer's last write, which FFmpeg logs just before it closes its output"
            exports.measure_exports(results, site, arguments.size, arguments.export_cases, arguments.export_ways,
                                    arguments.rsync_blocks)
    verdicts = judge(results.rows, arguments.size, arguments.blocks)
    verdicts += judge_exports(results.rows, arguments.size, smaller_run)
    print(write_report(out, setting, results.rows, verdicts) + f"\nEvery row, and the charts: {out / 'results.md'}")


try:
    main()
except (Failed, OSError) as error:
    sys.exit(f"bench: {error}")
