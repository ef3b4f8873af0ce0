#!/usr/bin/env python3
"""The share of one core that an idle watch takes, over one default rescan interval and so with one rescan in it."""
import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET_PERCENT = 1.0
FILES_PER_FOLDER = 100


def cpu_seconds(pid: int) -> float:
    """Of all the process's threads, from its CPU-time clock, whose id Linux derives from the pid."""
    return time.clock_gettime((~pid << 3) | 2)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--airpatch", type=Path, default=Path(__file__).resolve().parents[1] / "build/airpatch")
    parser.add_argument("--files", type=int, default=10_000)
    parser.add_argument("--rescan", type=float, default=60, help="seconds; a shorter interval costs more")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        for number in range(arguments.files):
            path = Path(scratch, f"day-{number // FILES_PER_FOLDER}", f"clip-{number}.mxf")
            path.parent.mkdir(exist_ok=True)
            path.write_text(f"clip {number}")
        subprocess.run([arguments.airpatch, "index", scratch], check=True, stdout=subprocess.DEVNULL)

        command = [arguments.airpatch, "watch", scratch, "--rescan", str(arguments.rescan), "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as watch:
            try:
                assert watch.stdout is not None
                started = json.loads(watch.stdout.readline())
                if (started["files"], started["pending"]) != (arguments.files, 0):
                    sys.exit(f"the watch is not idle: {started}")
                # So that the rescan falls well inside the period, and not on its edge.
                time.sleep(arguments.rescan / 10)
                cpu, wall = cpu_seconds(watch.pid), time.monotonic()
                time.sleep(arguments.rescan)
                cpu, wall = cpu_seconds(watch.pid) - cpu, time.monotonic() - wall
            finally:
                watch.terminate()

    percent = 100 * cpu / wall
    print(f"idle watch of {arguments.files:,} files: {percent:.2f}% of a core ({1000 * cpu:.0f} ms in {wall:.0f} s,"
          f" with one rescan); target: under {TARGET_PERCENT:.0f}%")
    return 0 if percent < TARGET_PERCENT else 1


if __name__ == "__main__":
    sys.exit(main())
