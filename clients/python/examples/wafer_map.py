"""From two CSV files to the predicted overlay of the next wafer. Run it in the repository's examples folder."""

import matplotlib.pyplot as plt
import pandas as pd
import trmv

readings, settings = pd.read_csv("overlay.csv"), pd.read_csv("settings.csv")
model = trmv.Client().train(
    "overlay",
    response=readings,
    inputs={"settings": settings},
    sample=["lot", "wafer"],
    site=["X", "Y"],
    values=["dx", "dy"],
    group="lot",
    time="time",
    context=["tool", "chuck"],
)

wafer = model.predict(pd.read_csv("next_lot.csv").head(1))
figure, axes = plt.subplots(subplot_kw={"aspect": "equal", "xlabel": "X (mm)", "ylabel": "Y (mm)"})
axes.quiverkey(axes.quiver(wafer["X"], wafer["Y"], wafer["dx"], wafer["dy"]), 0.85, 1.03, 2, "2 nm", labelpos="E")
plt.show()
