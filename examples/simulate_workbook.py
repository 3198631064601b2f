"""Writes etch.xlsx: a simulated weekly report, with a column for each wafer and the settings on another sheet."""

from pathlib import Path

import numpy as np
import pandas as pd

draws = np.random.default_rng(5)
wafers = [f"W{number:02}" for number in range(1, 17)]
settings = pd.DataFrame({"wafer": wafers, "power (W)": draws.normal(600, 20, 16), "time (s)": draws.normal(90, 3, 16)})
grid = range(-120, 121, 60)
sites = pd.DataFrame([(x, y) for x in grid for y in grid if np.hypot(x, y) < 150], columns=["X (mm)", "Y (mm)"])
edge = (sites**2).sum(axis="columns").to_numpy() / 150**2
depth = 5 * settings["time (s)"].to_numpy() + np.outer(edge, settings["power (W)"] - 560) + draws.normal(0, 1, (21, 16))
depth[draws.random(depth.shape) < 0.5] = np.nan

with pd.ExcelWriter(Path(__file__).with_name("etch.xlsx")) as book:
    pd.DataFrame({"note": ["Simulated etch depth"], "by": ["trmv"]}).to_excel(book, sheet_name="Notes", index=False)
    readings = sites.join(pd.DataFrame(depth.round(1), columns=wafers))
    readings.to_excel(book, sheet_name="Depth", index=False, startrow=2)
    book.sheets["Depth"]["A1"] = "Weekly report"
    settings.round(1).to_excel(book, sheet_name="Settings", index=False)
