"""Whatever has names goes by them, with the service and without. The oracle is the formula that made the data."""

import collections
import datetime
import functools

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import trmv
import xarray as xr
from numpy.testing import assert_allclose
from support import Case, client, exported

DRAWS = np.random.default_rng(11)
DOSE, FOCUS = "dose (mJ)", "focus (nm)"
SETTINGS = pd.DataFrame({DOSE: DRAWS.uniform(0, 10, 40), FOCUS: DRAWS.uniform(0, 10, 40), "tool": ["A", "B"] * 20})


def truth(dose, focus, tool="A"):
    """The values `cd` and `depth`."""
    offset = 5 * (np.asarray(tool) == "B")
    return np.stack([4 * dose + focus + offset, dose - 2 * focus + offset], axis=-1)


READINGS = pd.DataFrame(truth(*map(SETTINGS.get, SETTINGS)) + DRAWS.normal(0, 1e-3, (40, 2)), columns=["cd", "depth"])
# In another order than the model's, with a column that is no feature.
NEXT = {"tool": ["B", "A"], FOCUS: [2.0, 7.0], "note": ["x", "y"], DOSE: [9.0, 3.0]}
EXPECTED = truth(np.array([9, 3]), np.array([2, 7]), ["B", "A"])
ON_A = {"context": {"tool": "A"}}


@functools.cache
def model():
    return client().train("names", response=READINGS, inputs={"settings": SETTINGS}, context="tool")


def close(found, expected):
    assert_allclose(
        np.asarray(found, dtype=float), np.asarray(expected, dtype=float), atol=0.05, strict=np.ndim(expected) > 1
    )


def both():
    return [model(), exported(model())]


class Inputs(Case):
    def test_a_frame_of_any_library_is_read_by_its_names_and_answered_in_kind(self):
        for frame, kind in [
            (pd.DataFrame(NEXT), pd.DataFrame),
            (pd.DataFrame(NEXT).convert_dtypes(dtype_backend="pyarrow"), pd.DataFrame),
            (pl.DataFrame(NEXT), pl.DataFrame),
            (pl.LazyFrame(NEXT), pl.DataFrame),
            (pa.table(NEXT), pa.Table),
            (pa.record_batch(NEXT), pa.Table),
        ]:
            for inputs in (frame, {"settings": frame}):
                table = model().predict(inputs)
                self.assertIsInstance(table, kind)
                close(np.column_stack([table["cd"], table["depth"]]), EXPECTED)
                close(exported(model()).predict(inputs), EXPECTED)

    def test_other_named_columns_give_arrays(self):
        frame = pd.DataFrame(NEXT)
        numeric = xr.DataArray(frame[[FOCUS, DOSE]].to_numpy(), dims=["w", "knob"], coords={"knob": [FOCUS, DOSE]})
        for given, where in [
            (frame.to_records(index=False), {}),
            (frame.to_dict("series"), {}),
            ([row for _, row in frame.iterrows()], {}),
            (frame.to_xarray(), {}),
            (numeric, {"context": frame[["tool"]]}),
        ]:
            for each in both():
                close(each.predict({"settings": given}, **where), EXPECTED)

    def test_a_row_is_one_sample_with_its_own_context(self):
        frame = pd.DataFrame(NEXT)
        named = collections.namedtuple("Row", ["focus", "tool", "dose"])(2, "B", 9)
        for row in (frame.iloc[0], named, frame.to_records(index=False)[0]):
            for each in both():
                for inputs in (row, {"settings": row}):
                    found = each.predict(inputs)
                    self.assertEqual(found.shape, (2,))
                    close(found, EXPECTED[0])
        close(model().predict({"settings": pd.Series([3, 7])}, **ON_A), EXPECTED[1])

    def test_a_name_that_is_lacking_or_an_index_out_of_order_is_refused(self):
        for each in both():
            with self.assertRaisesRegex(ValueError, r"inputs.settings: expected the name 'dose \(mJ\)'"):
                each.predict({"settings": pd.Series({FOCUS: 1, "power": 2})})
            with self.assertRaisesRegex(ValueError, "numbers in order"):
                each.predict({"settings": pd.Series([1, 2], index=[1, 0])})
            with self.assertRaisesRegex((TypeError, ValueError), "names would be lost|same names in each"):
                each.predict({"settings": [[9, 2], pd.Series({FOCUS: 7, DOSE: 3})]})

    def test_every_library_trains_the_same_model(self):
        shuffled = SETTINGS.set_axis(DRAWS.permutation(40))
        for settings in (pl.from_pandas(SETTINGS), pa.Table.from_pandas(shuffled), SETTINGS.to_records(index=False)):
            readings = pl.from_pandas(READINGS)
            other = client().train("libraries", response=readings, inputs={"settings": settings}, context="tool")
            self.assertEqual(other.details()["inputs"][0]["features"], [DOSE, FOCUS])
            close(other.predict(pd.DataFrame(NEXT))[["cd", "depth"]], EXPECTED)

    def test_readings_in_a_row_go_by_their_names(self):
        row = pd.DataFrame(NEXT).iloc[0]
        for readings in (pd.Series({"depth": 10, "cd": 43}), {"depth": 10, "cd": 43}):
            self.assertLess(model().evaluate(row, readings)["rmse"], 0.05)

    def test_every_route_answers_a_polars_frame(self):
        learner = client().train("polars", response=READINGS, inputs={"settings": SETTINGS}, context="tool")
        settings, readings = pl.DataFrame(NEXT), pl.DataFrame({"depth": EXPECTED[:, 1], "cd": EXPECTED[:, 0] + [0, 9]})
        close(learner.evaluate(settings, readings)["rmse"], [0, 9 / np.sqrt(2)])
        self.assertEqual(list(learner.observe(settings, readings, ids=["a", "b"])["outcome"]), ["added"] * 2)
        close(model().recommend(settings, "settings", target=[truth(5, 5)])[DOSE][1:], [5])
        close(model().p_out_of_spec(settings, spec_limits={"upper": 30})["p_out_of_spec"], [1, 0])


