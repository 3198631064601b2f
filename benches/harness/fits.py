"""How the default fit grows with its data, from upload to success."""

import time
from dataclasses import dataclass
from pathlib import Path

import simulated
from servers import Request, trmv
from tables import at_most, table

HEADER = ["Readings", "Time", "Peak memory", "Above idle", "Held-out error over the site mean's"]


@dataclass
class Fit:
    seconds: float
    peak_mib: float
    added_mib: float
    readings: int
    relative_error: float

    def cells(self) -> list[str]:
        return [f"{self.readings:,}", f"{self.seconds:.3f} s", f"{self.peak_mib:.0f} MiB",
                f"{self.added_mib:.0f} MiB", f"{self.relative_error:.3f}"]


def fit(binary: Path, request: Request, repeats: int) -> Fit:
    """The quickest of some runs. Each has a new process, so that the peak is that of one fit."""
    runs = []
    for _ in range(repeats):
        with trmv(binary) as server:
            idle, start = server.peak_mib(), time.perf_counter()
            job = server.train(request)
            seconds, peak = time.perf_counter() - start, server.peak_mib()
            report = server.call(Request(f"/api/v1/models/{job['model']}/versions/1"))["report"]
        runs.append(Fit(seconds, peak, peak - idle, report["readings"], report["validation"]["relative_error"]))
    return min(runs, key=lambda run: run.seconds)


def scaling(binary: Path) -> None:
    shapes = {"usual": (200, 60, 40), "samples": (2000, 60, 40), "entries": (200, 600, 40)}
    fits = {name: fit(binary, simulated.surfaces(*shape), repeats=3) for name, shape in shapes.items()}
    table("Ten times the data, 90% missing, sent as .npz", ["Response", *HEADER],
          [[" × ".join(map(str, shapes[name])), *found.cells()] for name, found in fits.items()])
    for name in "samples", "entries":
        at_most(f"Ten times the {name}: time", fits[name].seconds / fits["usual"].seconds, 12)
        at_most(f"Ten times the {name}: memory above idle", fits[name].added_mib / fits["usual"].added_mib, 12)


def fab_scale(binary: Path) -> None:
    sizes = [(500, 5000), (2000, 1250), (2000, 5000)]
    fits = [fit(binary, simulated.overlay("fab", *size, settings=50, measured=0.05), repeats=1) for size in sizes]
    table("Fab scale: 95% missing, with coordinates and 50 settings, sent as measured entries in JSON",
          ["Response", *HEADER, "Time for a reading"],
          [[f"{wafers:,} × {sites:,} × 2", *found.cells(), f"{1e6 * found.seconds / found.readings:.1f} µs"]
           for (wafers, sites), found in zip(sizes, fits, strict=True)])
    at_most("Peak memory in GiB", fits[-1].peak_mib / 1024, 1)
