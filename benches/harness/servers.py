"""Starting a server on a free loopback port, talking to it, and stopping it."""

import http.client
import json
import os
import re
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass
class Request:
    path: str
    body: bytes | None = None
    headers: dict[str, str] = field(default_factory=dict)
    # By default GET, or POST where there is a body.
    method: str | None = None

    def verb(self) -> str:
        return self.method or ("GET" if self.body is None else "POST")

    def encoded(self) -> bytes:
        body = self.body or b""
        headers = self.headers | {"Host": "127.0.0.1", "Content-Length": str(len(body))}
        lines = [f"{self.verb()} {self.path} HTTP/1.1", *(f"{name}: {value}" for name, value in headers.items())]
        return "\r\n".join([*lines, "", ""]).encode() + body

    @staticmethod
    def json(path: str, body: Any) -> "Request":
        return Request(path, json.dumps(body).encode(), {"Content-Type": "application/json"})

    @staticmethod
    def form(path: str, **parts: bytes) -> "Request":
        boundary = os.urandom(16).hex()
        head = '--{}\r\nContent-Disposition: form-data; name="{}"\r\n\r\n'
        body = b"".join(head.format(boundary, name).encode() + part + b"\r\n" for name, part in parts.items())
        media_type = f"multipart/form-data; boundary={boundary}"
        return Request(path, body + f"--{boundary}--\r\n".encode(), {"Content-Type": media_type})


@dataclass
class Server:
    port: int
    process: subprocess.Popen[bytes]

    def open(self, request: Request) -> http.client.HTTPResponse:
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=620)
        connection.request(request.verb(), request.path, request.body, request.headers)
        reply = connection.getresponse()
        if reply.status >= 300:
            raise http.client.HTTPException(f"{request.path}: {reply.status} {reply.read()[:500]!r}")
        return reply

    def call(self, request: Request) -> Any:
        return json.load(self.open(request))

    def train(self, request: Request) -> Any:
        job = self.call(Request(f"{request.path}?wait=600", request.body, request.headers))
        if job["status"] != "succeeded":
            raise RuntimeError(f"the job is {job['status']}: {job['error']}")
        return job

    def peak_mib(self) -> float:
        return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[0]) / 1024


def free_ports(count: int) -> list[int]:
    probes = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [probe.getsockname()[1] for probe in probes]
    for probe in probes:
        probe.close()
    return ports


@contextmanager
def running(command: list[Any], port: int, ready: str, folder: str, **environment: str) -> Iterator[Server]:
    """Runs a server and its children as a process group, from when the path `ready` answers."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("TRMV_")}
    log = Path(folder, "log")
    with log.open("wb") as file:
        process = subprocess.Popen(
            command, cwd=folder, env=inherited | environment, stdout=file, stderr=file, process_group=0)
    try:
        server, deadline = Server(port, process), time.monotonic() + 180
        while True:
            with suppress(OSError, http.client.HTTPException):
                server.open(Request(ready)).read()
                break
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{command[0]} did not start:\n{log.read_text()[-3000:]}")
            time.sleep(0.05)
        yield server
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(15)
        with suppress(ProcessLookupError):
            # Its children get a moment to free their shared memory.
            for _ in range(50):
                os.killpg(process.pid, 0)
                time.sleep(0.1)
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@contextmanager
def trmv(binary: Path) -> Iterator[Server]:
    """The service with its default settings, on a fresh database."""
    [port] = free_ports(1)
    command = [binary, "serve", "--listen", f"127.0.0.1:{port}"]
    with tempfile.TemporaryDirectory() as folder, running(command, port, "/readyz", folder) as server:
        yield server
