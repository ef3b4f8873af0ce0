"""Lists the tests that a run skipped: check_skips.py LIST REPORTS

With CI=true it fails if LIST does not allow one of them. REPORTS holds ctest.xml, and the JUnit report that each test
program wrote as NAME.xml. Those are read rather than a log, in which a line can be cut or mixed with other output.
"""

import os
import sys
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from xml.etree import ElementTree


def skips_in(report: Path) -> Iterator[str]:
    for case in ElementTree.parse(report).iter("testcase"):
        if (skipped := case.find("skipped")) is not None:
            # GoogleTest puts the file and the line on a line before the reason.
            reason = skipped.get("message", "").strip().rpartition("\n")[2]
            yield f"{report.stem}/{case.get('name')}: {reason}"
        elif case.get("status") in ("notrun", "disabled"):
            yield f"{report.stem}/{case.get('name')}: it is disabled"


def skips_of_run(reports: Path) -> Iterator[str]:
    summary = reports / "ctest.xml"
    if not summary.exists():
        yield "ctest: it ran nothing"
        return
    yield from skips_in(summary)
    for program in ElementTree.parse(summary).iterfind("testcase[@status='run']"):
        name = program.attrib["name"]
        if (report := reports / f"{name}.xml").exists():
            yield from skips_in(report)
        elif not name.startswith("fuzz_"):  # the replay of a corpus has no cases to skip
            yield f"{name}: it wrote no report, so any of its tests may not have run"


def main() -> None:
    allowed, reports = map(Path, sys.argv[1:])
    patterns = [line for line in allowed.read_text().splitlines() if line and not line.startswith("#")]
    unlisted = 0
    for skip in skips_of_run(reports):
        is_listed = any(fnmatchcase(skip, pattern) for pattern in patterns)
        unlisted += not is_listed
        print(f"Skipped {skip}" + ("" if is_listed else f" (not in {allowed})"))
    if unlisted and os.environ.get("CI") == "true":
        sys.exit(f"Under CI every skip must be in {allowed}, and {unlisted} of these are not.")


if __name__ == "__main__":
    main()
