"""A full disk gives a clear error, harms nothing, and is forgotten once there is room."""

import os
import subprocess
import sys
from pathlib import Path

from .client import eventually, require
from .jobs import Ledger, small_job
from .observing import Observer, line_job, predict
from .rig import Rig, require_intact

IN_NAMESPACE = "PROOF_HAS_OWN_MOUNTS"
# So many that a checkpoint is larger than hundreds of observations.
SITES = 100_000


def in_own_namespace(rig: Rig, proof: str) -> str:
    """Runs a proof again, where nothing else can see what it mounts."""
    command = ["unshare", "--map-root-user", "--mount", sys.executable, "-m", "proofs", str(rig.binary)]
    command += [proof, *["--quick"] * rig.quick, f"--seed={rig.random.getrandbits(16)}"]
    inner = subprocess.run(command, env={**os.environ, IN_NAMESPACE: "1"}, capture_output=True, text=True)
    require(inner.returncode == 0, inner.stdout + inner.stderr)
    return inner.stdout.partition(": ")[2].strip()


def small_disk(rig: Rig) -> tuple[str, Path]:
    """A database on a small tmpfs, and the file with which to fill that."""
    disk = rig.folder / "disk"
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=256m", "none", str(disk)], check=True)
    rig.cleanup.callback(subprocess.run, ["umount", str(disk)], check=False)
    return f"sqlite://{disk}/trmv.db", disk / "ballast"


def fill(ballast: Path, leaving: int) -> None:
    space = os.statvfs(ballast.parent)
    with ballast.open("ab") as file:
        if (excess := space.f_bavail * space.f_frsize - leaving) > 0:
            os.posix_fallocate(file.fileno(), file.tell(), excess)
        else:
            file.truncate(max(0, file.tell() + excess))


def full_disk(rig: Rig) -> str:
    if IN_NAMESPACE not in os.environ:
        return in_own_namespace(rig, "full-disk")
    database, ballast = small_disk(rig)
    server = rig.start("serve", database)
    client = server.ready()
    client.train(small_job("steady"))
    expected, rounds = client.predict("steady").ok(), 2 if rig.quick else 10
    ledger = Ledger(server.port, small_job("m", samples=200, sites=100), pause=0)
    for round_ in range(rounds):
        fill(ballast, leaving=rig.random.randrange(2 << 20))
        require(any(ledger.submit() != 202 for _ in range(2000)), "the disk never filled")
        refusal = client.submit(small_job("large", samples=2000, sites=1000))
        require((refusal.status, refusal.json()["code"]) == (507, "disk_full"), f"a full disk gave {refusal}")
        require(client.predict("steady").ok() == expected, "a prediction changed")
        if round_ % 2:
            server.kill()
            ballast.unlink()
            server.start()
        else:
            ballast.unlink()
        client = server.ready()
        ledger.audit()
    require(set(ledger.statuses) <= {0, 202, 507}, f"submissions got {ledger.statuses}")
    server.kill()
    require_intact(database)
    return f"filled {rounds} times, with a kill in half; 507 each time; {len(ledger.accepted)} jobs, none lost"


def while_learning(rig: Rig) -> str:
    """First there is room for observations but not for a checkpoint, and then for neither."""
    if IN_NAMESPACE not in os.environ:
        return in_own_namespace(rig, "full-disk-learning")
    database, ballast = small_disk(rig)
    server = rig.start("serve", database, "--log", "warn,trmv::registry=debug")
    server.ready().train(line_job("m", SITES))
    observer, rounds = Observer([server], "m", SITES, late=0), 1 if rig.quick else 4
    for round_ in range(rounds):
        # A stop in good order removes SQLite's log, whose spare room could hold a checkpoint.
        server.process.terminate()
        server.process.wait()
        server.log.unlink()
        server.start()
        client = server.ready()
        for _ in range(2000):
            if "could not store a checkpoint" in server.log.read_text():
                break
            # Anew each time, since how much the changes take depends on when SQLite's log is reused.
            fill(ballast, leaving=1 << 20)
            observer.change().ok()
        else:
            raise AssertionError("no checkpoint met the full disk")
        fill(ballast, leaving=4096)
        require(any(observer.change().status == 507 for _ in range(2000)), "no observation met the full disk")
        expected = predict(client, "m")
        require(expected["revision"] == observer.batches + len(observer.retracted), "a refused change was learnt")
        if round_ % 2:
            server.kill()
        ballast.unlink()
        if round_ % 2:
            server.start()
        require(predict(server.ready(), "m") == expected, "a prediction changed")
        eventually("a change to be taken", lambda: observer.change().status < 300)
    standing = observer.audit([server])
    server.kill()
    require_intact(database)
    return f"rounds: {rounds}; a checkpoint and an observation met a full disk in each; {standing} observations stand"
