"""Runs the chosen comparisons. benches/compare sets up its environment."""

import argparse
import os
import re
import signal
import sys
from pathlib import Path

import boosting
import fits
import peers
import running_line
import serving

PARTS = {
    "round-trip": serving.round_trip,
    "peers": peers.compare,
    "busy": serving.while_fitting,
    "batch": serving.batch,
    "asking": running_line.asking_costs,
    "learning": running_line.learning_costs,
    "backtest": running_line.backtest_costs,
    "boosting": boosting.compare,
    "scaling": fits.scaling,
    "fab": fits.fab_scale,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="benches/compare")
    parser.add_argument("binary", type=lambda path: Path(path).resolve(strict=True))
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; all by default")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    # Leave by way of the `with` blocks that stop the servers.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    cores, load = len(os.sched_getaffinity(0)), os.getloadavg()[0]
    print(f"{processor[1] if processor else 'Unknown processor'}, {cores} cores, load {load:.1f} at the start")
    for name in args.parts or PARTS:
        PARTS[name](args.binary)


if __name__ == "__main__":
    main()
