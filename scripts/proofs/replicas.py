"""Several servers and workers on one PostgreSQL."""

import signal
import time
from functools import partial

from .client import NO_ANSWER, Client, eventually, require
from .jobs import Ledger, slow_job, small_job
from .relay import relay
from .rig import Rig, repeating


def failover(rig: Rig) -> str:
    """A worker that is killed, or that freezes and later wakes, is replaced within 30 seconds."""
    database = rig.postgres().url
    client = rig.start("serve", database, "--workers", "0").ready()

    def seconds_to_recover(fault: signal.Signals) -> float:
        victim = rig.start("worker", database)
        job = client.submit(slow_job(fault.name, 1500)).ok()["id"]
        eventually("the job to run", lambda: client.get(f"/api/v1/jobs/{job}").ok()["status"] == "running")
        victim.process.send_signal(fault)
        start, heir = time.monotonic(), rig.start("worker", database)
        require(client.finish(job)["attempts"] == 2, "the first worker finished the job itself")
        seconds = time.monotonic() - start
        require(seconds < 30, f"after {fault.name}, the job took {seconds:.0f} s")
        if fault == signal.SIGSTOP:
            victim.process.send_signal(signal.SIGCONT)
            eventually("the sleeper to give up", lambda: "withdrawn" in victim.log.read_text())
        require(client.get(f"/api/v1/models/{fault.name}").ok()["latest"] == 1, "two versions were published")
        heir.kill()
        return seconds

    killed, frozen = seconds_to_recover(signal.SIGKILL), seconds_to_recover(signal.SIGSTOP)
    return f"another worker finished the job {killed:.1f} s after a kill, and {frozen:.1f} s after a freeze"


def propagation(rig: Rig) -> str:
    """What one replica is told is live on another within a second."""
    servers, _ = rig.cluster(rig.postgres().url)
    first, second = (server.ready() for server in servers)

    def delay(version: int) -> float:
        start = time.monotonic()
        eventually(f"version {version}", partial(serves, second, version), seconds=1)
        return time.monotonic() - start

    versions, delays = range(1, 11 if rig.quick else 101), []
    for version in versions:
        first.train(small_job("m"))
        delays.append(delay(version))
    for version in versions:
        first.promote("m", version)
        delays.append(delay(version))
    return f"{len(delays)} changes; the slowest was live on the other replica in {1000 * max(delays):.0f} ms"


def database_restarts(rig: Rig) -> str:
    """While PostgreSQL is down, predictions go on and submissions get 503. No job is lost."""
    database, restarts = rig.postgres(), 2 if rig.quick else 10
    servers, workers = rig.cluster(database.url)
    probe, predictor = servers[0].ready(), Client(servers[1].port)
    probe.train(small_job("steady"))
    expected, predictions = predictor.predict("steady").ok(), 0
    ledger = Ledger(servers[0].port, slow_job("m", 30), pause=0.1)

    def predict() -> None:
        nonlocal predictions
        require(predictor.predict("steady").ok() == expected, "a prediction changed")
        predictions += 1
        time.sleep(0.001)

    with repeating(ledger.submit, predict):
        for restart in range(restarts):
            time.sleep(rig.random.uniform(1, 3))
            database.stop("immediate" if restart % 2 else "fast")
            require(probe.get("/readyz").status == 503, "/readyz hid the outage")
            require(probe.get("/api/v1/jobs").json()["code"] == "database_unavailable", "no clear error")
            require(probe.get("/healthz").status == probe.get("/metrics").status == 200, "a probe failed")
            database.start()
            for node in servers + workers:
                node.ready()
    require(not ledger.statuses[NO_ANSWER], "a submission got no answer")
    jobs = ledger.audit()
    return f"{restarts} restarts, half by crash; {predictions} predictions, none failed; {len(jobs)} jobs, none lost"


def silent_connections(rig: Rig) -> str:
    """Every connection to PostgreSQL is cut with no word to either end. Each process recovers by itself."""
    database = rig.postgres()
    between = rig.cleanup.enter_context(relay(database.port))
    url = database.url.replace(f":{database.port}/", f":{between.port}/")
    replica, worker = rig.start("serve", url, "--workers", "0"), rig.start("worker", url, "--workers", "1")
    direct, waits = rig.start("serve", database.url, "--workers", "0").ready(), []
    direct.train(small_job("m"))
    for in_mid_statement in [True] if rig.quick else [True, False, True, False]:
        client, _ = replica.ready(), worker.ready()
        client.predict("m").ok()
        between.silence(in_mid_statement)
        start = time.monotonic()
        # Long enough for each heartbeat and each poll to meet the silence.
        time.sleep(2)
        version = direct.train(small_job("m"))["version"]
        eventually("the new version", partial(serves, client, version))
        waits.append(time.monotonic() - start)
    replica.ready().train(small_job("m"))
    return f"cut {len(waits)} times; a new job was fitted and served within {max(waits):.0f} s; no prediction failed"


def serves(client: Client, version: int) -> bool:
    return bool(client.predict("m").ok()["version"] == version)
