"""Writes the simulated overlay export in this folder: overlay.csv, settings.csv and next_lot.csv.

Six scanner settings move the linear overlay terms, and the lens temperature bends the field. Each of
two tools has a bow of its own and a shift that drifts, and the chucks twist a wafer in opposite ways.
Each wafer has 18 of its 89 sites measured, with 0.2 nm of noise and the odd wild reading.
"""

import csv
import random
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path

FOLDER = Path(__file__).parent
LOTS, WAFERS, MEASURED = 12, 6, 18
SITES = [(x, y) for x in range(-130, 131, 26) for y in range(-130, 131, 26) if x * x + y * y < 138**2]
# Each setting's usual value, and the change that moves the wafer's edge by 1 nm.
SETTINGS = {
    "shift_x (nm)": (12.0, 1.0),
    "shift_y (nm)": (-8.0, 1.0),
    "scale_x (ppb)": (50.0, 6.7),
    "scale_y (ppb)": (-30.0, 6.7),
    "skew_x (urad)": (0.0, 0.0067),
    "skew_y (urad)": (0.0, 0.0067),
    "lens (C)": (22.0, 0.05),
}
START = datetime(2026, 3, 2, 6)
# In nm: each tool's bow at the wafer's edge and its drift in a day, and each chuck's twist.
TOOLS = {"S1": (1.2, 0.35), "S2": (-1.2, -0.25)}
CHUCKS = {"A": 1.5, "B": -1.5}


def overlay(moves: list[float], x: float, y: float) -> tuple[float, float]:
    shift_x, shift_y, scale_x, scale_y, skew_x, skew_y, heat = moves
    u, v = x / 150, y / 150
    bend = (1.5 + heat) * (u * u + v * v)
    return shift_x + scale_x * u + skew_x * v + bend * u, shift_y + scale_y * v + skew_y * u + bend * v


def fingerprint(tool: str, chuck: str, days: float, x: float, y: float) -> tuple[float, float]:
    (bow, drift), twist = TOOLS[tool], CHUCKS[chuck]
    u, v = x / 150, y / 150
    return drift * days + twist * u * v, bow * (u * u - v * v)


def write(name: str, header: list[str], rows: Iterable[list[object]]) -> None:
    with (FOLDER / name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def main() -> None:
    draws = random.Random(1)
    settings: list[list[object]] = []
    readings: list[list[object]] = []
    for lot in range(LOTS + 1):
        for wafer in range(1, WAFERS + 1):
            key, moves = [f"L{101 + lot}", wafer], [draws.gauss(0, 1) for _ in SETTINGS]
            values = (usual + unit * move for (usual, unit), move in zip(SETTINGS.values(), moves, strict=True))
            age = timedelta(hours=11 * lot, minutes=2 * wafer)
            tool, chuck = list(TOOLS)[lot % 2], list(CHUCKS)[(wafer - 1) % 2]
            settings.append([*key, *(round(value, 5) for value in values), START + age, tool, chuck])
            for site in sorted(draws.sample(SITES, MEASURED)) if lot < LOTS else []:
                wild = 15 * (draws.random() < 0.003)
                causes = overlay(moves, *site), fingerprint(tool, chuck, age / timedelta(days=1), *site)
                dx, dy = (sum(parts) + draws.gauss(0, 0.2) for parts in zip(*causes, strict=True))
                readings.append([*key, *site, f"{dx + wild:.2f}", f"{dy:.2f}"])
    write("overlay.csv", ["lot", "wafer", "X (mm)", "Y (mm)", "dx (nm)", "dy (nm)"], readings)
    header = ["lot", "wafer", *SETTINGS, "time", "tool", "chuck"]
    write("settings.csv", header, settings[:-WAFERS])
    write("next_lot.csv", header, settings[-WAFERS:])


if __name__ == "__main__":
    main()
