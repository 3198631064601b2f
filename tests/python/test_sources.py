"""What real writers store in their own way is read as its CSV file is, or refused with the cause."""

import decimal
import io
import shutil
import tempfile
import unittest
from pathlib import Path

import numpy as np
import pandas as pd
import xlsxwriter
from service import call, saved, send, train

COLUMNS = {"sample": ["wafer"], "site": ["X"], "values": ["cd"]}
SETTINGS = pd.DataFrame({"wafer": np.arange(1, 13), "bake (s)": np.random.default_rng(3).uniform(55, 65, 12).round(3)})
READINGS = SETTINGS.merge(pd.DataFrame({"X": [-50, 0, 50]}), how="cross")
READINGS["cd"] = (READINGS.pop("bake (s)") * (1 + READINGS["X"] / 90) + READINGS.index % 5 / 9).round(3)


def csv(table):
    return table.to_csv(index=False)


def ask(settings):
    return send("POST", "models/sources/predict", files={"inputs.x": settings})


def predictions(readings=None, settings=None):
    train("sources", {"response": readings or csv(READINGS), "inputs.x": settings or csv(SETTINGS)}, columns=COLUMNS)
    return call("POST", "models/sources/predict", json={"inputs": {"x": [[60.5]]}}).json()["prediction"]


class Sources(unittest.TestCase):
    def setUp(self):
        self.expected = predictions()

    def test_formulas_that_no_program_calculated_are_refused(self):
        formulas = SETTINGS.assign(**{"bake (s)": [f"={x}*1" for x in SETTINGS["bake (s)"]]})
        for engine in ("openpyxl", "xlsxwriter"):
            reply = ask(saved(formulas.to_excel, index=False, engine=engine))
            self.assertIn("line 2, column 2: expected a value, got a formula", reply.json()["detail"], engine)

    def test_percent_cells_are_what_the_sheet_shows(self):
        for shown in ("0%", "0.00%", "0.0%;[Red]-0.0%"):
            with xlsxwriter.Workbook(file := io.BytesIO()) as book:
                sheet = book.add_worksheet()
                sheet.set_column(1, 1, None, book.add_format({"num_format": shown}))
                sheet.write_column(0, 0, ["wafer", *SETTINGS["wafer"]])
                sheet.write_column(0, 1, ["duty", *SETTINGS["bake (s)"] / 100])
            self.assertEqual(predictions(settings=file.getvalue()), self.expected, shown)

    def test_durations_in_each_tick(self):
        spans = pd.to_timedelta((SETTINGS["bake (s)"] * 1000).round(), unit="ms")
        for tick in ("ms", "us", "ns"):
            table = SETTINGS[["wafer"]].assign(bake=spans.astype(f"timedelta64[{tick}]"))
            self.assertEqual(predictions(settings=saved(table.to_parquet)), self.expected, tick)

    def test_keys_in_a_range_index(self):
        table = SETTINGS[["bake (s)"]].set_axis(pd.RangeIndex(1, 13, name="wafer"))
        self.assertEqual(predictions(settings=saved(table.to_parquet)), self.expected)

    def test_long_decimal_keys(self):
        def keyed(table):
            return table.assign(wafer=[decimal.Decimal(10**24 + wafer) for wafer in table["wafer"]])

        self.assertEqual(predictions(saved(keyed(READINGS).to_parquet), csv(keyed(SETTINGS))), self.expected)

    def test_text_in_each_delta_encoding(self):
        for encoding in ("DELTA_LENGTH_BYTE_ARRAY", "DELTA_BYTE_ARRAY"):
            how = {"use_dictionary": False, "column_encoding": {"wafer": encoding}}
            file = saved(READINGS.astype({"wafer": str}).to_parquet, **how)
            self.assertEqual(predictions(file), self.expected, encoding)

    def test_a_zip_of_a_partitioned_folder(self):
        with tempfile.TemporaryDirectory() as folder:
            READINGS.to_parquet(f"{folder}/out", partition_cols=["wafer", "X"])
            file = Path(shutil.make_archive(f"{folder}/out", "zip", folder, "out")).read_bytes()
        self.assertEqual(predictions(file), self.expected)
