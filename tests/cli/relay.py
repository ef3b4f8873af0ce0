"""A TCP relay on loopback that counts, cuts and stalls."""
import contextlib
import socket
import threading


class Relay:
    """`faults` has one (kind, bytes) for each of the first connections, striking after that many bytes have passed.

    cut closes both sides, stall leaves both open and silent, and vanish closes only the client's side.
    """

    def __init__(self, port, faults=()):
        self.total = self.connections = 0
        self.seen = bytearray()
        self.struck = threading.Event()
        self._target, self._faults, self._sockets, self._lock = port, list(faults), [], threading.Lock()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._close(self._listener, *self._sockets)

    @staticmethod
    def _close(*sockets):
        for each in sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                server = socket.create_connection(("127.0.0.1", self._target))
                self._sockets += [client, server]
                self.connections += 1
                kind, left = self._faults.pop(0) if self._faults else (None, float("inf"))
                state = {"kind": kind, "left": left, "client": client}
                for pair in ((client, server), (server, client)):
                    threading.Thread(target=self._pump, args=(*pair, state), daemon=True).start()

    def _pump(self, source, sink, state):
        with contextlib.suppress(OSError):
            while (data := source.recv(65536)) and state["left"] > 0:
                with self._lock:
                    self.total += len(data)
                    state["left"] -= len(data)
                    if len(self.seen) < 1 << 20:
                        self.seen += data
                sink.sendall(data)
        if state["left"] > 0 or state["kind"] == "cut":
            self._close(source, sink)
        elif state["kind"] == "vanish":
            self._close(state["client"])
        if state["left"] <= 0:
            self.struck.set()
