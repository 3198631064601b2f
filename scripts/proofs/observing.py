"""Observations to send, and a ledger of those that stand. The oracle is a second model that is told only those."""

import math
import time
from collections.abc import Sequence

from .client import NO_ANSWER, Client, Json, Reply, eventually, require
from .rig import Node

BATCH = 3
QUESTION = {"time": 10**6, "context": {"tool": 1}, "inputs": {"x": [0.3, -0.2]}}


def samples(numbers: Sequence[int], sites: int, lateness: int = 0) -> dict[str, Json]:
    """From two tools that drift apart. Each is measured at the first four sites."""
    places = [(at, n, site) for at, n in enumerate(numbers) for site in range(4)]
    values = [math.sin(n) * site + n % 2 * math.sin(n / 9) + math.sin(n * n + site) / 50 for _, n, site in places]
    indices = [[at, site] for at, _, site in places]
    return {
        "ids": [str(n) for n in numbers],
        "time": [n - lateness for n in numbers],
        "context": {"tool": [n % 2 for n in numbers]},
        "inputs": {"x": [[math.sin(n), math.cos(2.3 * n)] for n in numbers]},
        "response": {"shape": [len(numbers), sites], "indices": indices, "values": values},
    }


def line_job(model: str, sites: int = 4) -> dict[str, Json]:
    """Every version that it trains is the same."""
    return {"model": model, **samples(range(-24, 0), sites)}


def predict(client: Client, model: str, query: str = "") -> Json:
    return client.send("POST", f"/api/v1/models/{model}/predict{query}", QUESTION).ok()


class Observer:
    """Posts batches and retracts some samples as a careful client does: it repeats a change until it is answered."""

    def __init__(self, servers: list[Node], model: str, sites: int = 4, pause: float = 0, late: int = 20) -> None:
        self.clients = [Client(server.port) for server in servers]
        self.model, self.sites, self.pause, self.late = model, sites, pause, late
        self.path = f"/api/v1/models/{model}/observations"
        self.batches, self.attempts = 0, 0
        self.retracted: list[str] = []
        self.is_in_doubt = False

    def batch(self, number: int) -> dict[str, Json]:
        """Many come `late` by so many samples, or twice that, and a few by twenty times."""
        lateness = self.late * (20 if number % 50 == 49 else number % 3)
        return samples(range(BATCH * number, BATCH * (number + 1)), self.sites, lateness)

    def change(self) -> Reply:
        """Makes one attempt, at each server in turn. Every fifth change is a retraction."""
        client = self.clients[self.attempts % len(self.clients)]
        self.attempts += 1
        if self.batches // 4 > len(self.retracted):
            sample = str(BATCH * (self.batches - 3) + 1)
            reply = client.send("DELETE", f"{self.path}/{sample}")
            is_done = 200 <= reply.status < 300 or (reply.status == 404 and self.is_in_doubt)
            self.retracted += [sample] * is_done
        else:
            reply = client.send("POST", self.path, self.batch(self.batches))
            if is_done := reply.status == 200:
                outcomes = {sample["outcome"] for sample in reply.json()["samples"]}
                is_whole = outcomes == {"added"} or (outcomes == {"unchanged"} and self.is_in_doubt)
                require(is_whole, f"a batch was stored in part, or though it was refused: {reply}")
                self.batches += 1
        require(is_done or reply.status in (503, 507, NO_ANSWER), f"a change got {reply}")
        self.is_in_doubt = not is_done and (self.is_in_doubt or reply.status != 507)
        time.sleep(self.pause if is_done else 0.02)
        return reply

    def audit(self, servers: list[Node]) -> int:
        """Each change was applied once, and each server's state is what the log gives. Returns how many stand."""
        client, cursor = servers[0].ready(), ""
        eventually("the last change to be answered", lambda: self.change().status // 100 in (2, 4))
        standing: set[str] = set()
        while cursor is not None:
            page = client.get(f"{self.path}?limit=500&residuals=false&cursor={cursor}").ok()
            standing |= {observation["id"] for observation in page["observations"]}
            cursor = page["next_cursor"]
        expected = {str(n) for n in range(BATCH * self.batches)} - set(self.retracted)
        require(standing == expected, f"these were lost, or came back: {sorted(standing ^ expected)}")
        changes = self.batches + len(self.retracted)
        require(page["revision"] == changes, f"{changes} changes made {page['revision']} revisions")
        rebuilt = self.rebuild(client, sorted(map(int, standing)))
        for server in servers:
            reply = predict(server.ready(), self.model, f"?min_revision={changes}")
            require(reply["prediction"] == rebuilt, "the state is not what the log gives")
        return len(standing)

    def rebuild(self, client: Client, standing: list[int]) -> Json:
        """What a new model predicts that is sent the samples at once."""
        oracle = f"{self.model}-oracle"
        client.train(line_job(oracle, self.sites))
        body = samples(standing, self.sites) | {"time": [self.batch(n // BATCH)["time"][n % BATCH] for n in standing]}
        client.send("POST", f"/api/v1/models/{oracle}/observations", body).ok()
        prediction = predict(client, oracle, "?min_revision=1")["prediction"]
        client.send("DELETE", f"/api/v1/models/{oracle}").ok()
        return prediction
