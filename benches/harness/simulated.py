"""Seeded training requests."""

import io
import json
from typing import Any

import numpy as np
from servers import Request

JOBS = "/api/v1/jobs"


def overlay(model: str, wafers: int, sites: int, settings: int, measured: float) -> Request:
    """Cubic overlay fields with 0.2 nm of noise, as JSON that lists the measured entries alone."""
    draws = np.random.default_rng(0)
    # A sunflower's seeds cover a disc evenly, whatever their number.
    turn = np.arange(sites)
    points = np.sqrt((turn + 0.5) / sites) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * turn)
    u, v = points.real, points.imag
    terms = np.stack([u ** (degree - k) * v**k for degree in range(4) for k in range(degree + 1)], axis=1)
    x = draws.normal(size=(wafers, settings))
    # Six settings move the linear terms, and any others move all the terms.
    effects = np.r_[np.eye(6, 20), draws.normal(size=(settings - 6, 20)) / np.sqrt(settings)]
    signatures = (x @ effects).reshape(wafers, 10, 2)
    count = round(measured * sites)
    site = np.concatenate([np.sort(draws.choice(sites, count, replace=False)) for _ in range(wafers)])
    wafer = np.repeat(np.arange(wafers), count)
    y = np.einsum("rt,rtc->rc", terms[site], signatures[wafer]) + 0.2 * draws.normal(size=(len(site), 2))
    indices = np.c_[np.repeat(wafer, 2), np.repeat(site, 2), np.tile([0, 1], len(site))]
    return Request.json(JOBS, {
        "model": model,
        "inputs": {"settings": x.tolist()},
        "response": {"shape": [wafers, sites, 2], "indices": indices.tolist(), "values": y.ravel().tolist()},
        "coordinates": {"0": (150 * np.c_[u, v]).tolist()},
    })


def surfaces(samples: int, rows: int, columns: int, **options: Any) -> Request:
    """Noisy surfaces of rank 5 × 5 from 10 inputs, 90% missing, as a .npz file."""
    draws = np.random.default_rng(0)
    across, down = (np.sin(np.outer(np.linspace(0, np.pi, size), np.arange(1, 6))) for size in (columns, rows))
    core = draws.normal(size=(10, 5, 5))
    x = draws.normal(size=(samples, 10))
    y = down @ np.tensordot(x, core, 1) @ across.T + 0.05 * draws.normal(size=(samples, rows, columns))
    y[draws.random(y.shape) < 0.9] = np.nan
    file = io.BytesIO()
    np.savez(file, y=y, x_settings=x)
    spec = json.dumps({"model": "surfaces", "options": options}).encode()
    return Request.form(JOBS, spec=spec, arrays=file.getvalue())
