"""Frames in, frames out."""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import trmv
from numpy.testing import assert_allclose, assert_array_equal
from support import KEY, ROOT, Case, client, exported, url

READINGS, SETTINGS, NEXT = (pd.read_csv(ROOT / f"examples/{name}.csv") for name in ("overlay", "settings", "next_lot"))
ROLES = {"sample": ["lot", "wafer"], "site": ["X", "Y"], "values": ["dx", "dy"], "group": "lot", "time": "time"}
ROLES["context"] = ["tool", "chuck"]
# The lens's temperature is measured, and nobody sets it.
ADJUST = {"settings": {"fixed": ["lens (C)"]}}


@functools.cache
def model():
    return client().train("frames", response=READINGS, inputs={"settings": SETTINGS}, **ROLES)


class Frames(Case):
    def test_a_frame_gives_a_long_frame_with_the_numbers_that_arrays_give(self):
        table, offline = model().predict(NEXT, interval=0.9), exported(model())
        self.assertEqual(
            list(table), ["lot", "wafer", "X", "Y", "dx", "dy", "dx_lower", "dy_lower", "dx_upper", "dy_upper"]
        )
        self.assertEqual(len(table.merge(NEXT, on=["lot", "wafer"])), 6 * 89)
        where = {
            "time": pd.to_datetime(NEXT["time"]),
            "context": NEXT[["tool", "chuck"]].to_dict("series"),
            "group": NEXT["lot"],
        }
        arrays = {"settings": NEXT[offline.features["settings"]].to_numpy()}
        assert_array_equal(table[["dx", "dy"]], model().predict(arrays, **where).reshape(-1, 2))
        assert_allclose(table[["dx", "dy"]], offline.predict({"settings": NEXT}, **where).reshape(-1, 2), atol=1e-9)
        assert_array_equal(table[["X", "Y"]][:89], model().details()["coordinates"]["0"])

    def test_files_and_frames_of_any_types_train_the_same_model(self):
        typed = SETTINGS.assign(time=pd.to_datetime(SETTINGS["time"])).convert_dtypes().set_index(["lot", "wafer"])
        for response, settings in [
            (ROOT / "examples/overlay.csv", str(ROOT / "examples/settings.csv")),
            (READINGS, typed),
        ]:
            other = client().train("typed", response=response, inputs={"settings": settings}, **ROLES)
            pd.testing.assert_frame_equal(other.predict(NEXT), model().predict(NEXT))

    def test_the_date_and_the_time_may_be_two_columns(self):
        def split(frame):
            times = pd.to_datetime(frame["time"])
            return frame.drop(columns="time").assign(day=times.dt.normalize(), clock=times.dt.strftime("%H:%M:%S"))

        roles = {**ROLES, "time": ["day", "clock"]}
        other = client().train("split", response=READINGS, inputs={"settings": split(SETTINGS)}, **roles)
        pd.testing.assert_frame_equal(other.predict(split(NEXT)), model().predict(NEXT))
        offline = exported(other).predict({"settings": split(NEXT)})
        assert_allclose(offline, exported(model()).predict({"settings": NEXT}), rtol=0, atol=1e-12)

    def test_a_folder_that_is_partitioned_by_lot_is_one_table(self):
        with tempfile.TemporaryDirectory() as folder:
            for lot, rows in READINGS.groupby("lot"):
                Path(folder, f"lot={lot}").mkdir()
                rows.drop(columns="lot").to_csv(Path(folder, f"lot={lot}", "part-0.csv"), index=False)
            other = client().train("hive", response=Path(folder), inputs={"settings": SETTINGS}, **ROLES)
        pd.testing.assert_frame_equal(other.predict(NEXT), model().predict(NEXT))

    def test_keys_come_back_as_they_were_sent(self):
        odd = NEXT.assign(lot=["=1+1", "007", 'a,"b"', "é", "two\nlines", "007"], wafer=pd.array(range(6), "Int64"))
        pd.testing.assert_frame_equal(
            model().predict(odd)[["lot", "wafer"]][::89].reset_index(drop=True), odd[["lot", "wafer"]]
        )

    def test_readings_are_completed_evaluated_and_observed(self):
        readings, settings = READINGS[READINGS["lot"] == "L101"].assign(lot="L200"), SETTINGS.head(6).assign(lot="L200")
        learner = client().train("learner", response=READINGS, inputs={"settings": SETTINGS}, **ROLES)
        whole = learner.complete(settings, readings).merge(
            readings.rename(columns=lambda name: name.split()[0]), on=["lot", "wafer", "X", "Y"]
        )
        self.assertEqual(len(whole), len(readings))
        assert_array_equal(whole.dropna()["dx_x"], whole.dropna()["dx_y"])
        judged = learner.evaluate({"settings": settings}, readings)
        self.assertTrue(list(judged["wafer"]) == [1, 2, 3, 4, 5, 6] and judged["rmse"].min() < judged.attrs["rmse"])
        outcomes = [set(learner.observe(settings, readings)["outcome"]) for _ in range(2)]
        self.assertEqual(outcomes, [{"added"}, {"unchanged"}])

    def test_advice_is_a_frame_that_can_be_predicted_from(self):
        advice = model().recommend(NEXT, ADJUST)
        self.assertTrue((advice["error_after"] < advice["error_before"]).all())
        applied = NEXT.assign(**{name: advice[name] for name in model().details()["inputs"][0]["features"]})
        errors = np.sqrt((model().predict(applied)[["dx", "dy"]].to_numpy().reshape(6, -1) ** 2).mean(1))
        assert_allclose(errors, advice["error_after"])

    def test_advice_for_a_frame_has_its_expected_error_and_what_was_accepted(self):
        usual, new_tool = model().recommend(NEXT, ADJUST), NEXT.assign(tool="S9")
        with self.assertRaises(trmv.AdviceWithheld) as refusal:
            model().recommend(new_tool, ADJUST)
        self.assertEqual([reason.code for reason in refusal.exception.reasons], ["new_label"])
        advice = model().recommend(new_tool, ADJUST, accept="new_label")
        self.assertEqual((usual.attrs["accepted"], advice.attrs["accepted"]), ([], ["new_label"]))
        self.assertTrue((advice["expected_rmse"] > advice["error_after"]).all())
        self.assertAlmostEqual(advice.attrs["expected_rmse"], np.sqrt((advice["expected_rmse"] ** 2).mean()))

    def test_a_model_of_arrays_answers_a_frame_with_its_indices(self):
        x = np.arange(8.0)
        small = client().train("small", response=np.outer(x, [1, 2]), inputs={"dose": x}, coordinates={"0": [-5, 5]})
        table = small.predict(pd.DataFrame({"dose": [3]}))
        self.assertEqual(list(table), ["sample", "index_0", "x_0", "prediction"])
        assert_allclose(table, [[0, 0, -5, 3], [0, 1, 5, 6]], atol=1e-3)

    def test_a_fault_names_its_frame_and_a_proposal_mends_it(self):
        tables = {"response": READINGS, "inputs": {"settings": SETTINGS}}
        with self.assertRaisesRegex(trmv.Problem, "settings.csv"):
            client().train("unnamed", **tables)
        proposal = client().propose(**tables)
        self.assertEqual(client().train("proposed", **tables, columns=proposal["columns"]).report["samples"], 72)

    def test_the_example_draws_a_map(self):
        code = "import runpy, sys; print(runpy.run_path(sys.argv[1])['axes'].collections[0].N)"
        environment = os.environ | {"TRMV_URL": url(), "TRMV_KEY": KEY, "MPLBACKEND": "agg"}
        command = [sys.executable, "-c", code, ROOT / "clients/python/examples/wafer_map.py"]
        done = subprocess.run(command, cwd=ROOT / "examples", env=environment, capture_output=True, text=True)
        self.assertEqual(done.stdout.strip(), "89", done.stderr)