class Units(Case):
    def test_a_unit_is_converted_offline_as_by_the_service(self):
        frame = pd.DataFrame({"tool": NEXT["tool"], "Focus [µm]": [0.002, 0.007], "DOSE (J)": [0.009, 0.003]})
        close(model().predict(frame)[["cd", "depth"]], EXPECTED)
        for each, given in [(exported(model()), frame), (exported(model()), frame.to_dict("list"))]:
            close(each.predict({"settings": given}), EXPECTED)
        for each in both():
            close(each.predict(frame.iloc[0]), EXPECTED[0])
            with self.assertRaisesRegex(ValueError, "expected the unit 'nm' or one that converts to it, got 'ms'"):
                each.predict(pd.Series({DOSE: 1, "focus (ms)": 1}))

    def test_a_unit_that_the_models_name_leaves_out_still_holds(self):
        bare = {"features": {"settings": ["dose", "focus"]}, "context": "tool"}
        offline = exported(client().train("bare", response=READINGS, inputs={"settings": SETTINGS}, **bare))
        close(offline.predict(pd.Series({"focus (um)": 0.007, "dose": 3, "tool": "A"})), EXPECTED[1])

    def test_each_unit_converts_as_it_does_in_the_service(self):
        from trmv._units import SIZES

        for at, sizes in enumerate(SIZES.values()):
            units = [name for names in sizes for name in names.split()]
            x = pd.DataFrame({f"x ({units[0]})": np.arange(8.0)})
            line = client().train(f"unit-{at}", response=np.outer(np.arange(8.0), [1, 2]), inputs={"x": x})
            offline = exported(line)
            for unit in units:
                given = pd.DataFrame({f"x ({unit})": [3.0]})
                assert_allclose(offline.predict(given)[0], line.predict(given)["prediction"], rtol=1e-6, err_msg=unit)

    def test_durations_are_read_in_the_models_unit_whatever_their_ticks(self):
        minutes = np.arange(1.0, 9)
        y = np.outer(minutes, [1, 2])
        for column in ({"bake": pd.to_timedelta(minutes, unit="min")}, {"bake (min)": minutes}):
            oven = client().train("oven", response=y, inputs={"recipe": pd.DataFrame(column)})
            for tick in ("s", "ms", "ns"):
                spans = np.array([180], "timedelta64[s]").astype(f"timedelta64[{tick}]")
                for frame in (pd.DataFrame({"bake": spans}), pa.table({"bake": spans})):
                    close(oven.predict(frame)["prediction"], [3, 6])
                    close(exported(oven).predict(frame)[0], [3, 6])
            close(oven.predict(pd.Series({"bake": pd.Timedelta(minutes=3)})), [3, 6])
            close(oven.predict(pl.DataFrame({"bake": [datetime.timedelta(minutes=3)]}))["prediction"], [3, 6])

    def test_a_duration_or_a_quantity_is_refused_where_the_unit_is_unknown(self):
        class Quantity(np.ndarray):
            """What astropy's has, and pint's has as `units`."""

            unit, to = "um", None

        x = np.arange(8.0)
        oven = client().train("no-unit", response=np.outer(x, [1, 2]), inputs={"recipe": pd.DataFrame({"bake": x})})
        spans = pd.to_timedelta([3], unit="min")
        for each in (oven, exported(oven)):
            for given in (pd.DataFrame({"bake": spans}), {"recipe": spans.to_series().reset_index(drop=True)}):
                with self.assertRaisesRegex(ValueError, "does not know its unit"):
                    each.predict(given)
            for values, words in [(spans.to_numpy(), "divide"), (np.ones(1).view(Quantity), "its own unit")]:
                with self.assertRaisesRegex(TypeError, words):
                    each.predict({"recipe": values})

    def test_a_trace_may_have_durations_as_its_steps(self):
        levels = DRAWS.normal(size=12)
        rows = [(f"W{at}", step, level * step) for at, level in enumerate(levels) for step in (0, 1, 50, 100)]
        trace = pd.DataFrame(rows, columns=["wafer", "t", "power"])
        y = pd.DataFrame({"wafer": trace.wafer.unique(), "a": levels, "b": -levels})
        how = {"response": y, "sample": "wafer", "layout": {"trace": {"step": "t"}}}
        expected = client().train("steps", inputs={"trace": trace}, **how).predict(trace)
        timed = trace.assign(t=pd.to_timedelta(trace.t, unit="h") + pd.Timedelta(1, "ms"))
        for given in (timed, timed.set_index("t"), pl.from_pandas(timed)):
            found = client().train("steps", inputs={"trace": given}, **how).predict(timed)
            pd.testing.assert_frame_equal(found, expected, atol=1e-6)


