"""Pushes folders of small files with airpatch and with rsync -a --fsync, in turn, and checks that every copy is exact."""
import argparse
import os
import random
import statistics
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from suite.link import Link
from suite.measure import Cost, Failed, proc_field, run
from suite.report import describe_machine
from suite.tools import Site

FILE_BYTES = 16_000
ROUND_TRIP_SECONDS = 0.040


def write_files(folder: Path, count: int, seed: int) -> None:
    folder.mkdir(exist_ok=True)
    dice = random.Random(seed)
    for number in range(count):
        (folder / f"{number:06}.bin").write_bytes(dice.randbytes(FILE_BYTES))


def require_exact(source: Path, copy: Path) -> None:
    for file in source.glob("*.bin"):
        if not (copy / file.name).is_file() or (copy / file.name).read_bytes() != file.read_bytes():
            raise Failed(f"{copy / file.name} is not what was sent")


def send(site: Site, tool: str, source: Path, name: str, delayed: bool) -> Cost:
    with site.server(site.airpatch_server if tool == "airpatch" else site.rsync_server, delayed) as (pid, address):
        os.sync()  # so that neither waits for what the other wrote
        if tool == "airpatch":
            cost = run(site.airpatch, "push", source, f"airpatch://{address}/{name}/", "--key-file", site.key)
            cost.extra["server_peak_bytes"] = proc_field(pid, "status", "VmHWM") * 1024
        else:
            cost = run("rsync", "-a", "--fsync", f"{source}/", f"rsync://{address}/playout/{name}/")
    require_exact(source, site.playout / name)
    return cost


def compare(site: Site, count: int, delayed: bool, repeats: int) -> None:
    source = site.outbox / f"{count}-{delayed}"
    seconds: defaultdict[tuple[str, str], list[float]] = defaultdict(list)
    cases = {f"{count:,}, {'at 40 ms round trip' if delayed else 'on loopback'}": 1, "the same, unchanged": None,
             "the same, all replaced": 2}
    for repeat in range(repeats):
        for case, seed in cases.items():
            if seed is not None:
                write_files(source, count, seed)
                for file in source.glob("*.bin"):  # rsync goes by the time, in whole seconds
                    os.utime(file, (seed, seed))
            for tool in ("airpatch", "rsync"):
                seconds[case, tool].append(send(site, tool, source, f"{source.name}-{tool}-{repeat}", delayed).seconds)
    for case in cases:
        ours, theirs = (statistics.median(seconds[case, tool]) for tool in ("airpatch", "rsync"))
        print(f"| {case} | {ours:.3f} s | {theirs:.3f} s | {ours / theirs:.2f} |", flush=True)


def grow(site: Site, count: int) -> None:
    source = site.outbox / str(count)
    write_files(source, count, 1)
    first, again = (send(site, "airpatch", source, source.name, False) for _ in range(2))
    print(f"| {count:,} | {first.seconds:.2f} s | {again.seconds:.2f} s | {first.peak_bytes / 1e6:.0f} MB "
          f"| {first.extra['server_peak_bytes'] / 1e6:.0f} MB |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/small_files/run", description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, choices=range(1, 100), metavar="N", help="(default 5)")
    parser.add_argument("--growth", type=int, nargs="+", metavar="FILES",
                        help="instead, push folders of so many files with airpatch alone; 100000 need 4 GB")
    parser.add_argument("--work", type=Path, help="a folder on the disk to test (default: the build folder)")
    parser.add_argument("--build", type=Path, required=True, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=(arguments.work or arguments.build).resolve()) as folder:
        site = Site(arguments.build / "airpatch", Path(folder), Link(round_trip_seconds=ROUND_TRIP_SECONDS))
        print(describe_machine(site.work), end="\n\n")
        if arguments.growth:
            print("| 16 kB files | first push | unchanged | client's memory | server's memory |\n|---|---|---|---|---|")
            for count in arguments.growth:
                grow(site, count)
        else:
            print("| 16 kB files | airpatch | rsync -a --fsync | ratio |\n|---|---|---|---|")
            compare(site, 2000, False, arguments.repeats)
            compare(site, 200, True, arguments.repeats)


try:
    main()
except (Failed, OSError) as error:
    sys.exit(f"bench: {error}")
