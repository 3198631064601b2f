"""Policies to set and advice to record, and a ledger of what was answered."""

import time

from .client import NO_ANSWER, Client, Json, require
from .observing import line_job
from .rig import Node


def question(sample: str) -> dict[str, Json]:
    """Its target lies so far off that the advice is the policy's upper bound."""
    return {"ids": sample, "time": 0, "context": {"tool": 1}, "inputs": {"x": [0.0, 0.0]}, "target": 100}


class Adviser:
    """Moves a bound of a policy, and asks for advice under it. It has a model of its own."""

    def __init__(self, server: Node, model: str) -> None:
        self.client, self.path = Client(server.port), f"/api/v1/models/{model}"
        server.ready().train(line_job(model))
        # The policies that may stand: one, or more while a change has had no answer.
        self.possible: list[Json] = []
        self.changes = 0
        self.recorded: dict[str, Json] = {}

    def advise(self) -> None:
        time.sleep(0.02)
        self.changes += 1
        policy = {"adjust": {"x": {"upper": self.changes / 10**6, "fixed": [1]}}}
        self.possible.append(policy)
        change = self.client.send("PUT", f"{self.path}/policy", policy)
        require(change.status in (200, 503, NO_ANSWER), f"a policy got {change}")
        if change.status != 200:
            return
        self.possible = [policy]
        reply = self.client.send("POST", f"{self.path}/recommend", question(str(self.changes)))
        require(reply.status in (200, 503, NO_ANSWER), f"a request for advice got {reply}")
        if reply.status == 200:
            require(reply.json()["inputs"]["x"][0] == self.changes / 10**6, f"an answered policy was lost: {reply}")
            if reply.json()["recorded"]:
                self.recorded[str(self.changes)] = reply.json()["inputs"]

    def audit(self, server: Node) -> int:
        """Nothing that was answered is lost. Returns the number of records."""
        client = server.ready()
        require(client.get(f"{self.path}/policy").ok() in self.possible, "an answered policy was lost")
        for sample, inputs in self.recorded.items():
            require(client.get(f"{self.path}/advice/{sample}").ok()["inputs"] == inputs, f"advice {sample} changed")
        require(bool(self.recorded), "no advice was recorded, so this run shows nothing")
        return len(self.recorded)
