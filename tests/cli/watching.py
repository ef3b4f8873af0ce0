"""A running `airpatch watch`, and its events."""
import json
import os
import subprocess
import tempfile

from harness import command, wait_until, write

NEVER = 86400


class Watch:
    def __init__(self, folder, *arguments, settle=0.1, rescan=NEVER, **options):
        self.folder, self.fences = folder, 0
        self._out, self._err = tempfile.TemporaryFile(), tempfile.TemporaryFile()
        if "--settle-incomplete" not in arguments:
            arguments += ("--settle-incomplete", NEVER)
        self.process = subprocess.Popen(
            command("watch", folder, *arguments, "--settle", settle, "--rescan", rescan, "--json"),
            stdout=self._out, stderr=self._err, **options)
        self.start = self.wait("watching")

    def log(self):
        return os.pread(self._err.fileno(), 1 << 24, 0).decode()

    def events(self, kind, path=None):
        lines = os.pread(self._out.fileno(), 1 << 24, 0).split(b"\n")[:-1]
        return [e for e in map(json.loads, lines) if e["event"] == kind and path in (None, e["path"])]

    def paths(self, kind):
        return sorted(e["path"] for e in self.events(kind) if not e["path"].startswith("fence"))

    def wait(self, kind, path=None, count=1):
        def arrived():
            assert self.process.poll() is None, self.log()
            return self.events(kind, path)[count - 1:]
        return wait_until(arrived)[0]

    def fence(self, kind="pushed"):
        self.fences += 1
        self.wait(kind, write(self.folder / f"fence-{self.process.pid}-{self.fences}", b"x").name)

    def stop(self):
        self.process.terminate()
        assert self.process.wait(timeout=60) == 0, self.log()
