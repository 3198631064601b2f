"""Arrays, with and without a service. Nothing here needs pandas."""

import datetime
import io
import json
import pickle
import warnings
from pathlib import Path

import httpx
import numpy as np
import trmv
from numpy.testing import assert_allclose, assert_array_equal
from support import FOLDER, ROOT, Case, client, exported, url

DRAWS = np.random.default_rng(3)
X = {"knobs": DRAWS.normal(size=(60, 2)), "image": DRAWS.normal(size=(60, 1, 1)) * DRAWS.normal(size=(4, 3))}
X["image"] += 0.1 * DRAWS.normal(size=(60, 4, 3))
EFFECTS = DRAWS.normal(size=(2, 5, 2))
TRUTH = np.tensordot(X["knobs"], EFFECTS, 1) + X["image"][:, :1, :1]
HIDDEN = DRAWS.random(TRUTH.shape) < 0.4
Y = np.where(HIDDEN, np.nan, TRUTH + 0.01 * DRAWS.normal(size=TRUTH.shape))
ONE = {name: values[0] for name, values in X.items()}


class Service(Case):
    def test_what_a_mask_hides_is_no_reading(self):
        masked = np.ma.array(np.where(HIDDEN, 1e6, Y), mask=HIDDEN)
        plain = client().train("plain", response=Y, inputs=X)
        assert_allclose(plain.predict(X), TRUTH, atol=0.2)
        for response in (masked, list(masked)):
            assert_array_equal(client().train("masked", response=response, inputs=X).predict(X), plain.predict(X))
        assert_array_equal(plain.complete(X, masked), plain.complete(X, Y))
        gappy = {**X, "knobs": np.ma.masked_greater(X["knobs"], 2)}
        assert_array_equal(plain.predict(gappy), plain.predict({**X, "knobs": gappy["knobs"].filled(np.nan)}))

    def test_the_whole_loop(self):
        first = client().train("loop", response=Y, inputs=X, time=np.arange(60), context={"tool": ["A", "B"] * 30})
        first.promote()
        where = {"time": 60, "context": {"tool": "A"}}
        values, lower, upper = first.predict(ONE, interval=0.9, **where)
        self.assertTrue(values.shape == (5, 2) and (lower < values).all() and (values < upper).all())
        advice = first.recommend(ONE, "knobs", target=TRUTH[0] + EFFECTS[0], **where)
        assert_allclose(advice["inputs"]["knobs"], ONE["knobs"] + [1, 0], atol=0.1)
        bounded = first.recommend(ONE, {"knobs": {"max_move": 0.25}}, target=TRUTH[0] + EFFECTS[0], **where)
        self.assertAlmostEqual(bounded["inputs"]["knobs"][0], ONE["knobs"][0] + 0.25)
        self.assertEqual(len(first.plan(np.int64(2), context={"tool": "A"})["sites"]), 2)
        self.assertLess(first.evaluate(ONE, Y[0] + 5, **where)["samples"][0]["p_value"], 1e-3)
        for name in ("kept", "a/../b"):
            self.assertEqual(first.observe(ONE, Y[0], ids=name, **where)["samples"][0]["outcome"], "added")
        first.retract("a/../b")
        second, served = first.retrain(), client().model("loop")
        self.assertEqual((second.version, second.report["samples"], served.details()["version"]), (2, 61, 1))
        second.promote()
        self.assertEqual((served.details()["version"], first.details()["version"]), (2, 1))
        self.assertIn("loop", client().models())

    def test_problems_are_exceptions_and_warnings_point_at_the_caller(self):
        model = client().train("faults", response=Y, inputs=X)
        with self.assertRaises(trmv.Problem) as refusal:
            model.predict({**X, "knobs": np.zeros((60, 3))})
        self.assertEqual((refusal.exception.field, refusal.exception.status), ("inputs.knobs", 422))
        for call, code in [(lambda: client().model("absent"), "no_model"), (trmv.Client(url()).models, "unauthorized")]:
            with self.assertRaises(trmv.Problem) as refusal:
                call()
            self.assertEqual(refusal.exception.code, code)
        with self.assertWarnsRegex(trmv.TrmvWarning, "knobs") as caught:
            model.predict({**ONE, "knobs": [90, 0]})
        self.assertEqual(caught.filename, __file__)


