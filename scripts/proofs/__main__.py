"""Puts a built trmv through kills, outages, floods and bad input. All of it stays on loopback."""

import argparse
import random
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from . import crashes, disk, hostile, learning, load, memory, moving, outages, replicas, schema, setups, tls
from .rig import Rig

PROOFS: dict[str, Callable[[Rig], str]] = {
    "kills-sqlite": crashes.kills_on_sqlite,
    "kills-postgres": crashes.kills_on_postgres,
    "learning-sqlite": learning.kills_on_sqlite,
    "learning-postgres": learning.kills_on_postgres,
    "learning-outages": learning.through_outages,
    "failover": replicas.failover,
    "propagation": replicas.propagation,
    "postgres-restart": outages.database_restarts,
    "postgres-silence": outages.silent_connections,
    "postgres-outage": outages.fit_outlasts_outage,
    "postgres-read-only": outages.read_only_spell,
    "postgres-isolation": setups.stricter_isolation,
    "postgres-encoding": setups.other_encodings,
    "postgres-error": setups.stubborn_error,
    "postgres-tls": tls.like_libpq,
    "pgbouncer": setups.behind_pgbouncer,
    "migrate": moving.sqlite_to_postgres,
    "full-disk": disk.full_disk,
    "full-disk-learning": disk.while_learning,
    "live-models": memory.live_models,
    "soak-sqlite": load.soak_on_sqlite,
    "soak-postgres": load.soak_on_postgres,
    "alias-swap": load.alias_swap,
    "hostile-bodies": hostile.hostile_bodies,
    "schemathesis": schema.conformance,
}


def prove(name: str, binary: Path, quick: bool, seed: int) -> bool:
    start = time.monotonic()
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        rig = Rig(binary, quick, random.Random(seed), folder, cleanup)
        try:
            finding = PROOFS[name](rig)
        except Exception:
            print(f"FAILED {name} (--seed {seed})\n{traceback.format_exc()}{rig.log_tails()}", flush=True)
            return False
    print(f"ok {name} ({time.monotonic() - start:.0f} s): {finding}", flush=True)
    return True


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/prove", description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("proofs", nargs="*", help=f"by default all of: {', '.join(PROOFS)}")
    parser.add_argument("--quick", action="store_true", help="the short forms that CI runs")
    parser.add_argument("--seed", type=int, default=0, help="chooses the moments of the faults")
    args = parser.parse_intermixed_args()
    if unknown := set(args.proofs) - set(PROOFS):
        parser.error(f"no such proof: {', '.join(sorted(unknown))}")
    held = [prove(name, args.binary.resolve(), args.quick, args.seed) for name in args.proofs or PROOFS]
    sys.exit(not all(held))


if __name__ == "__main__":
    main()
