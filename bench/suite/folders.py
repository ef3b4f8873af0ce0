"""The programs that stand behind an exporter's folder: a watch, and the bare passthrough that it is compared with."""
import json
import queue
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .measure import Command, Failed, words

# Enough to send a whole hour's programme at 1 Gb/s.
LONGEST_WAIT_SECONDS = 600


class Watch:
    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self.pid = process.pid
        self._events: queue.Queue[tuple[float, dict[str, object]]] = queue.Queue()
        threading.Thread(target=self._listen, args=(process,), daemon=True).start()

    def _listen(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdout is not None
        for line in process.stdout:
            self._events.put((time.perf_counter(), json.loads(line)))
        self._events.put((0, {"event": "failed", "error": "the watch ended"}))

    def wait_for(self, name: str, after: float = 0.0) -> float:
        """Gives the moment at which the event was printed."""
        try:
            while True:
                moment, event = self._events.get(timeout=LONGEST_WAIT_SECONDS)
                if event["event"] == "failed":
                    raise Failed(str(event["error"]))
                if event["event"] == name and moment > after:
                    return moment
        except queue.Empty:
            raise Failed(f"the watch printed no '{name}'") from None


@contextmanager
def running(command: Command) -> Iterator["subprocess.Popen[bytes]"]:
    process = subprocess.Popen(words(command), stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


@contextmanager
def watching(command: Command) -> Iterator[Watch]:
    with running([*command, "--json"]) as process:
        watch = Watch(process)
        watch.wait_for("watching")
        yield watch


@contextmanager
def passing_through(program: Path, folder: Path, point: Path) -> Iterator[None]:
    with running([program, folder, point]) as process:
        while not point.is_mount():
            if process.poll() is not None:
                raise Failed(f"{point} could not be mounted")
            time.sleep(0.01)
        yield
