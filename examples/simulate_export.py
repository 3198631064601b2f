"""Writes the simulated overlay export in this folder: overlay.csv, settings.csv and next_lot.csv.

Six scanner settings move the linear overlay terms, and the lens temperature bends the field. Each
wafer has 18 of its 89 sites measured, with 0.2 nm of noise and the odd wild reading.
"""

import csv
import random
from collections.abc import Iterable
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


def overlay(moves: list[float], x: float, y: float) -> tuple[float, float]:
    shift_x, shift_y, scale_x, scale_y, skew_x, skew_y, heat = moves
    u, v = x / 150, y / 150
    bend = (1.5 + heat) * (u * u + v * v)
    return shift_x + scale_x * u + skew_x * v + bend * u, shift_y + scale_y * v + skew_y * u + bend * v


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
            settings.append([*key, *(round(value, 5) for value in values)])
            for site in sorted(draws.sample(SITES, MEASURED)) if lot < LOTS else []:
                wild = 15 * (draws.random() < 0.003)
                dx, dy = (value + draws.gauss(0, 0.2) for value in overlay(moves, *site))
                readings.append([*key, *site, f"{dx + wild:.2f}", f"{dy:.2f}"])
    write("overlay.csv", ["lot", "wafer", "X (mm)", "Y (mm)", "dx (nm)", "dy (nm)"], readings)
    write("settings.csv", ["lot", "wafer", *SETTINGS], settings[:-WAFERS])
    write("next_lot.csv", ["lot", "wafer", *SETTINGS], settings[-WAFERS:])


if __name__ == "__main__":
    main()
