"""The processes and threads of one proof. All of them end with it."""

import os
import random
import signal
import sqlite3
import subprocess
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from .client import Client, eventually, free_port, require
from .postgres import Postgres, postgres


class Node:
    """A `trmv serve` or `trmv worker`, which keeps its port when it is started again."""

    def __init__(self, command: Sequence[str], folder: Path) -> None:
        self.port = free_port()
        self.command = [*command, "--listen", f"127.0.0.1:{self.port}"]
        self.log = folder / f"{self.port}.log"
        self.start()

    def start(self) -> None:
        environment = {name: value for name, value in os.environ.items() if not name.startswith("TRMV_")}
        # At the lowest priority, the proof's own clients would starve the fits.
        environment["TRMV_FIT_PRIORITY"] = "normal"
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self.command, stderr=log, env=environment)

    def ready(self) -> Client:
        client = Client(self.port)

        def answers() -> bool:
            require(self.process.poll() is None, f"{self.command} has stopped")
            return client.get("/readyz").status == 200

        eventually("readiness", answers)
        return client

    def refusal(self) -> str:
        """The log of a process that must not start."""
        require(self.process.wait(timeout=30), f"{self.command} ended well")
        return self.log.read_text()

    @contextmanager
    def paused(self) -> Iterator[None]:
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def kill_and_restart(self) -> None:
        self.kill()
        require(self.process.returncode == -signal.SIGKILL, f"{self.command} had stopped by itself")
        self.start()

    def mebibytes(self, field: str) -> float:
        """A field of /proc/PID/status, such as `VmHWM`."""
        lines = Path(f"/proc/{self.process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(f"{field}:")) / 1024


@dataclass
class Rig:
    binary: Path
    quick: bool
    random: random.Random
    folder: Path
    cleanup: ExitStack

    def sqlite(self) -> str:
        return f"sqlite://{self.folder}/trmv.db"

    def postgres(self) -> Postgres:
        return self.cleanup.enter_context(postgres())

    def start(self, role: str, database: str, *flags: str, under: Sequence[str] = ()) -> Node:
        node = Node([*under, str(self.binary), role, "--database", database, *flags], self.folder)
        self.cleanup.callback(node.kill)
        return node

    def cluster(self, database: str) -> tuple[list[Node], list[Node]]:
        """Two servers and two workers, all started at once."""
        servers = [self.start("serve", database, "--workers", "0") for _ in range(2)]
        workers = [self.start("worker", database, "--workers", "1") for _ in range(2)]
        for node in servers + workers:
            node.ready()
        return servers, workers

    def log_tails(self) -> str:
        tails = (["", log.name, *log.read_text().splitlines()[-12:]] for log in self.folder.glob("*.log"))
        return "\n".join(line for tail in tails for line in tail)


@contextmanager
def repeating(*steps: Callable[[], object]) -> Iterator[None]:
    """Repeats each step on a thread of its own while the block runs. A step's error is raised after it."""
    done = threading.Event()

    def repeat(step: Callable[[], object]) -> None:
        while not done.is_set():
            step()

    with ThreadPoolExecutor(len(steps)) as pool:
        threads = [pool.submit(repeat, step) for step in steps]
        try:
            yield
        finally:
            done.set()
    for thread in threads:
        thread.result()


def require_intact(database: str) -> None:
    with closing(sqlite3.connect(database.removeprefix("sqlite://"))) as connection:
        verdict = connection.execute("PRAGMA integrity_check").fetchall()
        require(verdict == [("ok",)], f"SQLite's integrity check says {verdict}")
        require(not connection.execute("PRAGMA foreign_key_check").fetchall(), "a foreign key leads nowhere")
