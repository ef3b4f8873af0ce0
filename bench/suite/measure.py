"""Runs programs and records what they cost."""
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

Command = Sequence[object]
# Repeating a slower job would make the run long and say little more.
REPEAT_BELOW_SECONDS = 8.0


class Failed(Exception):
    """A tool gave up, or gave a wrong result."""


@dataclass
class Cost:
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    peak_bytes: int = 0
    wire_bytes: int = 0
    output: str = ""
    extra: dict[str, float] = field(default_factory=dict)

    def then(self, later: "Cost") -> "Cost":
        return Cost(self.seconds + later.seconds, self.cpu_seconds + later.cpu_seconds,
                    max(self.peak_bytes, later.peak_bytes), self.wire_bytes + later.wire_bytes, later.output)


@dataclass
class Row:
    """One tool on one case. The figures other than time are those of the median run."""
    section: str
    case: str
    tool: str
    runs: list[float] = field(default_factory=list)
    cpu_seconds: float = 0.0
    peak_bytes: int = 0
    wire_bytes: int = 0
    extra: dict[str, float] = field(default_factory=dict)
    failure: str = ""

    @property
    def seconds(self) -> float:
        return statistics.median(self.runs)


def words(command: Command) -> list[str]:
    return [str(word) for word in command]


def run(*command: object, codes: Sequence[int] = (0,), cwd: Path | None = None, stdin: int | None = None) -> Cost:
    # GNU time forks the command itself. A child of Python would report Python's memory as its own peak.
    with tempfile.NamedTemporaryFile("r") as usage:
        start = time.perf_counter()
        result = subprocess.run(["/usr/bin/time", "-q", "-f", "%U %S %M", "-o", usage.name, *words(command)],
                                capture_output=True, text=True, cwd=cwd,
                                stdin=subprocess.DEVNULL if stdin is None else stdin)
        seconds = time.perf_counter() - start
        if result.returncode not in codes:
            raise Failed((result.stderr.strip() or f"exit code {result.returncode}").splitlines()[-1])
        user, system, peak_kib = usage.read().split()
    return Cost(seconds, float(user) + float(system), int(peak_kib) * 1024, 0, result.stdout)


def digest(path: Path) -> str:
    return run("xxh128sum", path).output.split()[0]


def evict(*paths: Path) -> None:
    """Drops these files, and nothing else, from the page cache."""
    for path in filter(Path.exists, paths):
        with path.open("rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def memory_bytes() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def proc_field(pid: int, file: str, name: str) -> int:
    for line in Path(f"/proc/{pid}/{file}").read_text().splitlines():
        if line.startswith(name + ":"):
            return int(line.split()[1])
    raise Failed(f"/proc/{pid}/{file} has no {name}")


@dataclass
class Results:
    repeats: int
    rows: list[Row] = field(default_factory=list)

    def measure(self, section: str, case: str, tool: str, job: Callable[[], Cost], repeats: int | None = None,
                however_slow: bool = False) -> Row:
        row = Row(section, case, tool)
        costs: list[Cost] = []
        try:
            while len(costs) < (repeats or self.repeats) and (
                    however_slow or all(cost.seconds < REPEAT_BELOW_SECONDS for cost in costs)):
                costs.append(job())
            median = sorted(costs, key=lambda cost: cost.seconds)[len(costs) // 2]
            row = Row(section, case, tool, [cost.seconds for cost in costs], median.cpu_seconds, median.peak_bytes,
                      median.wire_bytes, dict(median.extra))
        except Failed as failure:
            row.failure = str(failure)
        print(f"{section}: {case}: {tool}: {row.failure or f'{row.seconds:.3f} s'}", file=sys.stderr, flush=True)
        self.rows.append(row)
        return row