class Withheld(Case):
    def test_withheld_advice_is_an_error_whose_reasons_can_be_accepted(self):
        offsets, tools = np.resize([0, 3], 60)[:, None, None], {"tool": ["A", "B"] * 30}
        model = client().train("guarded", response=Y + offsets, inputs=X, time=np.arange(60), context=tools)
        usual = model.recommend(ONE, "knobs", target=TRUTH[0], context={"tool": "A"})
        self.assertEqual(usual["accepted"], [])

        risky = {"target": TRUTH[0], "context": {"tool": "C"}, "time": 5000}
        with self.assertRaises(trmv.AdviceWithheld) as refusal:
            model.recommend(ONE, "knobs", **risky)
        for error in (refusal.exception, pickle.loads(pickle.dumps(refusal.exception))):
            self.assertIsInstance(error, trmv.Problem)
            self.assertEqual((type(error), error.code, error.status), (trmv.AdviceWithheld, "advice_withheld", 409))
            found = [(reason.code, reason.field) for reason in error.reasons]
            self.assertEqual(found, [("new_label", "context.tool"), ("stale", "time")])
            self.assertIn(error.reasons[0].detail, str(error))
        with self.assertRaises(trmv.AdviceWithheld) as refusal:
            model.recommend(ONE, "knobs", accept="stale", **risky)
        self.assertEqual([reason.code for reason in refusal.exception.reasons], ["new_label"])

        with self.assertWarnsRegex(trmv.TrmvWarning, "send-ahead"):
            advice = model.recommend(ONE, "knobs", accept=["stale", "new_label", "poor_model"], **risky)
        self.assertEqual(advice["accepted"], ["new_label", "stale"])
        self.assertGreater(advice["expected_rmse"], usual["expected_rmse"])
        self.assertAlmostEqual(advice["samples"][0]["expected_rmse"], advice["expected_rmse"])

    def test_a_reason_of_a_later_release_is_kept(self):
        reason = {"code": "later", "detail": "a new guard", "field": "time", "extra": 1}
        problem = {"code": "advice_withheld", "detail": "withheld", "reasons": [reason]}
        later = httpx.MockTransport(
            lambda request: httpx.Response(200 if request.method == "GET" else 409, json=problem)
        )
        with self.assertRaises(trmv.AdviceWithheld) as refusal:
            trmv.Client(url(), transport=later).model("any").recommend(ONE, "knobs")
        self.assertEqual(refusal.exception.reasons, [trmv.Reason("later", "a new guard", "time")])


class Waiting(Case):
    def running(self, name):
        model = client().train(name, response=Y[:40], inputs={"knobs": X["knobs"][:40], "image": X["image"][:40]})
        model.observe({name: x[40:] for name, x in X.items()}, Y[40:], ids=[f"w{at}" for at in range(20)])
        return model

    def test_a_worse_version_warns_and_waits_until_it_is_promoted(self):
        first, served = self.running("waits"), client().model("waits")
        with self.assertWarnsRegex(trmv.TrmvWarning, r"version 2 of waits does not serve.*\s+worse_pred") as caught:
            worse = client().train("waits", response=10 * Y, inputs=X)
        self.assertEqual(caught.filename, __file__)
        self.assertFalse(worse.serving)
        self.assertEqual([reason.code for reason in worse.reasons], ["worse_predictions", "other_effect"])
        self.assertEqual((first.serving, first.reasons, served.details()["version"]), (True, [], 1))

        worse.export(file := Path(FOLDER.name, "worse.npz"))
        with self.assertWarnsRegex(trmv.TrmvWarning, r"version 3 of waits does not serve.*\s+worse_pred"):
            self.assertFalse(client().import_model("waits", file).serving)
        worse.promote()
        self.assertEqual((worse.serving, worse.reasons, served.details()["version"]), (True, [], 2))

    def test_a_version_as_good_serves_unless_the_alias_holds_another(self):
        first = self.running("renewed")
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*does not serve")
            self.assertTrue(first.retrain().serving)
        first.promote()
        with self.assertWarnsRegex(trmv.TrmvWarning, "production_alias"):
            held = first.retrain()
        self.assertEqual((held.serving, [reason.code for reason in held.reasons]), (False, ["production_alias"]))
        first.export(file := Path(FOLDER.name, "first.npz"))
        with self.assertWarnsRegex(trmv.TrmvWarning, "production_alias"):
            client().import_model("renewed", file)


