"""PostgreSQL as people set it up: other defaults, another encoding, a pooler in front."""

import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

from .client import Client, eventually, free_port, require
from .jobs import small_job
from .postgres import OWNER, Postgres
from .rig import Node, Rig


def work_at_once(server: Node, model: str) -> int:
    """Trains and promotes from several clients, none of which may be refused."""
    server.ready()

    def work(_: int) -> None:
        client = Client(server.port)
        client.promote(model, client.train(small_job(model))["version"])

    with ThreadPoolExecutor(8) as pool:
        return len(list(pool.map(work, range(32))))


def stricter_isolation(rig: Rig) -> str:
    database, jobs = rig.postgres(), 0
    for level in "serializable", "repeatable read":
        database.sql(f"ALTER DATABASE postgres SET default_transaction_isolation = '{level}'")
        jobs += work_at_once(rig.cluster(database.url)[0][0], level[:4])
    return f"{jobs} jobs and as many promotions, from 8 clients at once; none was refused"


def other_encodings(rig: Rig) -> str:
    database = rig.postgres()
    for encoding in "LATIN1", "SQL_ASCII":
        database.sql(f"CREATE DATABASE {encoding} ENCODING '{encoding}' TEMPLATE template0")
    refusal = rig.start("serve", f"{database.server}/latin1").refusal()
    require("LATIN1" in refusal and "UTF8" in refusal, f"no clear error: {refusal}")
    job = {**small_job("m"), "inputs": {"x": [[n, 1] for n in range(12)]}, "features": {"x": ["露光量", "焦点"]}}
    rig.start("serve", f"{database.server}/sql_ascii").ready().train(job)
    return "LATIN1 is refused at start, by name, and SQL_ASCII takes a job with Japanese names"


def stubborn_error(rig: Rig) -> str:
    """An error of a kind that usually passes fails its job in the end, if it alone keeps coming."""
    database = rig.postgres()
    client = rig.start("serve", database.url, "--workers", "1").ready()
    database.sql(
        """CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE query_canceled; END $$;
        CREATE TRIGGER stall BEFORE INSERT ON model_versions FOR EACH ROW
        WHEN (NEW.model = 'stuck') EXECUTE FUNCTION stall()""",
        database="postgres",
    )
    path = "/api/v1/jobs/" + client.submit(small_job("stuck")).ok()["id"]
    client.train(small_job("next"))
    job = client.get(path).ok()
    require(job["status"] == "failed" and job["has_data"], f"expected a failed job with its data, got {job}")
    return "its job failed and kept its data, and the next job succeeded"


def behind_pgbouncer(rig: Rig) -> str:
    database = rig.postgres()
    pooler = start_pgbouncer(rig, database)
    servers, _ = rig.cluster(f"{pooler}/plain")
    jobs = work_at_once(servers[0], "m")
    servers[0].ready().promote("m", 1)
    eventually("the other replica", lambda: servers[1].ready().serves("m", 1))
    refusal = rig.start("serve", f"{pooler}/by_transaction").refusal()
    require("pool_mode=session" in refusal, f"no clear error: {refusal}")
    return f"{jobs} jobs through its default settings; transaction mode is refused at start, with the remedy"


def start_pgbouncer(rig: Rig, database: Postgres) -> str:
    port, target = free_port(), f"host=127.0.0.1 port={database.port} dbname=postgres user=trmv"
    settings = database.folder / "pgbouncer.ini"
    settings.write_text(
        f"[databases]\nplain = {target}\nby_transaction = {target} pool_mode=transaction\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
    )
    log = rig.cleanup.enter_context((rig.folder / "pgbouncer.log").open("w"))
    command = [shutil.which("pgbouncer") or "/usr/sbin/pgbouncer", str(settings)]
    process = rig.cleanup.enter_context(subprocess.Popen(command, user=OWNER, stderr=log))
    rig.cleanup.callback(process.kill)
    return f"postgres://trmv@127.0.0.1:{port}"
