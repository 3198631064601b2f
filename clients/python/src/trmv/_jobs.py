"""Starting a fit, and following it to its end."""

import contextlib
import uuid

from tqdm.auto import tqdm

from ._errors import JobFailed, TrmvError, warn
from ._serving import warn_if_waiting
from ._transport import Body, Json, Transport, path


def run(transport: Transport, route: str, body: Body, progress: bool | None) -> Json:
    """The version that the job made. The key lets a lost request be sent again, and still make one job."""
    job = transport.send("POST", route, body, safe=True, headers={"Idempotency-Key": uuid.uuid4().hex}).json()
    hidden = None if progress is None else not progress
    try:
        with tqdm(desc=f"Training {job['model']}", unit=" iterations", disable=hidden) as bar:
            while job["status"] in ("queued", "running"):
                job = transport.get(path("jobs", job["id"]), wait=1)
                if step := job["progress"]:
                    bar.set_postfix(error=step["error"], refresh=False)
                    bar.update(step["iteration"] - bar.n)
    except KeyboardInterrupt:
        with contextlib.suppress(TrmvError):
            transport.send("POST", path("jobs", job["id"], "cancel"), safe=False)
        raise
    if job["status"] != "succeeded":
        warn(job["warnings"])
        raise JobFailed(job["error"] or f"job {job['id']} was cancelled", job["status"])
    version = transport.get(path("models", job["model"], "versions", str(job["version"])))
    warn([*job["warnings"], *version["report"]["warnings"]])
    warn_if_waiting(version)
    return version
