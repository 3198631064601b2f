"""Long runs and busy ones."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from .client import Client, require
from .jobs import small_job
from .rig import Rig, repeating

CLIENTS = 4
# Less than the 8 s after which a stranded job would be freed by another worker.
STALL_SECONDS = 5
# SQLite's page caches alone take 10 MiB as they fill.
GROWTH_MIB = 16


def soak_on_sqlite(rig: Rig) -> str:
    return soak(rig, rig.sqlite())


def soak_on_postgres(rig: Rig) -> str:
    return soak(rig, rig.postgres().url)


def soak(rig: Rig, database: str) -> str:
    """Small jobs from a few clients, each followed by a prediction, neither stall nor leak."""
    server, total = rig.start("serve", database), 600 if rig.quick else 10_000
    body, parts = json.dumps(small_job("m")).encode(), 10

    def slowest_of_some(client: Client) -> float:
        slowest = 0.0
        for _ in range(total // parts // CLIENTS):
            start = time.monotonic()
            client.train(body)
            slowest = max(slowest, time.monotonic() - start)
            client.predict("m").ok()
        return slowest

    clients, slowest, memory = [server.ready() for _ in range(CLIENTS)], 0.0, []
    with ThreadPoolExecutor(CLIENTS) as pool:
        for _ in range(parts):
            slowest = max(slowest, *pool.map(slowest_of_some, clients))
            memory.append(server.mebibytes("RssAnon"))
    require(clients[0].predict("m").ok()["version"] == total, "jobs and versions differ in number")
    require(slowest < STALL_SECONDS, f"a job took {slowest:.1f} s")
    require(memory[-1] < memory[1] + GROWTH_MIB, f"memory grew: {memory} MiB")
    growth = f"{memory[1]:.0f} MiB after a fifth of them and {memory[-1]:.0f} MiB after all"
    return f"{total} jobs; the slowest took {slowest:.2f} s; {growth}"


def alias_swap(rig: Rig) -> str:
    """Each prediction is, to the bit, that of the version that it names."""
    server, swaps = rig.start("serve", rig.sqlite()), 200 if rig.quick else 5000
    admin, expected, served = server.ready(), {}, []
    for version in (1, 2):
        admin.train(small_job("m", offset=100 * version))
        expected[version] = admin.predict("m").ok()

    def predict(client: Client) -> None:
        reply = client.predict("m").ok()
        require(reply == expected[reply["version"]], f"a prediction mixed two versions: {reply}")
        served.append(reply["version"])

    with repeating(*(partial(predict, server.ready()) for _ in range(CLIENTS))):
        for swap in range(swaps):
            version = 1 + swap % 2
            admin.promote("m", version)
            require(admin.predict("m").ok()["version"] == version, "a promotion was not live at once")
    require(set(served) == {1, 2}, "the load saw only one version")
    return f"{swaps} swaps under {len(served)} predictions, of which none failed"
