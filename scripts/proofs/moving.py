"""`trmv migrate` moves the database of each release to PostgreSQL."""

import shutil
import subprocess
from pathlib import Path

from .client import Client, Json, require
from .jobs import small_job
from .rig import Rig

FIXTURES = Path(__file__).parents[2] / "tests/fixtures"


def all_that_shows(client: Client) -> list[Json]:
    """Every reply about the jobs and the models, with the bytes of each export."""
    paths = ["jobs", "models"] + [f"jobs/{job['id']}" for job in client.get("/api/v1/jobs").ok()["jobs"]]
    for model in client.get("/api/v1/models").ok()["models"]:
        path = f"models/{model['name']}"
        paths += [path, f"{path}/versions/latest", f"{path}/versions/latest/export"]
    replies = [client.get(f"/api/v1/{path}") for path in paths]
    require(all(reply.status == 200 for reply in replies), "a lookup failed")
    return replies


def sqlite_to_postgres(rig: Rig) -> str:
    server, fixtures = rig.postgres(), sorted(FIXTURES.glob("*/trmv.sqlite"))
    require(fixtures, "there are no fixtures")
    for number, fixture in enumerate(fixtures):
        file, target = rig.folder / f"{number}.db", f"{server.server}/moved{number}"
        shutil.copy(fixture, file)
        server.sql(f"CREATE DATABASE moved{number}")
        command = [str(rig.binary), "migrate", "--from", f"sqlite://{file}", "--to", target]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        require(file.read_bytes() == fixture.read_bytes(), "the source was changed")
        again = subprocess.run(command, capture_output=True, text=True)
        require(again.returncode and "expected an empty database" in again.stderr, f"a second copy gave {again}")

        old, new = (rig.start("serve", url, "--workers", "0").ready() for url in (f"sqlite://{file}", target))
        require(all_that_shows(old) == all_that_shows(new), "the two databases answer differently")
        [waiting] = new.get("/api/v1/jobs?status=queued").ok()["jobs"]
        rig.start("worker", target)
        require(new.finish(waiting["id"])["version"] == 2, "the numbers of versions did not go on")
        new.train(small_job("m"))
    return f"stored releases: {len(fixtures)}; each answers as on SQLite, finishes its queued job and takes a new one"