class Goals(Case):
    START = {"settings": [5, 5]}

    def advised(self, adjust="settings", **goal):
        return model().recommend(self.START, adjust, **ON_A, **goal)["inputs"]["settings"]

    def test_bounds_land_on_the_settings_that_they_name(self):
        upper, goal = {FOCUS: 9.0, DOSE: 6.0}, {"target": truth(8, 8)}
        expected = self.advised({"settings": {"upper": [6, 9]}}, **goal)
        self.assertAlmostEqual(expected[0], 6)
        for limits in (
            {"upper": pd.Series(upper)},
            {"upper": pd.Series({"focus (um)": 0.009, "dose": 6})},
            {"upper": pl.DataFrame(upper)},
            {"upper": pd.Series({DOSE: 6})},
            pd.DataFrame({"upper": upper, "lower": {FOCUS: 0, DOSE: np.nan}}),
        ):
            assert_allclose(self.advised({"settings": limits}, **goal), expected)
        with self.assertRaisesRegex(ValueError, r"adjust.settings.upper: expected some of .* got \['power'\]"):
            self.advised({"settings": {"upper": pd.Series({"power": 1})}}, **goal)

    def test_a_target_weights_and_limits_go_by_the_names_of_the_values(self):
        target = pd.Series({"depth": -8, "cd": 22})
        for given in (target, dict(target), target.to_frame().T):
            close(self.advised(target=given), [4, 6])
        only_cd = self.advised(
            {"settings": {"fixed": [FOCUS]}}, target=target, weights=pd.Series({"depth": 0, "cd": 1})
        )
        close(only_cd, [4.25, 5])
        limits = {"upper": pd.Series({"depth": 0, "cd": 30})}
        close(model().p_out_of_spec(self.START, spec_limits=limits, **ON_A), 0)

    def test_targets_and_feedback_may_be_frames(self):
        frame, readings = pd.DataFrame(NEXT), pd.DataFrame({"depth": EXPECTED[:, 1], "cd": EXPECTED[:, 0]})
        close(model().recommend(frame, "settings", target=readings + [1, 4])[DOSE], [10, 4])
        close(self.advised(target=[22, -8], response=readings, response_inputs=frame), [4, 6])

    def test_a_policy_and_its_rules_go_by_names(self):
        ruled = client().train("ruled", response=READINGS, inputs={"settings": SETTINGS}, context="tool")
        rule = {"when": pd.Series({"tool": "A"}), "target": pd.Series({"depth": -8, "cd": 40})}
        ruled.set_policy({"adjust": {"settings": {"upper": pd.Series({FOCUS: 9, DOSE: 6})}}, "rules": [rule]})
        self.assertEqual(ruled.policy()["adjust"]["settings"]["upper"], [6, 9])
        self.assertEqual(ruled.policy()["rules"], [{"when": {"tool": "A"}, "target": [[40, -8]]}])

    def test_a_map_goes_by_its_sites(self):
        x = DRAWS.uniform(-5, 5, (20, 2))
        rows = [(at, site, own[site]) for at, own in enumerate(x) for site in (0, 1)]
        long = pd.DataFrame(rows, columns=["wafer", "x (mm)", "cd"])
        mapped = client().train("map", response=long, inputs={"knobs": x}, sample="wafer", site="x (mm)", values="cd")
        target = pd.DataFrame({"cd": [3, -2], "x (um)": [1000, 0]})
        for given in (target, target.set_index("x (um)").cd):
            close(mapped.recommend({"knobs": [0, 0]}, "knobs", target=given)["inputs"]["knobs"], [-2, 3])


