"""The MD5 kernels, and `index` beside other tools that read and hash a file."""
import json
from functools import partial
from pathlib import Path

from .measure import Cost, Results, evict, memory_bytes, run


def measure_kernels(results: Results, build: Path) -> list[str]:
    """A row's time is that for one gigabyte. Returns the kernels that this processor runs."""
    output = run(build / "airpatch_md5_bench", "--benchmark_format=json", "--benchmark_min_time=0.2",
                 f"--benchmark_repetitions={results.repeats}").output
    runs: dict[str, list[Cost]] = {}
    for entry in json.loads(output)["benchmarks"]:
        if entry["run_type"] == "iteration":
            runs.setdefault(entry["run_name"], []).append(Cost(1e9 / entry["bytes_per_second"]))
    for name, costs in runs.items():
        results.measure("MD5 kernel", "1 GB in 4 KiB blocks, one core", name, costs.pop)
    return [name for name in runs if name != "openssl"]


def measure_indexing(results: Results, build: Path, path: Path) -> None:
    size = path.stat().st_size
    index = (build / "airpatch", "index", "--force", path)
    kernels = measure_kernels(results, build)

    def add(case: str, tool: str, *command: object) -> None:
        def job() -> Cost:
            if case == "cold":
                evict(path)
            cost = run(*command)
            if case == "cold":
                cached.append(int(run("fincore", "--bytes", "--noheadings", "--output", "RES", path).output))
            return cost

        cached = [0]
        row = results.measure("index", case, tool, job)
        row.extra.update(file_bytes=size, cached_bytes=max(cached))
        if tool.startswith("airpatch"):
            row.extra["sidecar_bytes"] = Path(f"{path.resolve()}.blocks").stat().st_size

    add("cold", "direct read", "dd", f"if={path}", "of=/dev/null", "bs=8M", "iflag=direct")
    add("cold", "airpatch", *index)
    add("cold", "xxh128sum", "xxh128sum", path)
    if size > memory_bytes() / 2:
        return
    run("xxh128sum", path)
    add("warm", "md5sum", "md5sum", path)
    add("warm", "xxh128sum", "xxh128sum", path)
    add("warm", "rdiff signature", "rdiff", "-f", "signature", path, "/dev/null")
    for kernel in kernels[1:]:
        add("warm", f"airpatch, {kernel}", "env", f"AIRPATCH_KERNEL={kernel}", *index)
    for grid in ("fixed", "content", "klv"):
        add("warm", f"airpatch --grid {grid}", *index, "--grid", grid)
