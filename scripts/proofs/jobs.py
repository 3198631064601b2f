"""Jobs to send, and a ledger of those that were accepted."""

import json
import math
import time
from collections import Counter

from .client import NO_ANSWER, Client, Json, eventually, require


def small_job(model: str, offset: float = 0, samples: int = 12, sites: int = 4) -> dict[str, Json]:
    """A linear response to an input `x` of two features, with gaps."""
    x = [[math.sin(n), math.cos(2.3 * n)] for n in range(samples)]
    response = [
        [offset + a * site + b if (n + site) % 5 else None for site in range(sites)] for n, (a, b) in enumerate(x)
    ]
    return {"model": model, "inputs": {"x": x}, "response": response}


def slow_job(model: str, iterations: int, side: int = 8) -> dict[str, Json]:
    """Noise, with a tolerance that is never met, so that the fit takes all its iterations."""
    job = small_job(model, samples=40)
    readings = [math.sin(0.37 * n * n) if math.sin(0.11 * n * n) > 0.3 else None for n in range(40 * side**2)]
    job["response"] = {"shape": [40, side, side], "data": readings}
    job["options"] = {"method": "trmv-admm", "tolerance": 1e-300, "max_iterations": iterations}
    return job


def endless_job(model: str) -> dict[str, Json]:
    """Iterations are capped, so it also takes a large response to outlast a proof on a fast machine."""
    return slow_job(model, 100_000, side=64)


class Ledger:
    """Submits as a careful client does: it repeats a request, with its key, until it is accepted."""

    def __init__(self, port: int, job: dict[str, Json], pause: float) -> None:
        self.client, self.pause = Client(port), pause
        self.model, self.body = job["model"], json.dumps(job).encode()
        self.accepted: list[str] = []
        self.statuses: Counter[int] = Counter()

    def submit(self) -> int:
        reply = self.client.submit(self.body, key=f"{self.model}-{len(self.accepted)}")
        require(reply.status in (202, 429, 503, 507, NO_ANSWER), f"a submission got {reply}")
        self.statuses[reply.status] += 1
        if reply.status == 202:
            self.accepted.append(reply.json()["id"])
        time.sleep(self.pause)
        return reply.status

    def is_accepted(self) -> bool:
        return self.submit() == 202

    def audit(self) -> list[Json]:
        """Every accepted job has published exactly one version, and there are no others."""
        # The last request may have been stored without our hearing so.
        eventually("the service to take another job", self.is_accepted)
        jobs = [self.client.finish(job) for job in self.accepted]
        versions = self.client.get(f"/api/v1/models/{self.model}").ok()["versions"]
        published = sorted((version["version"], version["job"]) for version in versions)
        require(published == sorted((job["version"], job["id"]) for job in jobs), "versions and jobs differ")
        require([number for number, _ in published] == list(range(1, len(jobs) + 1)), "a number was skipped")
        self.client.predict(self.model).ok()
        return jobs
