"""Types docs/tutorial.md into a shell, on loopback, and compares what is printed with the page.

The one `sh` block, under "Install", is left out, because it would change the machine. test_install.py builds the
package, checks that the block names it, and ships an edit with the program from it.
"""
import os
import re
import signal
import subprocess
import threading
from pathlib import Path

import pytest
from harness import AIRPATCH, PROJECT

PAGE = (PROJECT / "docs/tutorial.md").read_text()
ADDRESS = "127.0.0.1:7440"
VERSION = r"\b[0-9a-f]{12}\b"


def steps():
    """Each command, with its continuation lines, and the output that the page shows for it."""
    text = "".join(re.findall(r"^```console\n(.*?)^```", PAGE, re.M | re.S))
    return re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:[^$].*\n)*)", text, re.M)


def wording(output):
    """Without what depends on the machine or on FFmpeg's release. Timecodes and frame counts stay."""
    output, on_btrfs = re.subn(r".*overwriting takes new space.*", "", output)
    output = output.replace("patched through a clone", "patched in place" if on_btrfs else "rebuilt")
    return re.sub(rf"{VERSION}|\S+T\S+Z|[\d.]+( [kM]?B| s|%)", "_", output).split()


class Shell:
    def __init__(self, process):
        self.process = process

    def type(self, command):
        """Returns the exit code and the output. A command in the background is read up to its first line."""
        in_background = command.endswith("&")
        print(command if in_background else f'{command}\necho "exit code $?"', file=self.process.stdin, flush=True)
        output = ""
        for line in self.process.stdout:
            if in_background:
                return 0, line
            if line.startswith("exit code "):
                return int(line.split()[-1]), output
            output += line
        pytest.fail(f"the shell ended during {command}: {output}")


@pytest.fixture
def shell(tmp_path):
    path = f"{Path(AIRPATCH).resolve().parent}:{os.environ['PATH']}"
    with subprocess.Popen(["bash"], cwd=tmp_path, env={**os.environ, "PATH": path}, text=True, start_new_session=True,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        def end_with_its_server():
            os.killpg(process.pid, signal.SIGKILL)

        deadline = threading.Timer(300, end_with_its_server)
        deadline.start()
        yield Shell(process)
        deadline.cancel()
        end_with_its_server()


def test_every_command_prints_what_the_page_shows(shell, tmp_path):
    address, versions, savings = "127.0.0.1:0", set(), []
    for command, shown in steps():
        code, printed = shell.type(command.replace(ADDRESS, address))
        if printed.startswith("listening on "):
            address = printed.split()[-1]
        assert (code, wording(printed.replace(address, ADDRESS))) == (0, wording(shown)), (command, printed)
        versions |= set(zip(re.findall(VERSION, shown), re.findall(VERSION, printed)))
        savings += map(float, re.findall(r"([\d.]+)% saved", printed))
    # The page's three versions are three here too, and each comes back where the page says that it does.
    assert len(versions) == len(dict(versions)) == len(set(dict(versions).values())) == 3
    assert len(savings) == 4 and min(savings[1:]) > 90
    assert list(tmp_path.iterdir()) == []


def test_only_the_install_block_is_left_out():
    kinds = re.findall(r"^```(\w*)\n.*?^```", PAGE, re.M | re.S)
    assert kinds[0] == "sh" and set(kinds[1:]) == {"console"}
    assert len(steps()) == len(re.findall(r"^\$ ", PAGE, re.M))
