"""The include check accepts what its table allows, and nothing else."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).resolve().parents[2] / "scripts/check_includes.py"
PAGE = """
| folder | what it is for | may include |
|---|---|---|
| `low/`, `low/inner/` | unlike `top/`, the base | |
| `middle/` | | `low/` |
| `top/` | | `low/*`, `middle/` |
"""


@pytest.fixture
def check(tmp_path):
    def run(source, line, page=PAGE):
        files = {"page.md": page, "low/a.h": "", "low/inner/b.h": "", "middle/c.h": "", "top/d.h": "", source: line}
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        done = subprocess.run([sys.executable, SCRIPT, "page.md", source], cwd=tmp_path, capture_output=True, text=True)
        return done.returncode, done.stderr.strip()

    return run


@pytest.mark.parametrize("source, header", [
    ("low/x.cpp", '"low/inner/b.h"'), ("low/inner/x.cpp", '"low/a.h"'), ("middle/x.cpp", '"low/a.h"'),
    ("top/x.cpp", '"low/a.h"'), ("top/x.cpp", '"low/inner/b.h"'), ("low/x.cpp", "<sys/stat.h>")])
def test_an_allowed_include_passes(check, source, header):
    assert check(source, f"#include {header}") == (0, "")


@pytest.mark.parametrize("folder, header", [
    ("low/", '"top/d.h"'), ("low/", "<top/d.h>"), ("low/", '"../top/d.h"'), ("middle/", '"low/inner/b.h"')])
def test_a_wrong_include_fails(check, folder, header):
    fault = f"{folder}x.cpp:2: {folder} may not include {header[1:-1]}"
    assert check(f"{folder}x.cpp", f"\n#include {header}") == (1, fault)


@pytest.mark.parametrize("folder", ["other/", "low/other/"])
def test_a_folder_that_is_not_listed_fails(check, folder):
    assert check(f"{folder}x.cpp", "") == (1, f"{folder}x.cpp: {folder} is not in the table of folders")


@pytest.mark.parametrize("page, fault", [
    ("", "no table starts with"),
    (PAGE + "| `gone/` | | |", "gone/ does not exist"),
    (PAGE.replace("`low/*`", "`lo/`"), "top/ may include lo/, which has no row"),
    (PAGE.replace("| | `low/` |", "| | `top/` |"), "middle/ may include top/, which is below it")])
def test_a_wrong_table_fails(check, page, fault):
    status, output = check("low/x.cpp", "", page)
    assert status == 1 and fault in output
