"""A small HTTP client for loopback, and ways to wait."""

import http.client
import json
import socket
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

T = TypeVar("T")
Json = Any
NO_ANSWER = 0


@dataclass
class Reply:
    status: int
    body: bytes

    def json(self) -> Json:
        return json.loads(self.body)

    def ok(self) -> Json:
        require(200 <= self.status < 300, f"expected success, got {self}")
        return self.json() if self.body else None


class Client:
    """One connection, which is opened again when it breaks. It serves one thread."""

    def __init__(self, port: int) -> None:
        self.connection = http.client.HTTPConnection("127.0.0.1", port, timeout=90)

    def send(self, method: str, path: str, body: Json = None, headers: Mapping[str, str] | None = None) -> Reply:
        payload = json.dumps(body).encode() if isinstance(body, dict) else body
        try:
            self.connection.request(method, path, payload, {"Content-Type": "application/json", **(headers or {})})
            response = self.connection.getresponse()
            return Reply(response.status, response.read())
        except (OSError, http.client.HTTPException) as error:
            self.connection.close()
            return Reply(NO_ANSWER, repr(error).encode())

    def get(self, path: str) -> Reply:
        return self.send("GET", path)

    def submit(self, job: Json, key: str | None = None) -> Reply:
        return self.send("POST", "/api/v1/jobs", job, {"Idempotency-Key": key} if key else None)

    def finish(self, job_id: str) -> Json:
        job = self.get(f"/api/v1/jobs/{job_id}?wait=80").ok()
        require(job["status"] == "succeeded", f"expected a job that succeeded, got {job}")
        return job

    def train(self, job: Json) -> Json:
        return self.finish(self.submit(job).ok()["id"])

    def predict(self, model: str) -> Reply:
        return self.send("POST", f"/api/v1/models/{model}/predict", {"inputs": {"x": [0.3, -0.2]}})

    def serves(self, model: str, version: int) -> bool:
        return bool(self.predict(model).ok()["version"] == version)

    def promote(self, model: str, version: int) -> None:
        self.send("PUT", f"/api/v1/models/{model}/aliases/production", {"version": version}).ok()


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise AssertionError(complaint)


def eventually(what: str, found: Callable[[], T | None], seconds: float = 60) -> T:
    deadline = time.monotonic() + seconds
    while not (value := found()):
        require(time.monotonic() < deadline, f"waited {seconds} s for {what}")
        time.sleep(0.005)
    return value


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
