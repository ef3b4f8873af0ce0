"""Writes a run as JSON, Markdown and charts."""
import json
import os
import platform
from dataclasses import asdict
from pathlib import Path

from .charts import bar_chart
from .measure import Row, memory_bytes, run
from .targets import Verdict

# The columns that only some rows have: a heading, and the key in Row.extra.
EXTRAS = {"left in cache": "cached_bytes", "server's peak memory": "server_peak_bytes", "a second": "bytes_a_second",
          "writer's time": "writer_seconds", "writer's CPU": "writer_cpu_seconds"}
MET = {True: "yes", False: "**no**", None: "for a larger job"}


def describe_machine(work: Path) -> str:
    names = [line.partition(":")[2].strip() for line in Path("/proc/cpuinfo").read_text().splitlines()
             if line.startswith("model name")]
    file_system = run("findmnt", "--noheadings", "--output", "FSTYPE", "--target", work).output.split()[0]
    return (f"{names[0] if names else platform.machine()}, {len(os.sched_getaffinity(0))} cores,"
            f" {memory_bytes() / 2**30:.0f} GiB, {file_system}, Linux {platform.release().split('-')[0]}")


def show_bytes(count: float) -> str:
    power = min((len(f"{count:.0f}") - 1) // 3, 3)
    return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB')[power]}".replace("1e+03", "1000") if count else ""


def show_seconds(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 999 else f"{seconds:.0f} s"


def table(header: list[str], lines: list[list[str]]) -> str:
    """Leaves out the columns that are empty throughout."""
    used = [column for column in range(len(header)) if any(line[column] for line in lines)]
    return "".join("| " + " | ".join(line[column].replace("|", "\\|") for column in used) + " |\n"
                   for line in [header, ["---"] * len(header), *lines])


def cells(row: Row) -> list[str]:
    if not row.runs:
        return [row.case, row.tool, f"failed: {row.failure}", "", "", "", "", *("" for _ in EXTRAS)]
    spread = f"{min(row.runs):.3g} to {max(row.runs):.3g}" if len(row.runs) > 1 else "one run"
    return [row.case, row.tool, show_seconds(row.seconds), spread, show_seconds(row.cpu_seconds) if row.cpu_seconds else "",
            show_bytes(row.peak_bytes), show_bytes(row.wire_bytes),
            *((show_seconds if key.endswith("_seconds") else show_bytes)(row.extra[key]) if row.extra.get(key) else ""
              for key in EXTRAS.values())]


def read_rows(path: Path) -> list[Row]:
    """From the results.json of an earlier run."""
    return [Row(**{key: value for key, value in row.items() if key != "median_seconds"})
            for row in json.loads(path.read_text())["rows"]]


def write_report(folder: Path, setting: dict[str, str], rows: list[Row], verdicts: list[Verdict]) -> str:
    """Returns the table of targets."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "results.json").write_text(json.dumps(
        {"setting": setting, "targets": [asdict(verdict) for verdict in verdicts],
         "rows": [{**asdict(row), "median_seconds": row.seconds if row.runs else None} for row in rows]}, indent=1) + "\n")

    summary = table(["measure", "found", "target", "met"],
                    [[v.measure, v.found, v.target, MET[v.met]] for v in verdicts]) if verdicts else ""
    text = "# Benchmark results\n\n" + "".join(f"- {name}: {value}\n" for name, value in setting.items()) + "\n" + summary
    for section in dict.fromkeys(row.section for row in rows):
        chosen = [row for row in rows if row.section == section]
        text += f"\n## {section}\n\n" + table(
            ["case", "tool", "median", "range", "CPU", "peak memory", "wire", *EXTRAS], [*map(cells, chosen)])
        if section not in ("index", "compare", "transfer"):
            continue
        charts = {"time": [(row, row.seconds, show_seconds(row.seconds)) for row in chosen if row.runs],
                  "wire": [(row, float(row.wire_bytes), show_bytes(row.wire_bytes)) for row in chosen
                           if row.wire_bytes and "," not in row.case + row.tool and "local" not in row.tool]}
        for quantity, bars in charts.items():
            if bars:
                title = f"{section}: {'time' if quantity == 'time' else 'bytes on the wire'}"
                (folder / f"{section}-{quantity}.svg").write_text(bar_chart(title, bars))
                text += f"\n![{title}]({section}-{quantity}.svg)\n"
    (folder / "results.md").write_text(text)
    return summary
