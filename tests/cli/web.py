"""A server with HTTP, and a client that holds every JSON answer against the OpenAPI file."""
import fcntl
import http.client
import json
import os
import re
import subprocess
from contextlib import closing, contextmanager
from copy import deepcopy
from dataclasses import dataclass
from urllib.parse import quote, urlsplit

import jsonschema
import pytest
from harness import PROJECT, wait_until, write

TOKEN = "sixteen-letters!"
OPENAPI = json.loads((PROJECT / "service/api/openapi.json").read_text())
CORE_OPENAPI = deepcopy(OPENAPI)
for part in (json.loads(path.read_text()) for path in PROJECT.glob("companions/*/openapi.json")):
    OPENAPI["paths"].update(part["paths"])
    for kind, components in part.get("components", {}).items():
        OPENAPI["components"].setdefault(kind, {}).update(components)
OPEN_STATES = ("queued", "running", "paused")


def validate(value, schema):
    jsonschema.Draft202012Validator({**schema, "components": OPENAPI["components"]}).validate(value)


def schema_of(method, path, status):
    if status >= 400:
        return {"$ref": "#/components/schemas/Problem"}
    for pattern, operations in OPENAPI["paths"].items():
        if re.fullmatch(re.sub(r"{\w+}", "[^/]+", pattern.replace("{path}", ".+")), path):
            return operations[method.lower()]["responses"][str(status)]["content"]["application/json"]["schema"]
    raise AssertionError(f"{path} is not described")


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Web:
    def __init__(self, server, tls=None):
        self.server, self.root, self.tls = server, server.root, tls
        self.url = server.process.stdout.readline().split()[-1]
        self.port = urlsplit(self.url).port

    def connect(self):
        if self.tls:
            return http.client.HTTPSConnection("127.0.0.1", self.port, timeout=60, context=self.tls)
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)

    @contextmanager
    def open(self, method, target, body=None, headers=None, token=TOKEN):
        with closing(self.connect()) as connection:
            connection.request(method, target, json.dumps(body) if isinstance(body, dict) else body,
                               {**({"Authorization": f"Bearer {token}"} if token else {}), **(headers or {})})
            with connection.getresponse() as response:
                yield response

    def ask(self, method, target, *arguments, status=None, **options):
        with self.open(method, target, *arguments, **options) as response:
            answer = Answer(response.status, response.headers, response.read())
        assert status in (None, answer.status), answer.body[:1000]
        kind = answer.headers["Content-Type"] or ""
        assert (kind == "application/problem+json") == (answer.status >= 400)
        if kind.endswith("json") and method != "HEAD":
            validate(answer.json, schema_of(method, target.split("?")[0], answer.status))
        return answer

    def get(self, target):
        return self.ask("GET", target, status=200).json

    def start(self, type, path, **fields):
        order = {"type": type, "path": path, **fields}
        validate(order, {"$ref": "#/components/schemas/Order"})
        return self.ask("POST", "/v1/jobs", order, status=202).json["id"]

    def job(self, id):
        return self.get(f"/v1/jobs/{id}")

    def wait_for(self, id, state):
        job = wait_until(lambda: (job := self.job(id))["state"] not in set(OPEN_STATES) - {state} and job)
        assert job["state"] == state, job
        return job

    def run(self, type, path, state="succeeded", **fields):
        return self.wait_for(self.start(type, path, **fields), state)

    def log(self, event):
        lines = self.server.log().split("\n")[:-1]
        return [line for line in map(json.loads, lines) if line["event"] == event]

    def metrics(self):
        lines = self.ask("GET", "/metrics", status=200).body.decode().splitlines()
        return {name: int(value) for name, value in (line.rsplit(" ", 1) for line in lines if line[0] != "#")}


def media(path, version=None):
    return f"/v1/media/{quote(os.fsencode(path))}" + (f"?version={version}" if version else "")


def events(response):
    """Yields (kind, data) from a stream of server-sent events."""
    for line in response:
        if line.startswith(b"event: "):
            kind, data = line[7:].strip().decode(), json.loads(response.readline().removeprefix(b"data: "))
            validate(data, {"$ref": f"#/components/schemas/{kind.title()}"})
            yield kind, data


@contextmanager
def locked(file):
    """Holds a file as another writer would, so that a change to it waits."""
    with write(file.parent / ".airpatch" / file.name / "lock", b"").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def make_certificate(folder, name="tls", address="127.0.0.1"):
    certificate, key = folder / f"{name}.pem", folder / f"{name}.key"
    subprocess.run([*"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test".split(),
                    "-addext", f"subjectAltName=IP:{address}", "-out", certificate, "-keyout", key],
                   check=True, capture_output=True)
    return certificate, key


@pytest.fixture
def serve_web(serve, tmp_path):
    def start(config="", tls=None, **options):
        token = write(tmp_path / "api.token", f"\ufeff{TOKEN}\r\n".encode())
        settings = write(tmp_path / "airpatch.toml", config.encode())
        return Web(serve("--http", "127.0.0.1:0", "--token-file", token, "--config", settings, **options), tls)

    return start


@pytest.fixture
def web(serve_web):
    return serve_web()
