"""The time of a fit with curvature beside LightGBM's, on the `.npz` data sets under $TRMV_BENCH_DATA."""

import io
import json
import os
import statistics
import time
from pathlib import Path

import lightgbm
import numpy as np
from servers import Request, trmv
from simulated import JOBS
from tables import at_least, table

MEASURED = 0.2
COMPONENTS = 8
TREES = {"learning_rate": 0.06, "num_leaves": 15, "min_data_in_leaf": 10, "feature_fraction": 0.7, "verbose": -1}


def components(values: np.ndarray) -> np.ndarray:
    flat = np.nan_to_num(values - np.nanmean(values, axis=0)).reshape(len(values), -1)
    standard = flat / np.maximum(flat.std(axis=0), 1e-300)
    if standard.shape[1] <= COMPONENTS:
        return np.asarray(standard)
    return np.asarray(np.linalg.svd(standard, full_matrices=False)[0][:, :COMPONENTS])


def boost(inputs: list[np.ndarray], y: np.ndarray) -> None:
    """A row for each reading. Four folds of whole samples choose the number of trees."""
    sample, *entry = np.nonzero(np.isfinite(y))
    means = (np.nansum(y, axis=0) / np.maximum(np.isfinite(y).sum(axis=0), 1))[tuple(entry)]
    rows = np.column_stack([*(components(values)[sample] for values in inputs), *entry, means])
    data = lightgbm.Dataset(rows, y[np.isfinite(y)] - means, free_raw_data=False)
    quarters = 4 * sample // len(y)
    folds = [(np.flatnonzero(quarters != held), np.flatnonzero(quarters == held)) for held in range(4)]
    settings = TREES | {"num_threads": len(os.sched_getaffinity(0))}
    errors = lightgbm.cv(settings, data, 600, folds, callbacks=[lightgbm.early_stopping(30, verbose=False)])
    lightgbm.train(settings, data, len(next(iter(errors.values()))))


def compare(binary: Path) -> None:
    if "TRMV_BENCH_DATA" not in os.environ:
        print("\nSet TRMV_BENCH_DATA to a folder of .npz data sets, to time their fits beside LightGBM's.")
        return
    rows, ratios = [], []
    with trmv(binary) as server:
        for path in sorted(Path(os.environ["TRMV_BENCH_DATA"]).rglob("*.npz"), key=lambda path: path.stem):
            data, file = dict(np.load(path)), io.BytesIO()
            inputs = {name: values for name, values in data.items() if name.startswith("x_")}
            y = np.where(np.random.default_rng(0).random(data["y"].shape) < MEASURED, data["y"], np.nan)
            np.savez(file, y=y, **inputs)
            spec = {"model": "real", "options": {"curvature": True}}
            spec |= {"groups": data["group"].tolist()} if "group" in data else {}
            start = time.perf_counter()
            server.train(Request.form(JOBS, spec=json.dumps(spec).encode(), arrays=file.getvalue()))
            ours = time.perf_counter() - start
            boost(list(inputs.values()), y)
            theirs = time.perf_counter() - start - ours
            ratios.append(theirs / ours)
            rows.append([path.stem, f"{np.isfinite(y).sum():,}", f"{ours:.2f} s", f"{theirs:.2f} s"])
    table("Fits with curvature, validation included", ["Data", "Readings", "trmv", "LightGBM"], rows)
    at_least("LightGBM's time over ours, in geometric mean", statistics.geometric_mean(ratios), 1)
