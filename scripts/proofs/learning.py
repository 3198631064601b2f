"""Observations through kills and outages. The oracle is a second model that is told only what stands."""

import math
import time

from .client import NO_ANSWER, Client, Json, require
from .jobs import small_job
from .rig import Node, Rig, repeating, require_intact

OBSERVATIONS = "/api/v1/models/m/observations"
BATCH = 3


def batch(number: int) -> dict[str, Json]:
    """Three samples. Many come late, and a few hundreds of samples late."""
    own = range(BATCH * number, BATCH * (number + 1))
    lateness = 400 if number % 50 == 49 else 20 * (number % 3)
    return {
        "ids": [str(n) for n in own],
        "time": [n - lateness for n in own],
        "inputs": {"x": [[math.sin(n), 0.5] for n in own]},
        "response": [[math.sin(n) * site + 0.5 + math.sin(n * n + site) / 50 for site in range(4)] for n in own],
    }


class Sender:
    """Posts one batch after another, and none twice."""

    def __init__(self, server: Node) -> None:
        self.client, self.sent = Client(server.port), 0
        self.answered: set[int] = set()

    def send(self) -> None:
        reply = self.client.send("POST", OBSERVATIONS, batch(self.sent))
        require(reply.status in (200, 503, NO_ANSWER), f"an observation got {reply}")
        if reply.status == 200:
            self.answered.add(self.sent)
        else:
            time.sleep(0.05)
        self.sent += 1

    def audit(self, servers: list[Node]) -> int:
        """Returns how many samples stand."""
        client, cursor = servers[0].ready(), ""
        standing: set[int] = set()
        while cursor is not None:
            page = client.get(f"{OBSERVATIONS}?limit=500&cursor={cursor}").ok()
            standing |= {int(observation["id"]) for observation in page["observations"]}
            cursor = page["next_cursor"]
        batches = {n // BATCH for n in standing}
        require(self.answered and self.answered <= batches, "an answered observation was lost")
        require(len(standing) == BATCH * len(batches), "part of a batch was stored")
        client.train(small_job("oracle"))
        for number in sorted(batches, key=lambda number: batch(number)["time"][0]):
            client.send("POST", "/api/v1/models/oracle/observations", batch(number)).ok()
        expected, path = client.predict("oracle").ok(), f"/api/v1/models/m/predict?min_revision={page['revision']}"
        for server in servers:
            reply = server.ready().send("POST", path, {"inputs": {"x": [0.3, -0.2]}}).ok()
            require(reply["prediction"] == expected["prediction"], "the state is not what the log gives")
        return len(standing)


def through_kills(rig: Rig) -> str:
    """A server on SQLite is killed at random moments while observations come."""
    database, kills = rig.sqlite(), 4 if rig.quick else 30
    server = rig.start("serve", database)
    server.ready().train(small_job("m"))
    sender = Sender(server)
    with repeating(sender.send):
        for _ in range(kills):
            time.sleep(rig.random.uniform(0.2, 1))
            server.kill_and_restart()
            server.ready()
    standing = sender.audit([server])
    require_intact(database)
    return f"{kills} kills; {standing} observations, none lost, and the state of a model that was never killed"


def through_outages(rig: Rig) -> str:
    """While PostgreSQL is down, both replicas predict from their last state, and observations get 503."""
    database, outages = rig.postgres(), 1 if rig.quick else 6
    servers = [rig.start("serve", database.url) for _ in range(2)]
    servers[0].ready().train(small_job("m"))
    sender, predictor, revision = Sender(servers[0]), servers[1].ready(), 0

    def predict() -> None:
        nonlocal revision
        revision = max(revision, predictor.predict("m").ok()["revision"])
        time.sleep(0.005)

    with repeating(sender.send, predict):
        for outage in range(outages):
            time.sleep(rig.random.uniform(1, 2))
            database.stop("fast" if outage % 2 else "immediate")
            probe = Client(servers[1].port)
            require(probe.send("POST", OBSERVATIONS, batch(0)).status == 503, "an observation got no 503")
            require(probe.predict("m").ok()["revision"] > 0, "the state was lost")
            database.start()
            for server in servers:
                server.ready()
        time.sleep(0.5)
    require(revision > 0, "the other replica learnt nothing")
    return f"outages: {outages}; no prediction failed; {sender.audit(servers)} observations, and equal replicas"
