"""Starting a fit, following it to its end, and what it keeps of its training data."""

import contextlib
import uuid
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from ._errors import JobFailed, TrmvError, warn
from ._serving import warn_if_waiting
from ._transport import Body, Json, Transport, path
from ._values import Array


def run(transport: Transport, route: str, body: Body, progress: bool | None) -> Json:
    """The version that the job made. The key lets a lost request be sent again, and still make one job."""
    job = transport.send("POST", route, body, safe=True, headers={"Idempotency-Key": uuid.uuid4().hex}).json()
    try:
        return follow(transport, job, progress)
    except KeyboardInterrupt:
        with contextlib.suppress(TrmvError):
            Job(transport, job["id"]).cancel()
        raise


def follow(transport: Transport, job: Json, progress: bool | None) -> Json:
    hidden = None if progress is None else not progress
    with tqdm(desc=f"Training {job['model']}", unit=" iterations", disable=hidden) as bar:
        while job["status"] in ("queued", "running"):
            job = transport.get(path("jobs", job["id"]), wait=1)
            if step := job["progress"]:
                bar.set_postfix(error=step["error"], refresh=False)
                bar.update(step["iteration"] - bar.n)
    if job["status"] != "succeeded":
        warn(job["warnings"])
        raise JobFailed(job["error"] or f"job {job['id']} was cancelled", job["status"])
    version = transport.get(path("models", job["model"], "versions", str(job["version"])))
    warn([*job["warnings"], *version["report"]["warnings"]])
    warn_if_waiting(version)
    return version


class Job:
    """Get one from `Client.job`. A version's `details()["job"]` is the id of the job that trained it."""

    def __init__(self, transport: Transport, id: str) -> None:
        self._transport, self.id = transport, id

    def __repr__(self) -> str:
        return f"<trmv.Job {self.id}>"

    def details(self) -> dict[str, Any]:
        """Its `status`, `progress`, `version` and `error`, as they are now."""
        return dict(self._transport.get(path("jobs", self.id)))

    def wait(self, *, progress: bool | None = None) -> int:
        """The number of the version that the job makes. An interrupt ends only the wait."""
        return int(follow(self._transport, self.details(), progress)["version"])

    def cancel(self) -> None:
        self._transport.send("POST", path("jobs", self.id, "cancel"), safe=False)

    def retry(self) -> None:
        """Queues a failed job again, from the data that it kept."""
        self._transport.send("POST", path("jobs", self.id, "retry"), safe=False)

    def completed(self) -> Array:
        """The training response, with its gaps filled."""
        return np.array(self._read("completed")["completed"], dtype=float)

    def sample(self, index: int) -> dict[str, Any]:
        """One training sample, counted from 0: its id, inputs, readings, prediction and completion."""
        return dict(self._read("samples", str(index)))

    def _read(self, *segments: str) -> Json:
        reply = self._transport.get(path("jobs", self.id, *segments))
        warn(reply["warnings"])
        return reply
