"""Seeded training requests."""

import io
import json
from typing import Any

import numpy as np
from servers import Request

JOBS = "/api/v1/jobs"


def disc(sites: int) -> tuple[np.ndarray, np.ndarray]:
    """Points on the unit disc, and the monomials up to cubics at each."""
    # A sunflower's seeds cover a disc evenly, whatever their number.
    turn = np.arange(sites)
    points = np.sqrt((turn + 0.5) / sites) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * turn)
    u, v = points.real, points.imag
    return np.c_[u, v], np.stack([u ** (degree - k) * v**k for degree in range(4) for k in range(degree + 1)], axis=1)


class Line:
    """Overlay from 3 drifting tools and 6 products, with 24 settings of known effect and a heat that acts as a bowl."""

    def __init__(self, wafers: int) -> None:
        draws = np.random.default_rng(0)
        self.points, terms = disc(307)
        terms = np.c_[terms, self.points**4]
        self.effects = np.einsum("st,cd->tcsd", terms, np.eye(2)).reshape(24, 307, 2)
        self.tools, self.products = draws.integers(3, size=wafers), draws.integers(6, size=wafers)
        self.settings, self.heat = draws.normal(size=(wafers, 24)), draws.uniform(-1.5, 1.5, wafers)
        drift = np.cumsum(0.05 * draws.normal(size=(wafers, 3, 24)), axis=0) + draws.normal(size=(3, 24))
        errors = drift[np.arange(wafers), self.tools] + draws.normal(size=(6, 24))[self.products]
        errors += np.outer(self.heat**2, draws.normal(size=24))
        self.y = np.tensordot(errors + self.settings, self.effects, 1) + 0.2 * draws.normal(size=(wafers, 307, 2))
        self.y[draws.random((wafers, 307)) > 0.13] = np.nan

    def layout(self) -> dict[str, Any]:
        return {"coordinates": {"0": (150 * self.points).tolist()}, "effects": {"settings": self.effects.tolist()}}

    def describe(self, wafers: int | slice) -> dict[str, Any]:
        return {
            "time": np.arange(len(self.y))[wafers].tolist(),
            "context": {"tool": self.tools[wafers].tolist(), "product": self.products[wafers].tolist()},
            "inputs": {"settings": self.settings[wafers].tolist(), "heat": self.heat[wafers].tolist()},
        }

    def measure(self, wafers: int | slice) -> dict[str, Any]:
        described, y = self.describe(wafers), self.y[wafers]
        readings = y.astype(object)
        readings[np.isnan(y)] = None
        return described | {"ids": described["time"], "response": readings.tolist()}


def overlay(model: str, wafers: int, sites: int, settings: int, measured: float) -> Request:
    """Cubic overlay fields with 0.2 nm of noise, as JSON that lists the measured entries alone."""
    draws = np.random.default_rng(0)
    points, terms = disc(sites)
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
        "coordinates": {"0": (150 * points).tolist()},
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
