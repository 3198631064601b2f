"""Several servers and workers on one PostgreSQL."""

import signal
import time
from functools import partial

from .client import eventually, require
from .jobs import slow_job, small_job
from .rig import Rig


def failover(rig: Rig) -> str:
    """A worker that is killed, or that freezes and later wakes, is replaced within 30 seconds.

    Only the kill uses up an attempt.
    """
    database = rig.postgres().url
    client = rig.start("serve", database, "--workers", "0").ready()

    def seconds_to_recover(fault: signal.Signals) -> float:
        victim = rig.start("worker", database)
        job = client.submit(slow_job(fault.name, 1500)).ok()["id"]
        eventually("the job to run", lambda: client.get(f"/api/v1/jobs/{job}").ok()["status"] == "running")
        victim.process.send_signal(fault)
        attempts = "1" if fault == signal.SIGSTOP else "2"
        start, heir = time.monotonic(), rig.start("worker", database, "--max-attempts", attempts)
        eventually("the heir to begin", lambda: client.get(f"/api/v1/jobs/{job}").ok()["attempts"] == 2, seconds=30)
        seconds = time.monotonic() - start
        client.finish(job)
        if fault == signal.SIGSTOP:
            victim.process.send_signal(signal.SIGCONT)
            eventually("the sleeper to give up", lambda: "withdrawn" in victim.log.read_text())
        require(client.get(f"/api/v1/models/{fault.name}").ok()["latest"] == 1, "two versions were published")
        heir.kill()
        victim.kill()
        return seconds

    killed, frozen = seconds_to_recover(signal.SIGKILL), seconds_to_recover(signal.SIGSTOP)
    return f"another worker took the job {killed:.1f} s after a kill, and {frozen:.1f} s after a freeze"


def propagation(rig: Rig) -> str:
    """What one replica is told is live on another within a second."""
    servers, _ = rig.cluster(rig.postgres().url)
    first, second = (server.ready() for server in servers)

    def delay(version: int) -> float:
        start = time.monotonic()
        eventually(f"version {version}", partial(second.serves, "m", version), seconds=1)
        return time.monotonic() - start

    versions, delays = range(1, 11 if rig.quick else 101), []
    for version in versions:
        first.train(small_job("m"))
        delays.append(delay(version))
    for version in versions:
        first.promote("m", version)
        delays.append(delay(version))
    return f"{len(delays)} changes; the slowest was live on the other replica in {1000 * max(delays):.0f} ms"