class Exported(Case):
    def test_every_fixture_of_every_release_predicts_as_it_did(self):
        formats = set()
        for file in sorted((ROOT / "tests/fixtures").glob("*/*.npz")):
            model, saved = trmv.load(file), json.loads(file.with_suffix(".json").read_text())
            request = saved["request"]
            # A request may leave out the unit in a name.
            inputs = {
                name: [x[feature.split(" [")[0]] for feature in model.features[name]] if isinstance(x, dict) else x
                for name, x in request["inputs"].items()
            }
            found = model.predict(
                inputs, time=request.get("time"), context=request.get("context"), group=request.get("groups")
            )
            assert_allclose(found, saved["reply"]["prediction"], atol=1e-6, err_msg=str(file))
            formats.add(json.loads(np.load(file)["meta"].item())["format_version"])
        self.assertLessEqual({1, 2}, formats)

    def test_each_method_predicts_as_the_service_does_also_with_gaps(self):
        gappy = {name: np.where(DRAWS.random(x.shape) < 0.2, np.nan, x) for name, x in X.items()}
        gappy["knobs"][:, 0] = X["knobs"][:, 0]
        for how in ({"curvature": True}, {"options": {"method": "trmv-admm"}}, {"options": {"method": "tc-mtot"}}):
            model = client().train("methods", response=Y + X["knobs"][:, :1, None] ** 2, inputs=X, **how)
            for inputs in (X, ONE, gappy):
                assert_allclose(exported(model).predict(inputs), model.predict(inputs), atol=1e-5)

    def test_a_dead_sensor_is_a_gap_as_it_is_for_the_service(self):
        dead = {**X, "knobs": X["knobs"].copy()}
        dead["knobs"][[3, 20], 1] = -9999
        model = client().train("dead", response=Y, inputs=dead)
        found = exported(model).predict(dead)
        assert_allclose(found, model.predict(dead), atol=1e-5)
        self.assertLess(np.abs(found).max(), 2 * np.nanmax(np.abs(Y)))

    def test_a_line_predicts_as_the_service_does(self):
        days, tools = np.datetime64("2026-03-01") + np.arange(60), np.resize(["S1", "07", "x"], 60)
        drifting = (
            Y + (np.arange(60) / 20 + np.resize([0, 2, -1], 60) + np.repeat(DRAWS.normal(size=15), 4))[:, None, None]
        )
        model = client().train(
            "line",
            response=drifting,
            inputs=X,
            time=days,
            context={"Tool ID": tools},
            group=np.arange(60) // 4,
            effects={"knobs": EFFECTS},
        )
        tokyo = datetime.timezone(datetime.timedelta(hours=9))
        for time in (days + 30, "2026-05-01T08:00:00Z", datetime.datetime(2026, 5, 1, 17, tzinfo=tokyo)):
            where = {"time": time, "context": {"tool_id": ["s 1", 7.0, None, "new"] * 15}, "group": 14}
            assert_allclose(exported(model).predict(X, **where), model.predict(X, **where), atol=1e-9)
        with self.assertRaisesRegex(ValueError, "expected a date"):
            exported(model).predict(X, time=5)

    def test_no_time_means_the_latest_sample_unless_the_dates_had_an_offset(self):
        wander = np.zeros(60)
        for at, step in enumerate(np.random.default_rng(5).normal(size=59), 1):
            wander[at] = 0.8 * wander[at - 1] + step
        days = [str(day) for day in np.datetime64("2020-03-01T08:00:00") + np.arange(70) * np.timedelta64(1, "D")]
        for name, times, is_latest in [
            ("counted", list(range(70)), True),
            ("local", days, True),
            ("zoned", [f"{day}+09:00" for day in days], False),
        ]:
            model = client().train(name, response=Y + wander[:, None, None], inputs=X, time=times[:60])
            model.add_event("announced", times[69])
            offline = exported(model)
            assert_allclose(offline.predict(ONE), model.predict(ONE), atol=1e-6, err_msg=name)
            self.assertEqual(np.allclose(offline.predict(ONE), offline.predict(ONE, time=times[59])), is_latest, name)

    def test_another_file_or_shape_is_refused_by_name(self):
        newer = io.BytesIO()
        np.savez(newer, meta=json.dumps({"format": "trmv-model", "format_version": 4}))
        for content, words in [(newer.getvalue(), "got trmv-model 4"), (b"wafer,cd", "another kind"), (b"", "damaged")]:
            with self.assertRaisesRegex(ValueError, words):
                trmv.load(io.BytesIO(content))
        with self.assertRaisesRegex(ValueError, r"inputs.field: expected samples of shape \(3, 2\)"):
            trmv.load(ROOT / "tests/fixtures/0.1.0/tucker.npz").predict({"field": np.zeros((2, 3))})

    def test_an_import_predicts_as_its_file_does(self):
        file, inputs = ROOT / "tests/fixtures/0.1.0/table.npz", {"settings": [[0.1, 0.2]]}
        assert_allclose(client().import_model("old", file).predict(inputs), trmv.load(file).predict(inputs))
