"""A full disk gives a clear error, harms nothing, and is forgotten once there is room."""

import os
import subprocess
import sys

from .client import require
from .jobs import Ledger, small_job
from .rig import Rig, require_intact

IN_NAMESPACE = "PROOF_HAS_OWN_MOUNTS"


def full_disk(rig: Rig) -> str:
    """The disk is a small tmpfs, in a mount namespace that nothing else can see."""
    if IN_NAMESPACE not in os.environ:
        command = ["unshare", "--map-root-user", "--mount", sys.executable, "-m", "proofs", str(rig.binary)]
        command += ["full-disk", *["--quick"] * rig.quick, f"--seed={rig.random.getrandbits(16)}"]
        inner = subprocess.run(command, env={**os.environ, IN_NAMESPACE: "1"}, capture_output=True, text=True)
        require(inner.returncode == 0, inner.stdout + inner.stderr)
        return inner.stdout.partition(": ")[2].strip()

    disk = rig.folder / "disk"
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=256m", "none", str(disk)], check=True)
    rig.cleanup.callback(subprocess.run, ["umount", str(disk)], check=False)
    database, ballast = f"sqlite://{disk}/trmv.db", disk / "ballast"
    server = rig.start("serve", database)
    client = server.ready()
    client.train(small_job("steady"))
    expected, rounds = client.predict("steady").ok(), 2 if rig.quick else 10
    ledger = Ledger(server.port, small_job("m", samples=200, sites=100), pause=0)
    for round_ in range(rounds):
        space = os.statvfs(disk)
        with ballast.open("wb") as file:
            os.posix_fallocate(file.fileno(), 0, space.f_bavail * space.f_frsize - rig.random.randrange(2 << 20))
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
