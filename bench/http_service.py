#!/usr/bin/env python3
"""Measures the HTTP service on loopback, as ratios within one run.

  staged/plain   the rate at which a staged version is read, over that of the same bytes as a plain file
  busy/idle      the time /healthz takes during a large push, over its time on an idle server

Exits with 1 if a target is missed. Files are read from the page cache, where the staged view's extra work shows most.
"""
import argparse
import http.client
import json
import os
import random
import secrets
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

LEAST_READ_RATIO = 0.8
MOST_HEALTH_RATIO = 10.0


@dataclass
class Service:
    program: Path
    root: Path
    key: Path
    address: str
    http_port: int

    def push_command(self, source: Path, name: str, *flags: str) -> list[str]:
        return [str(self.program), "push", str(source), f"airpatch://{self.address}/{name}", "--key-file", str(self.key),
                *flags]

    def connect(self) -> http.client.HTTPConnection:
        return http.client.HTTPConnection("127.0.0.1", self.http_port)


@contextmanager
def serving(program: Path, folder: Path) -> Iterator[Service]:
    root, key = folder / "root", folder / "secret"
    root.mkdir()
    key.write_text(secrets.token_hex(32))
    command = [str(program), "serve", str(root), "--listen", "127.0.0.1:0", "--key-file", str(key),
               "--http", "127.0.0.1:0", "--token-file", str(key)]
    with (folder / "log").open("w") as log, subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as server:
        try:
            assert server.stdout is not None
            lines = [server.stdout.readline().split() for _ in range(2)]
            if not all(lines):
                sys.exit((folder / "log").read_text())
            yield Service(program, root, key, lines[0][-1], urlsplit(lines[1][-1]).port or 0)
        finally:
            server.terminate()


def write_pair(old: Path, new: Path, megabytes: int) -> None:
    """Noise, and the same with 1% inserted near the start, so that nearly every byte moves."""
    dice = random.Random(1)
    with old.open("wb") as before, new.open("wb") as after:
        for index in range(megabytes):
            if index == 1:
                after.write(dice.randbytes(megabytes * 10_000 + 1))
            piece = dice.randbytes(1_000_000)
            before.write(piece)
            after.write(piece)


def read_rate(service: Service, target: str, size: int) -> float:
    buffer = bytearray(1 << 20)
    connection = service.connect()
    start = time.perf_counter()
    connection.request("GET", target, headers={"Authorization": f"Bearer {service.key.read_text()}"})
    response = connection.getresponse()
    received = sum(iter(lambda: response.readinto(buffer), 0))
    seconds = time.perf_counter() - start
    connection.close()
    if response.status != 200 or received != size:
        sys.exit(f"{target}: status {response.status} and {received} bytes instead of {size}")
    return size / seconds


def measure_reads(service: Service, old: Path, new: Path, rounds: int) -> dict[str, float]:
    shutil.copyfile(old, service.root / "edited")
    shutil.copyfile(new, service.root / "plain")
    subprocess.run(service.push_command(new, "edited", "--stage", "--sidecar-dir", str(service.root.parent)),
                   check=True, stdout=subprocess.DEVNULL)
    os.sync()
    size = new.stat().st_size
    # In turns, so that both meet the same load. The first round only warms the caches.
    pairs = [(read_rate(service, "/v1/media/plain", size), read_rate(service, "/v1/media/edited?version=staged", size))
             for _ in range(rounds + 1)][1:]
    return {"file_mb": size / 1e6,
            "plain_mb_per_s": statistics.median(plain for plain, _ in pairs) / 1e6,
            "staged_mb_per_s": statistics.median(staged for _, staged in pairs) / 1e6,
            "staged_over_plain": statistics.median(staged / plain for plain, staged in pairs)}


def health_times(service: Service, goes_on: Callable[[int], bool]) -> list[float]:
    """Milliseconds, each with a new connection, as a load balancer's check has."""
    times: list[float] = []
    while len(times) < 2 or goes_on(len(times)):
        start = time.perf_counter()
        connection = service.connect()
        connection.request("GET", "/healthz")
        if json.load(connection.getresponse()) != {"status": "ok"}:
            sys.exit("/healthz gave a wrong answer")
        times.append((time.perf_counter() - start) * 1000)
        connection.close()
        time.sleep(0.005)
    return times


def measure_health(service: Service, source: Path, rounds: int) -> dict[str, float]:
    idle: list[float] = []
    busy: list[float] = []
    for _ in range(rounds):
        idle += health_times(service, lambda count: count < 100)
        with subprocess.Popen(service.push_command(source, "whole", "--sidecar-dir", str(service.root.parent)),
                              stdout=subprocess.DEVNULL) as push:
            busy += health_times(service, lambda _: push.poll() is None)
        if push.returncode != 0:
            sys.exit("the push failed")
        (service.root / "whole").unlink()
    figures: dict[str, float] = {"busy_samples": len(busy)}
    for name, percentile in (("median", 50), ("p99", 99)):
        at_rest, loaded = (statistics.quantiles(times, n=100, method="inclusive")[percentile - 1] for times in (idle, busy))
        figures |= {f"idle_{name}_ms": at_rest, f"busy_{name}_ms": loaded, f"busy_over_idle_{name}": loaded / at_rest}
    return figures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--airpatch", type=Path, default=Path(__file__).resolve().parents[1] / "build/airpatch")
    parser.add_argument("--pair", type=Path, nargs=2, metavar=("OLD", "NEW"), help="real versions instead of noise")
    parser.add_argument("--megabytes", type=int, default=1000, help="of noise (default: 1000)")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--scratch", type=Path, help="a folder with room for five copies of the file")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory(dir=arguments.scratch) as name, serving(arguments.airpatch, Path(name)) as service:
        old, new = arguments.pair or (Path(name) / "old", Path(name) / "new")
        if not arguments.pair:
            write_pair(old, new, arguments.megabytes)
        figures = measure_reads(service, old, new, arguments.rounds) | measure_health(service, new, arguments.rounds)

    met = figures["staged_over_plain"] >= LEAST_READ_RATIO and figures["busy_over_idle_median"] <= MOST_HEALTH_RATIO
    if arguments.json:
        print(json.dumps({**figures, "targets_met": met}))
    else:
        for label, value in figures.items():
            print(f"{label:24}{value:10.2f}")
        print(f"targets (staged/plain >= {LEAST_READ_RATIO}, median busy/idle <= {MOST_HEALTH_RATIO}):",
              "met" if met else "MISSED")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
