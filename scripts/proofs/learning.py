"""A line that is being observed, trained and promoted goes through kills and outages."""

import time
from functools import partial

from .advising import Adviser, question
from .client import NO_ANSWER, Client, Json, eventually, require
from .crashes import PATIENT, SHORT_QUEUE
from .jobs import Ledger
from .observing import Observer, line_job, predict
from .rig import Node, Rig, repeating, require_intact

# Each new version learns its model's whole log. A new model after so many kills keeps that short.
KILLS_FOR_A_MODEL = 50


class Promoter:
    """Moves an alias to the latest version, and checks first that it is where it was last moved to."""

    def __init__(self, server: Node, model: str) -> None:
        self.client, self.path = Client(server.port), f"/api/v1/models/{model}"
        # One version, or more while a move has had no answer.
        self.possible: set[int | None] = {None}
        self.moves = 0

    def check(self) -> Json:
        reply = self.client.get(self.path)
        if reply.status in (503, NO_ANSWER):
            return None
        model = reply.ok()
        version = model["aliases"].get("production")
        require(version in self.possible, f"the alias is at {version}, and not at one of {self.possible}")
        return model

    def promote(self) -> None:
        time.sleep(0.05)
        if (model := self.check()) and self.possible != {model["latest"]}:
            self.possible.add(model["latest"])
            reply = self.client.send("PUT", f"{self.path}/aliases/production", {"version": model["latest"]})
            require(reply.status in (200, 503, NO_ANSWER), f"a promotion got {reply}")
            if reply.status == 200:
                self.possible, self.moves = {model["latest"]}, self.moves + 1


def kills_on_sqlite(rig: Rig) -> str:
    finding = through_kills(rig, rig.sqlite())
    require_intact(rig.sqlite())
    return finding


def kills_on_postgres(rig: Rig) -> str:
    return through_kills(rig, rig.postgres().url)


def through_kills(rig: Rig, database: str) -> str:
    kills = 20 if rig.quick else 1000
    server = rig.start("serve", database, *SHORT_QUEUE, *PATIENT)
    models = [f"m{first}" for first in range(0, kills, KILLS_FOR_A_MODEL)]
    work, adviser = [], Adviser(server, "advised")
    for model in models:
        ledger = Ledger(server.port, line_job(model), pause=0.15)
        server.ready()
        eventually("room in the queue", ledger.is_accepted)
        server.ready().finish(ledger.accepted[0])
        observer, promoter = Observer([server], model, pause=0.005), Promoter(server, model)
        work.append((ledger, observer, promoter))
        with repeating(ledger.submit, observer.change, promoter.promote, adviser.advise):
            for _ in range(kills // len(models)):
                time.sleep(rig.random.uniform(0, 0.3))
                server.kill_and_restart()
                server.ready()
    jobs = [job for ledger, _, _ in work for job in ledger.audit()]
    standing = sum(observer.audit([server]) for _, observer, _ in work)
    retractions, moves = sum(len(own.retracted) for _, own, _ in work), sum(own.moves for *_, own in work)
    for *_, promoter in work:
        eventually("the alias", promoter.check)
    require(retractions and moves, "there was no retraction or no promotion, so this run shows nothing")
    return (
        f"{kills} kills; {len(jobs)} jobs, {moves} promotions, {retractions} retractions and {standing} observations, "
        f"each applied once; the state of a model that was never killed; {adviser.audit(server)} records of advice"
    )


def through_outages(rig: Rig) -> str:
    """Three replicas take changes in turn. While PostgreSQL is down they predict, and changes get 503."""
    database, outages = rig.postgres(), 1 if rig.quick else 6
    servers = [rig.start("serve", database.url) for _ in range(3)]
    servers[0].ready().train(line_job("m"))
    observer = Observer(servers, "m")
    # For each revision, what each replica predicted at it.
    seen: dict[int, dict[int, Json]] = {}

    def ask(replica: int, client: Client) -> None:
        reply = predict(client, "m")
        # During a long replay, a replica says that it is ahead of its revision.
        if not any("replaying" in warning for warning in reply["warnings"]):
            others = seen.setdefault(reply["revision"], {})
            is_same = all(other == reply["prediction"] for other in list(others.values()))
            require(is_same, f"two predictions differ at revision {reply['revision']}")
            others[replica] = reply["prediction"]
        time.sleep(0.002)

    for server in servers:
        predict(server.ready(), "m")
    with repeating(observer.change, *(partial(ask, at, server.ready()) for at, server in enumerate(servers))):
        for outage in range(outages):
            time.sleep(rig.random.uniform(1, 2))
            database.stop("fast" if outage % 2 else "immediate")
            probe = Client(servers[1].port)
            require(probe.send("POST", observer.path, observer.batch(0)).status == 503, "an observation got no 503")
            require(predict(probe, "m")["revision"] > 0, "the state was lost")
            asked = question("unrecorded") | {"adjust": {"x": {"max_move": 1, "fixed": [1]}}}
            advice = probe.send("POST", "/api/v1/models/m/recommend", asked)
            require(advice.status in (200, 409) and advice.json()["recorded"] is False, f"advice got {advice}")
            database.start()
            for server in servers:
                server.ready()
        before = max(seen)
        eventually("agreement after the restart", lambda: any(len(seen[n]) == 3 for n in list(seen) if n > before))
    shared = sum(len(replicas) > 1 for replicas in seen.values())
    standing = observer.audit(servers)
    return f"outages: {outages}; no prediction failed; equal at all {shared} shared revisions; {standing} observations"