class Spellings(Case):
    def test_true_is_one_label_in_a_frame_a_list_and_a_keyword(self):
        x, rework = np.arange(20.0), np.arange(20) % 2 == 0
        y = np.outer(x + 7 * rework, [1, 2]) + DRAWS.normal(0, 1e-3, (20, 2))
        for inputs, context in [
            ({"x": x}, {"rework": rework}),
            ({"x": x}, {"rework": rework.tolist()}),
            ({"x": pd.DataFrame({"x": x, "rework": rework})}, "rework"),
            ({"x": pl.DataFrame({"x": x, "rework": rework})}, "rework"),
        ]:
            trained = client().train("rework", response=y, inputs=inputs, context=context, time=x)
            for each in (trained, exported(trained)):
                close(each.predict({"x": 1}, context={"rework": True}).ravel(), [8, 16])
                close(each.predict({"x": 1}, context={"rework": np.False_}).ravel(), [1, 2])
            close(trained.predict(pd.DataFrame({"x": [1]}), context={"rework": True})["prediction"], [8, 16])
        trained.add_event(1, 20, {"rework": True})
        self.assertEqual([each["id"] for each in trained.events(context={"rework": True})], ["1"])

    def test_one_feature_may_be_a_number_a_list_or_a_column_however_it_was_trained(self):
        x = np.arange(8.0)
        for trained in (x, x[:, None], pd.DataFrame({"dose": x}), pd.Series(x), pl.Series(x)):
            small = client().train("narrow", response=np.outer(x, [1, 2]), inputs={"dose": trained})
            for each in (small, exported(small)):
                self.assertEqual(each.predict({"dose": 3}).shape, (2,))
                close(each.predict({"dose": 3}), [3, 6])
                close(each.predict({"dose": pd.Series({"dose": 3})}), [3, 6])
                for given in ([3, 1], [[3], [1]], pd.Series([3, 1]), pl.Series([3, 1]), pa.array([3, 1])):
                    close(each.predict({"dose": given}), [[3.0, 6], [1, 2]])
        self.assertEqual(small.observe({"dose": 3}, [3, 6], ids=101)["samples"][0]["outcome"], "added")
        with self.assertRaisesRegex(trmv.Problem, "inputs.dose"):
            small.predict({"dose": np.ones((2, 2))})
