"""All fits together use the CPUs that the process is allowed, and a lone fit uses them all."""

import os
import statistics
import time
from contextlib import suppress
from pathlib import Path

from .client import eventually, require
from .jobs import endless_job
from .rig import Node, Rig


def busy_threads(node: Node) -> float:
    """How many threads of fits are running or ready to, on average. Other load does not change that."""

    def count() -> int:
        busy = 0
        for thread in Path(f"/proc/{node.process.pid}/task").iterdir():
            with suppress(OSError):
                busy += "(trmv-fit) R" in (thread / "stat").read_text()
        time.sleep(0.01)
        return busy

    return statistics.mean(count() for _ in range(300))


def shared_among_fits(rig: Rig) -> str:
    allowed = sorted(os.sched_getaffinity(0))[:2]
    server = rig.start("serve", rig.sqlite(), under=["taskset", "--cpu-list", ",".join(map(str, allowed))])
    client, busy = server.ready(), []
    for _ in allowed:
        path = "/api/v1/jobs/" + client.submit(endless_job("m")).ok()["id"]
        eventually("the job to run", lambda: client.get(path).ok()["progress"])  # noqa: B023
        busy.append(busy_threads(server))
    require(all(abs(threads - len(allowed)) < 0.5 for threads in busy), f"busy threads: {busy}")
    return f"on {len(allowed)} CPUs, {busy[0]:.1f} busy threads for one fit, and {busy[-1]:.1f} for one on each worker"
