"""Workbooks and Parquet files as pandas writes them train the model that its CSV files do."""

import decimal
import functools
import unittest

import numpy as np
import pandas as pd
from service import call, predict, saved, train

COLUMNS = {"sample": ["lot", "wafer"], "site": ["X"], "values": ["cd"], "time": "start", "context": ["tool"]}
DRAWS = np.random.default_rng(2)
SETTINGS = pd.DataFrame({
    "lot": np.repeat(["L1", "L2", "L3"], 4), "wafer": np.tile(np.arange(1, 5), 3), "tool": ["A", "B"] * 6,
    "start": pd.date_range("2026-03-01", periods=12, freq="12h"), "dose": DRAWS.uniform(29, 31, 12).round(3)})
READINGS = SETTINGS.merge(pd.DataFrame({"X": [-50, 0, 50]}), how="cross")
READINGS["cd"] = (READINGS["dose"] * (1 + READINGS["X"] / 90) + READINGS.index / 9).round(3)
READINGS.loc[3::7, "cd"] = np.nan
READINGS = READINGS[["lot", "wafer", "X", "cd"]]


def predictions(model, readings, settings):
    train(model, {"response": readings, "inputs.x": settings}, columns=COLUMNS)
    return predict(model, {"x": np.array([[30.5]])}, time="2026-03-08", context={"tool": "A"})["prediction"]


@functools.cache
def from_csv():
    return predictions("csv", READINGS.to_csv(index=False), SETTINGS.to_csv(index=False))


class Tables(unittest.TestCase):
    def test_parquet_in_each_codec_and_page_version(self):
        for codec in (None, "snappy", "gzip", "zstd", "lz4", "brotli"):
            for how in ({}, {"data_page_version": "2.0", "row_group_size": 5, "use_dictionary": False}):
                files = (saved(table.to_parquet, compression=codec, **how) for table in (READINGS, SETTINGS))
                self.assertEqual(predictions("codec", *files), from_csv(), (codec, how))

    def test_parquet_in_each_type(self):
        readings = READINGS.astype({"cd": "float32", "X": "float16", "wafer": "uint8", "lot": "category"})
        settings = SETTINGS.assign(dose=[decimal.Decimal(str(x)) for x in SETTINGS["dose"]], notes=[[1, 2]] * 12,
                                   start=SETTINGS["start"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))
        for how in ({}, {"coerce_timestamps": "ms"}, {"use_deprecated_int96_timestamps": True}):
            files = saved(readings.to_parquet, index=True), saved(settings.set_index("lot").to_parquet, **how)
            self.assertEqual(predictions("types", *files), from_csv(), how)

    def test_only_times_in_a_zone_make_a_request_with_no_time_be_for_now(self):
        zoned = SETTINGS.assign(start=SETTINGS["start"].dt.tz_localize("Asia/Tokyo"))
        for model, settings in {"naive": SETTINGS, "zoned": zoned}.items():
            for name, file in {model: saved(settings.to_parquet), f"{model}-csv": settings.to_csv()}.items():
                predictions(name, READINGS.to_csv(index=False), file)
                now, latest = (
                    predict(name, {"x": np.array([[30.5]])}, context={"tool": "A"}, interval=0.9, **when)["upper"]
                    for when in ({}, {"time": settings["start"].max().isoformat()}))
                self.assertEqual(now == latest, model == "naive", name)

    def test_a_workbook_with_a_merged_index_and_dates(self):
        files = (saved(table.set_index(keys).to_excel, startrow=1, startcol=2)
                 for table, keys in [(READINGS, ["lot", "wafer", "X"]), (SETTINGS, ["lot", "wafer"])])
        self.assertEqual(predictions("workbook", *files), from_csv())

    def test_a_workbook_is_a_request_too(self):
        from_csv()
        replies = [call("POST", "models/csv/predict", data=body, headers={"Content-Type": "text/csv"}).json()
                   for body in (SETTINGS.to_csv(index=False), saved(SETTINGS.to_excel, index=False))]
        self.assertEqual(*replies)
