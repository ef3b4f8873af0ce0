"""The check of skips, on what ctest and pytest really write, and on a report in GoogleTest's form."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).resolve().parents[2] / "scripts/check_skips.py"


@pytest.fixture
def check(tmp_path):
    def run(*program, allowed="", ci="true"):
        (tmp_path / "CTestTestfile.cmake").write_text(f"add_test(unit {' '.join(f'[[{word}]]' for word in program)})")
        (tmp_path / "allowed").write_text(f"# *\n\n{allowed}\n")
        subprocess.run(["ctest", "--output-junit", tmp_path / "ctest.xml"], cwd=tmp_path, check=True)
        done = subprocess.run([sys.executable, SCRIPT, "allowed", "."], cwd=tmp_path, stdout=subprocess.PIPE, text=True,
                              env={**os.environ, "CI": ci})
        return done.returncode, done.stdout

    return run


@pytest.mark.parametrize("allowed, ci, status", [
    ("", "true", 1), ("unit/test_b: no disk", "true", 1), ("unit/test_a: no network", "true", 1),
    ("unit/*: no disk", "true", 0), ("", "", 0)])
def test_a_skip_is_shown_and_fails_ci_unless_it_is_listed(check, tmp_path, allowed, ci, status):
    (tmp_path / "test_it.py").write_text("import pytest\ndef test_a(): pytest.skip('no disk')\ndef test_b(): pass\n")
    found, output = check(sys.executable, "-m", "pytest", "--junitxml=unit.xml", allowed=allowed, ci=ci)
    assert found == status and output.startswith("Skipped unit/test_a: no disk") and output.count("\n") == 1


def test_skipped_and_disabled_googletests_count(check, tmp_path):
    (tmp_path / "unit.xml").write_text("""<testsuites><testsuite>
        <testcase name="A" status="run"><skipped message="a_test.cpp:7&#x0A;no holes"/></testcase>
        <testcase name="DISABLED_B" status="notrun"/><testcase name="C" status="run"/></testsuite></testsuites>""")
    assert check("true", allowed="unit/A: no holes") == (
        1, "Skipped unit/A: no holes\nSkipped unit/DISABLED_B: it is disabled (not in allowed)\n")


def test_a_program_that_passes_without_a_report_fails_ci(check):
    status, output = check("true")
    assert status == 1 and "unit: it wrote no report" in output
