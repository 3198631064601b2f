"""Kills and pauses at random moments lose no accepted job, and publish none twice."""

import time

from .client import require
from .jobs import Ledger, slow_job
from .rig import Node, Rig, repeating, require_intact

# The queue stays full, so that workers are busy when they are killed, and is soon drained.
SHORT_QUEUE = ("--max-queue", "8")
# One job may be unlucky many times over, and here it is never the cause.
PATIENT = ("--max-attempts", "100")
# In seconds: long enough for a job to be offered to another worker, too short for that, and long enough to lose it.
PAUSES = (10, 2, 21)


def kills_on_sqlite(rig: Rig) -> str:
    finding = kill_at_random(rig, [rig.start("serve", rig.sqlite(), *SHORT_QUEUE, *PATIENT)])
    require_intact(rig.sqlite())
    return finding


def kills_on_postgres(rig: Rig) -> str:
    database = rig.postgres().url
    server = rig.start("serve", database, "--workers", "0", *SHORT_QUEUE)
    return kill_at_random(rig, [server, *(rig.start("worker", database, "--workers", "1", *PATIENT) for _ in range(2))])


def kill_at_random(rig: Rig, nodes: list[Node]) -> str:
    """The first node takes the jobs. The first kills may fall while the tables are being made."""
    kills, ledger = 12 if rig.quick else 100, Ledger(nodes[0].port, slow_job("m", 30), pause=0.01)
    pauses = 0
    with repeating(ledger.submit):
        for kill in range(kills):
            time.sleep(rig.random.uniform(0, 0.05 if kill < 3 else 1.3))
            if kill % 7 == 4:
                with rig.random.choice(nodes).paused():
                    time.sleep(PAUSES[pauses % len(PAUSES)])
                pauses += 1
                # The next kill falls while the sleeper acts on what it believes.
                time.sleep(rig.random.uniform(0, 2))
            rig.random.choice(nodes).kill_and_restart()
    for node in nodes:
        node.ready()
    jobs = ledger.audit()
    interrupted = sum(job["attempts"] > 1 for job in jobs)
    require(interrupted, "no kill fell in a fit, so this run shows nothing")
    return f"{kills} kills, {pauses} pauses; {len(jobs)} jobs, {interrupted} cut short, published one version each"
