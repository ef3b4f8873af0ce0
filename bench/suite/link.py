"""A 1 Gb/s link between two network namespaces of our own, or plain loopback where we may not make them."""
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .measure import Command, Failed, run, words

INSIDE = "AIRPATCH_BENCH_NAMESPACE"
NEAR, FAR = "192.0.2.1", "192.0.2.2"
SHAPER = "root tbf rate 1gbit burst 512kb latency 20ms"


def enter_own_namespace() -> None:
    """Starts this program again in a new network namespace, if one can be made and shaped."""
    unshare = ["unshare", "--net"] + ([] if os.geteuid() == 0 else ["--map-root-user"])
    probe = f"ip link add near type veth peer name far && tc qdisc add dev near {SHAPER}"
    if INSIDE not in os.environ and subprocess.run([*unshare, "sh", "-c", probe], capture_output=True).returncode == 0:
        os.execvpe("unshare", [*unshare, *sys.orig_argv], {**os.environ, INSIDE: "1"})


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


@contextmanager
def serving(command: Command, host: str, port: int) -> Iterator[int]:
    """Runs a server until the block ends, and gives its process id once it listens."""
    process = subprocess.Popen(words(command), stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL,
                               stderr=subprocess.DEVNULL)
    try:
        for _ in range(1000):
            with socket.socket() as probe:
                if probe.connect_ex((host, port)) == 0:
                    break
            time.sleep(0.01)
        else:
            raise Failed(f"{words(command)} did not start")
        yield process.pid
    finally:
        process.terminate()
        process.wait()


@dataclass
class Link:
    far_host: str = "127.0.0.1"
    on_far_side: tuple[str, ...] = ()  # a prefix for commands
    round_trip_seconds: float = 0.050  # of delayed()

    @property
    def shaped(self) -> bool:
        return bool(self.on_far_side)

    def bytes_carried(self) -> int:
        """Both ways, with packet headers."""
        for line in Path("/proc/self/net/dev").read_text().splitlines():
            name, _, counters = line.partition(":")
            if name.strip() == ("near" if self.shaped else "lo"):
                received, sent = (int(counters.split()[column]) for column in (0, 8))
                return received + sent if self.shaped else sent
        raise Failed("the link has no counters")

    @contextmanager
    def delayed(self, port: int) -> Iterator[int]:
        """Gives a port on loopback that leads to the far side with a longer round trip."""
        near_port = free_port()
        relay = [sys.executable, Path(__file__).with_name("relay.py"), near_port, self.far_host, port,
                 self.round_trip_seconds / 2]
        with serving(relay, "127.0.0.1", near_port):
            yield near_port


@contextmanager
def open_link() -> Iterator[Link]:
    if INSIDE not in os.environ:
        yield Link()
        return
    with subprocess.Popen(["unshare", "--net", "sh", "-c", "echo; read -r _"], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE) as holder:
        assert holder.stdout is not None
        holder.stdout.readline()
        far = ("nsenter", "--target", str(holder.pid), "--net")
        run(*f"ip link add near type veth peer name far netns {holder.pid}".split())
        for prefix, device, address in (((), "near", NEAR), (far, "far", FAR)):
            run(*prefix, "sh", "-c", f"ip link set lo up && ip address add {address}/30 dev {device} &&"
                f" ip link set {device} up && tc qdisc add dev {device} {SHAPER}")
        yield Link(FAR, far)
