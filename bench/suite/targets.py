"""The project's targets, each as a ratio between rows of one run."""
from dataclasses import dataclass
from itertools import product

from .measure import Row

# What is compared, the section and case, our tool, the peer, and the least speed ratio.
SPEEDS = [
    ("MD5, AVX-512", "MD5 kernel", "1 GB in 4 KiB blocks, one core", "avx512", "openssl", 14.0),
    ("MD5, AVX2", "MD5 kernel", "1 GB in 4 KiB blocks, one core", "avx2", "openssl", 6.0),
    *((f"index, warm, {grid} grid", "index", "warm", f"airpatch --grid {grid}", "md5sum", 10.0)
      for grid in ("klv", "content", "fixed")),
    ("index, warm, AVX2", "index", "warm", "airpatch, avx2", "md5sum", 5.0),
    ("index, cold", "index", "cold", "airpatch", "direct read", 0.9),
    ("compare --min-run 100, nothing in common", "compare", "0% in common", "airpatch --min-run 100", "xdelta3", 500.0),
    ("compare, nothing in common", "compare", "0% in common", "airpatch", "xdelta3", 100.0),
    ("compare, all in common", "compare", "100% in common", "airpatch", "xdelta3", 4.0),
    ("2 s replaced, in place", "transfer", "replace", "airpatch --in-place", "rsync --inplace", 6.0),
    ("2 s retouched, in place", "transfer", "retouch", "airpatch --in-place", "rsync --inplace", 6.0),
    ("2 s inserted, rebuilt", "transfer", "insert", "airpatch", "rsync", 2.5),
    ("2 s inserted, rebuilt", "transfer", "insert", "airpatch", "local copy and sync", 0.8),
    ("2 s inserted, staged", "transfer", "insert", "airpatch --stage", "rsync", 6.0),
    ("first copy", "transfer", "first copy", "airpatch", "the link alone", 0.95),
    ("first copy, 50 ms", "transfer", "first copy, 50 ms", "airpatch", "the link alone", 0.95),
]


@dataclass
class Verdict:
    measure: str
    found: str
    target: str
    met: bool | None  # None: the run was smaller than the job that the target is set for


def judge_exports(rows: list[Row], file_bytes: int, smaller_run: list[Row]) -> list[Verdict]:
    verdicts = []

    def add(name: str, found: str, target: str, met: bool) -> None:
        verdicts.append(Verdict(name, found, target, met if file_bytes >= 1.8e9 else None))

    def beside(ours: Row, tool: str, among: list[Row] = rows) -> list[Row]:
        return sorted((row for row in among if row.runs and (row.section, row.case) == (ours.section, ours.case)
                       and row.tool.startswith(tool)), key=lambda row: row.seconds)

    def within(name: str, ours: Row, floor: Row, factor: float, more: float) -> None:
        most = factor * floor.seconds + more
        add(name, f"{ours.seconds:.3g} s", f"at most {most:.3g} s: {factor:g} x ({floor.tool}) + {more:g} s",
            ours.seconds <= most)

    for row in (row for row in rows if row.runs and row.section in ("export", "exporter")):
        name = f"{row.section}, {row.case}: {row.tool.removeprefix('airpatch ')}"
        if row.tool in ("airpatch push -", "airpatch watch --mount"):
            for rsync in beside(row, "rsync")[:1]:
                ratio, least = rsync.seconds / row.seconds, 50 if file_bytes >= 18e9 else 10
                add(name, f"{ratio:.3g} x rsync", f"{least} x", ratio >= least)
            for small in beside(row, row.tool, smaller_run):
                ratio = row.seconds / small.seconds
                add(f"{name}, at {file_bytes / small.extra['file_bytes']:.3g} x the size", f"{ratio:.3g} x as long",
                    "at most 2 x", ratio <= 2)
        elif row.tool.startswith("airpatch") and row.tool.endswith("--growing"):
            for read in beside(row, "plain read"):
                within(name, row, read, 1.25, 1)
        elif row.tool == "airpatch watch --mount --in-place":
            for wire in beside(row, "the edit"):
                within(name, row, wire, 2, 0.25)
        elif row.tool.startswith("mount"):
            for bare in beside(row, "bare passthrough"):
                share = 100 * bare.seconds / row.seconds
                add(name, f"{share:.3g}% of a bare passthrough's speed", "80%", share >= 80)
    return verdicts


