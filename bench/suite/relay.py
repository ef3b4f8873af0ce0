"""relay.py PORT TO_HOST TO_PORT SECONDS: passes loopback connections on, delaying each direction by SECONDS."""
import contextlib
import queue
import socket
import sys
import threading
import time


def carry(source: socket.socket, sink: socket.socket, delay: float) -> None:
    in_flight: queue.Queue[tuple[float, bytes]] = queue.Queue(maxsize=1024)

    def deliver() -> None:
        with contextlib.suppress(OSError):
            while True:
                due, data = in_flight.get()
                time.sleep(max(0.0, due - time.monotonic()))
                if not data:
                    break
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    threading.Thread(target=deliver, daemon=True).start()
    with contextlib.suppress(OSError):
        while data := source.recv(1 << 16):
            in_flight.put((time.monotonic() + delay, data))
    in_flight.put((time.monotonic() + delay, b""))


def main(port: str, to_host: str, to_port: str, delay: str) -> None:
    with socket.create_server(("127.0.0.1", int(port))) as listener:
        while True:
            near = listener.accept()[0]
            time.sleep(2 * float(delay))  # the round trip that opening a connection would take
            far = socket.create_connection((to_host, int(to_port)))
            for source, sink in ((near, far), (far, near)):
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=carry, args=(source, sink, float(delay)), daemon=True).start()


if __name__ == "__main__":
    main(*sys.argv[1:])
