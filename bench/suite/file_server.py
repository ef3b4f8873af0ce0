"""file_server.py FOLDER HOST PORT: HTTP with multiple ranges, for the peers that have no transport of their own."""
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

BOUNDARY = "b6f1c0de"


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        path = Path(sys.argv[1], self.path.lstrip("/"))
        if ".." in path.parts or not path.is_file():
            self.send_error(404)
            return
        size = path.stat().st_size
        wanted = self.headers.get("Range", "").removeprefix("bytes=")
        ranges = [(int(first), min(int(last or size), size - 1))
                  for first, last in (part.split("-") for part in wanted.split(",") if part)] or [(0, size - 1)]
        heads, tail = [b""], b""
        self.send_response(206 if wanted else 200)
        if len(ranges) > 1:
            heads = [f"\r\n--{BOUNDARY}\r\nContent-Range: bytes {a}-{b}/{size}\r\n\r\n".encode() for a, b in ranges]
            tail = f"\r\n--{BOUNDARY}--\r\n".encode()
            self.send_header("Content-Type", f"multipart/byteranges; boundary={BOUNDARY}")
        elif wanted:
            self.send_header("Content-Range", f"bytes {ranges[0][0]}-{ranges[0][1]}/{size}")
        self.send_header("Content-Length", str(sum(map(len, heads)) + len(tail) + sum(b - a + 1 for a, b in ranges)))
        self.end_headers()
        with path.open("rb") as file:
            for head, (first, last) in zip(heads, ranges):
                self.wfile.write(head)
                self.connection.sendfile(file, first, last - first + 1)
        self.wfile.write(tail)


if __name__ == "__main__":
    ThreadingHTTPServer((sys.argv[2], int(sys.argv[3])), Handler).serve_forever()