def judge(rows: list[Row], file_bytes: int, blocks: int) -> list[Verdict]:
    known = {(row.section, row.case, row.tool): row for row in rows if row.runs}
    # rsync is judged at its best block size.
    for row in sorted(known.values(), key=lambda row: -row.seconds):
        known[row.section, row.case, row.tool.partition(" --block-size")[0]] = row
    verdicts = []
    for name, section, case, tool, peer_tool, least in SPEEDS:
        ours = known.get((section, case, tool))
        peer = known.get((section, case.removesuffix(", 50 ms"), peer_tool))
        if ours and peer:
            if tool == "airpatch --in-place" and file_bytes > 19e9:
                least = 10.0
            ratio = peer.seconds / ours.seconds
            applies = section == "MD5 kernel" or (blocks >= 10**7 if section == "compare" else file_bytes >= 1.8e9)
            verdicts.append(Verdict(name, f"{ratio:.3g} x {peer_tool}", f"{least:g} x", ratio >= least if applies else None))

    def at_most(name: str, found: list[float], most: float, unit: str) -> None:
        if found:
            verdicts.append(Verdict(name, f"{max(found):.3g}{unit}", f"at most {most:g}{unit}", max(found) <= most))

    for (case, tool), without in product((("replace", "airpatch --in-place"), ("insert", "airpatch")),
                                         ("no sidecar at the sender", "no sidecars")):
        whole, *steps = (known.get(("transfer", case, name))
                         for name in (f"{tool}, {without}", tool, "indexing both files alone"))
        if whole and all(steps):
            slowest = max(step.seconds for step in steps if step)
            at_most(f"{case}, {without}", [whole.seconds / slowest], 1.25, " x the slower of indexing and sending")
    at_most("index, cold: left in the page cache",
            [100 * r.extra["cached_bytes"] / r.extra["file_bytes"] for r in rows
             if (r.section, r.case, r.tool) == ("index", "cold", "airpatch") and r.runs], 5, "% of the file")
    for row in (row for row in rows if row.section == "server I/O"):
        for name, key in (("through system calls", "call_bytes"), ("at the disk", "disk_bytes")):
            at_most(f"{row.case} in place: server's bytes {name}, less one sidecar",
                    [(row.extra[key] - row.extra["sidecar_bytes"]) / row.extra["edit_bytes"]], 5, " x the new essence")
    at_most("wire bytes, worst pair", [100 * r.wire_bytes / r.extra["budget_bytes"] for r in rows if r.section == "pairs"],
            100, "% of 1.02 x floor + 0.1% of file")
    sized = [row.extra for row in rows if "sidecar_bytes" in row.extra and "file_bytes" in row.extra]
    at_most("sidecar size", [100 * e["sidecar_bytes"] / e["file_bytes"] for e in sized], 0.7, "%")
    # 0.39% is the least that a sidecar can be, so this errs against us.
    at_most("push: peak memory less two sidecars",
            [(r.peak_bytes - 2 * r.extra["file_bytes"] / 256) / 1e6 for r in rows
             if r.section == "transfer" and r.tool.startswith("airpatch")], 64, " MB")
    exports = [row for row in rows if "server_peak_bytes" in row.extra]
    for end, peaks in (("sender", [float(row.peak_bytes) for row in exports]),
                       ("server", [row.extra["server_peak_bytes"] for row in exports])):
        at_most(f"export: {end}'s peak memory less two sidecars",
                [(peak - 2 * file_bytes / 256) / 1e6 for peak in peaks], 64, " MB")
    return verdicts
