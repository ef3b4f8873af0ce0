"""Checks includes against the table of folders in a page: check_includes.py PAGE SOURCE...

It runs in the top folder of the source, and prints a line for each fault.
"""

import os.path
import re
import sys
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path

HEADING = "| folder | what it is for | may include |"
INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)[">]')

# For each folder, the patterns of the folders that it may include. Folders end in a slash.
Table = dict[str, list[str]]


def read_table(page: Path) -> Table:
    lines = page.read_text().splitlines()
    if HEADING not in lines:
        sys.exit(f"{page}: no table starts with {HEADING}")
    table: Table = {}
    for row in lines[lines.index(HEADING) + 2:]:
        if not row.startswith("|"):
            break
        cells = row.split("|")
        folders, others = (re.findall(r"`([^`]+)`", cell) for cell in (cells[1], cells[3]))
        table.update({folder: folders + others for folder in folders})
    return table


def folder_of(path: Path) -> str:
    return os.path.normpath(path.parent) + "/"


def faults_of_table(page: Path, table: Table) -> Iterator[str]:
    """The table names real folders, and its includes point one way: to the same row or to one above it."""
    folders = list(table)
    for place, (folder, patterns) in enumerate(table.items()):
        if not Path(folder).is_dir():
            yield f"{page}: {folder} does not exist"
        for pattern in patterns:
            matches = [other for other in folders if fnmatchcase(other, pattern)]
            if not matches:
                yield f"{page}: {folder} may include {pattern}, which has no row"
            for other in matches:
                if folders.index(other) > place and table[other] != patterns:
                    yield f"{page}: {folder} may include {other}, which is below it"


def faults_of_source(source: Path, table: Table) -> Iterator[str]:
    folder = folder_of(source)
    if folder not in table:
        yield f"{source}: {folder} is not in the table of folders"
        return
    for number, line in enumerate(source.read_text().splitlines(), 1):
        if not (include := INCLUDE.match(line)):
            continue
        # Where the compiler looks. A header that is in none of these places is the system's.
        places = (start / include[1] for start in (source.parent, Path(), Path("include")))
        header = next((place for place in places if place.is_file()), None)
        if header and not any(fnmatchcase(folder_of(header), pattern) for pattern in table[folder]):
            yield f"{source}:{number}: {folder} may not include {include[1]}"


def main() -> None:
    page, *sources = map(Path, sys.argv[1:])
    table = read_table(page)
    faults = [*faults_of_table(page, table), *(fault for one in sources for fault in faults_of_source(one, table))]
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
