"""PostgreSQL stops, goes silent or takes no writes, and no process needs a restart."""

import time
from functools import partial

from .client import NO_ANSWER, Client, eventually, require
from .jobs import Ledger, endless_job, slow_job, small_job
from .relay import relay
from .rig import Rig, repeating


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
    # Two seconds are enough for each heartbeat and each poll to be cut short.
    for seconds in [2] if rig.quick else [2, 0, 2, 0]:
        client, _ = replica.ready(), worker.ready()
        client.predict("m").ok()
        start = time.monotonic()
        between.silence(seconds)
        version = direct.train(small_job("m"))["version"]
        eventually("the new version", partial(client.serves, "m", version))
        waits.append(time.monotonic() - start)
    require(max(waits) < 25, f"recovery took {max(waits):.0f} s")
    replica.ready().train(small_job("m"))
    return f"cuts: {len(waits)}; a new job was fitted and served within {max(waits):.0f} s; no prediction failed"


def fit_outlasts_outage(rig: Rig) -> str:
    """An outage that is longer than a dead worker's silence makes no other worker take over a healthy fit."""
    database = rig.postgres()
    server = rig.start("serve", database.url, "--workers", "2", "--fit-threads", "1")
    client, outages = server.ready(), 1 if rig.quick else 3
    path = "/api/v1/jobs/" + client.submit(endless_job("m")).ok()["id"]
    eventually("the job to run", lambda: client.get(path).ok()["progress"])
    for _ in range(outages):
        database.stop("fast")
        time.sleep(10)
        database.start()
        server.ready()
        time.sleep(7)
        require(client.get(path).ok()["attempts"] == 1, "the fit was begun again")
    require(client.send("POST", f"{path}/cancel").ok()["status"] == "cancelled", "the fit had ended")
    client.train(small_job("m"))
    return f"outages of 10 s: {outages}; one fit ran on through all"


def read_only_spell(rig: Rig) -> str:
    """Connections that were opened while the database took no writes are replaced once it does."""
    database = rig.postgres()
    server = rig.start("serve", database.url)
    client = server.ready()
    database.sql("ALTER DATABASE postgres SET default_transaction_read_only = on")
    database.sql("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = 'postgres'")
    eventually("a refusal", lambda: client.get("/readyz").status == 503)
    time.sleep(3)
    require(client.submit(small_job("m")).status == 503 and client.get("/api/v1/jobs").status == 200, "no clear error")
    database.sql("ALTER DATABASE postgres RESET default_transaction_read_only")
    start = time.monotonic()
    server.ready().train(small_job("m"))
    return f"503 meanwhile, and a job succeeded {time.monotonic() - start:.0f} s after its end"
