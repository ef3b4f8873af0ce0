"""Bytes on the wire for pairs of real programmes, against the new essence in each."""
import csv
import json
import shutil
from pathlib import Path

from .measure import Results, digest, run
from .tools import Site


def measure_pairs(results: Results, site: Site, listing: Path) -> None:
    """`listing` is tab-separated, with the columns profile, edit, old, new and floor_bytes."""
    with listing.open(newline="", encoding="utf-8-sig") as file:
        pairs = list(csv.DictReader(file, delimiter="\t"))
    live = site.playout / "pair.mxf"
    with site.server(site.airpatch_server) as (_, address):
        for pair in pairs:
            old, new = (listing.parent / pair[column] for column in ("old", "new"))
            shutil.copyfile(old, live)
            cost = run(site.airpatch, "push", new, f"airpatch://{address}/{live.name}", "--key-file", site.key, "--json",
                       "--sidecar-dir", site.work / "sidecars")
            if digest(live) != digest(new):
                raise SystemExit(f"{new} did not arrive exact")
            report = json.loads(cost.output)
            cost.wire_bytes = report["bytes_sent"] + report["bytes_received"]
            results.measure("pairs", pair["profile"], pair["edit"], lambda: cost, 1).extra.update(
                budget_bytes=1.02 * int(pair["floor_bytes"]) + 0.001 * report["file_bytes"],
                file_bytes=report["file_bytes"], sidecar_bytes=Path(f"{live}.blocks").stat().st_size)
    live.unlink()
