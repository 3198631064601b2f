"""A throwaway PostgreSQL server on loopback. As a program, it runs a command beside one."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .client import free_port

# PostgreSQL refuses to run as root.
OWNER = "postgres" if os.geteuid() == 0 else None


class Postgres:
    def __init__(self, folder: Path) -> None:
        self.folder, self.port = folder, free_port()
        self.server = f"postgres://trmv@127.0.0.1:{self.port}"
        self.url = f"{self.server}/postgres"

    def run(self, program: str, *arguments: str, check: bool = True) -> None:
        debian = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{program}"))
        command = [str(debian[-1]) if debian else program, "--pgdata", "data", *arguments]
        subprocess.run(command, cwd=self.folder, user=OWNER, stdout=subprocess.DEVNULL, check=check)

    def sql(self, statement: str, database: str = "template1") -> str:
        """By default it runs in another database than the service's."""
        command = ["psql", "--no-psqlrc", "--tuples-only", f"{self.server}/{database}", "--command", statement]
        return subprocess.check_output(command, text=True).strip()

    def start(self) -> None:
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c max_connections=300"
        self.run("pg_ctl", "--wait", "--log", "log", "--options", options, "start")

    def stop(self, mode: str, check: bool = True) -> None:
        """`fast` is an orderly shutdown, and `immediate` is a crash."""
        self.run("pg_ctl", "--wait", "--mode", mode, "stop", check=check)


@contextmanager
def postgres() -> Iterator[Postgres]:
    with tempfile.TemporaryDirectory() as folder:
        if OWNER:
            shutil.chown(folder, OWNER)
        server = Postgres(Path(folder))
        server.run("initdb", "--username=trmv", "--auth=trust", "--encoding=UTF8", "--no-locale", "--no-sync")
        server.start()
        try:
            yield server
        finally:
            server.stop("immediate", check=False)


if __name__ == "__main__":
    with postgres() as throwaway:
        status = subprocess.call(sys.argv[1:], env={**os.environ, "TRMV_TEST_POSTGRES": throwaway.server})
    sys.exit(status)
