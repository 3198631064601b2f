"""An exported model gives the service's result, or refuses. The oracle is the model's answer to a clean frame."""

import functools
import itertools

import numpy as np
import pandas as pd
import trmv
from numpy.testing import assert_allclose
from support import Case, client, exported

DRAWS, COUNT, NAMES = np.random.default_rng(5), 40, itertools.count()
FOCUS = "focus (nm)"
SETTINGS = pd.DataFrame(
    {"wafer": [f"W{at}" for at in range(COUNT)], "dose": DRAWS.normal(30, 1, COUNT), FOCUS: DRAWS.normal(0, 20, COUNT)}
)
LINE = SETTINGS.assign(tool=["A", "B"] * 20, lot=[f"L{at // 4}" for at in range(COUNT)], hour=np.arange(COUNT))
CD = LINE["dose"] + LINE[FOCUS] / 10 + DRAWS.normal(0, 0.01, COUNT)
SHIFTS = 2 * (LINE["tool"] == "B") + np.repeat(DRAWS.normal(0, 1, 10), 4)
NEXT = pd.DataFrame({"wafer": ["N1", "N2"], "dose": [29.0, 31.0], FOCUS: [20.0, -10.0]})
BARE = NEXT.drop(columns=FOCUS)


def trained(inputs=None, cd=CD, **spec):
    response = SETTINGS[["wafer"]].assign(cd=cd)
    model = client().train(
        f"offline-{next(NAMES)}", response=response, inputs=inputs or {"settings": SETTINGS}, sample="wafer", **spec
    )
    return model, exported(model)


plain = functools.cache(trained)


def served(model, inputs):
    reply = model.predict(inputs)
    return reply["cd"].to_numpy() if isinstance(reply, pd.DataFrame) else reply.ravel()


def dose(value):
    return NEXT.assign(dose=[value, 31.0])


class Offline(Case):
    def same(self, models, inputs, expected):
        assert_allclose(served(models[0], inputs), expected, rtol=1e-9)
        assert_allclose(models[1].predict(inputs).ravel(), expected, rtol=1e-9)

    def is_gap(self, models, value):
        expected = served(models[0], dose(np.nan))
        with self.subTest(gap=value):
            self.same(models, dose(value), expected)
            self.same(models, dose(value).iloc[0], expected[:1])

    def is_number(self, models, value):
        with self.subTest(number=value):
            self.same(models, dose(value), served(models[0], {"settings": [[value, 20], [31, -10]]}))

    def refused(self, models, inputs, cause):
        with self.assertRaisesRegex(ValueError, cause):
            models[1].predict(inputs)

    def test_a_far_code_is_a_gap(self):
        for value in (-9999, -999, -999.9, -999.25, 9999, 99999.99, -32768, 65535, 1e20, 9.9e37, "-9999", "N/A", "---"):
            self.is_gap(plain(), value)
        for value in (0, -1, 99, 999, -9998, 1e19):
            self.is_number(plain(), value)
        with self.assertWarnsRegex(trmv.TrmvWarning, "-9999.0 in 'dose' was read as a gap"):
            plain()[1].predict(dose(-9999))

    def test_a_code_with_neighbours_is_a_number(self):
        self.is_number(trained({"settings": SETTINGS.assign(dose=SETTINGS["dose"] * 300)}), 9999)
        self.is_number(trained({"settings": SETTINGS.assign(dose=SETTINGS["dose"] * 1e18)}), 1e20)
        expected = served(plain()[0], {"settings": [[9999, 20], [9000, -10]]})
        self.same(plain(), NEXT.assign(dose=[9999, 9000]), expected)

    def test_the_codes_that_training_stated_hold(self):
        own = trained(layout={"settings": {"missing": [0]}}, csv={"missing": -5})
        for value in (0, -5, -9999):
            self.is_gap(own, value)
        none = trained(layout={"settings": {"missing": []}})
        self.is_number(none, -9999)
        self.is_gap(none, 9.9e37)

    def test_arrays_and_dicts_have_no_codes(self):
        models = trained(csv={"missing": -5})
        for value in (-5, -9999, 1e20):
            expected = served(models[0], {"settings": [value, 20]})
            assert_allclose(expected, value + 2, rtol=0.02, atol=0.2)
            self.same(models, {"settings": [value, 20]}, expected)
            self.same(models, {"settings": {"dose": value, FOCUS: 20}}, expected)
        self.refused(models, {"settings": [9.9e37, 20]}, "standard deviations")

    def test_a_code_is_known_as_written_and_compared_in_the_models_unit(self):
        gap, number = (served(plain()[0], NEXT.assign(**{FOCUS: [it, -10]})) for it in (np.nan, -9.999))
        self.same(plain(), BARE.assign(**{"focus (um)": [-9999, -0.01]}), gap)
        self.same(plain(), BARE.assign(**{"focus (pm)": [-9999, -10000]}), number)
        self.same(plain(), BARE.assign(focus=[-9999, -0.01], focus_unit="um"), gap)

    def test_a_column_of_units_that_names_its_feature_converts_it(self):
        expected = served(plain()[0], NEXT)
        assert_allclose(expected, [31, 30], atol=0.05)
        for columns in [
            {"focus": [0.02, -0.01], "focus unit": "um"},
            {"FocusUOM": ["µm", "nm"], "focus": [0.02, -10]},
            {"focus": [0.02, -0.01], "focus_unit": ["[um]", None]},
            {FOCUS: [20, -10], "focus unit": "um"},
            {"focus": [20, -10], "unit": "nm"},
            {"focus": [20, -10], "unit": ["A", "B"], "shift": "PM"},
        ]:
            with self.subTest(columns):
                self.same(plain(), BARE.assign(**columns), expected)
        self.same(plain(), BARE.assign(focus=0.02, focus_unit="um").iloc[0], expected[:1])

    def test_other_units_are_refused(self):
        for columns, cause in [
            ({"unit": "um"}, "column 'unit'"),
            ({"scale": "um"}, "column 'scale'"),
            ({"focus unit": "mJ"}, "focus unit.*'mJ'"),
            ({"dose unit": ["mJ", "J"]}, "column 'dose unit'"),
            ({"focus": "0.02 um"}, "numbers in 'focus'"),
        ]:
            self.refused(plain(), BARE.assign(focus=0.02).assign(**columns), cause)

    def test_a_row_of_statistics_is_refused(self):
        self.refused(plain(), NEXT.assign(wafer=["N1", "Std. Dev."]), "row of 'Std. Dev.'")

    def test_frames_are_joined_on_their_own_names_for_the_keys(self):
        def split(frame):
            lens = frame[["wafer", FOCUS]].rename(columns={"wafer": "Substrate"})[::-1].reset_index(drop=True)
            return {"source": frame[["wafer", "dose"]], "lens": lens}

        models = trained(split(SETTINGS), layout={"lens": {"sample": ["Substrate"]}})
        expected = served(models[0], split(NEXT))
        assert_allclose(expected, [31, 30], atol=0.05)
        self.same(models, split(NEXT), expected)

    def test_labels_and_times_are_the_services_or_refused(self):
        inputs = {"source": LINE.drop(columns=FOCUS), "lens": LINE[["wafer", FOCUS]]}
        models = trained(inputs, CD + SHIFTS, context="tool", group="lot", time="hour")
        clean = NEXT.assign(tool="B", lot="L9", hour=40)
        source, lens = clean.drop(columns=FOCUS), clean[["wafer", FOCUS]]
        expected = served(models[0], clean)
        self.same(models, clean.assign(lot=["L9", "l9"]), expected)
        self.same(models, {"source": source.assign(tool=["N/A", None]), "lens": lens.assign(tool="B")}, expected)
        self.refused(models, {"source": source, "lens": lens.assign(tool="A")}, "tool: expected the same")
        self.refused(models, {"source": source, "lens": lens.assign(hour=3)}, "time: expected the same")
        self.refused(models, clean.assign(lot=["L9", None]), "merged cell")
        self.refused(models, clean.assign(hour=[-9999, 40]), "code for a gap")
        self.refused(models, clean.assign(hour=9.9e37), "within")

    def test_a_date_needs_its_time_of_day(self):
        settings = SETTINGS.assign(day="2026-03-01", clock=[f"08:{at:02}" for at in range(COUNT)])
        models = trained({"settings": settings}, CD + np.cumsum(SHIFTS) / 10, time=["day", "clock"])
        expected = served(models[0], NEXT.assign(day="2026-03-01 08:45:00"))
        for day, clock in [("2026-03-01", "8:45"), (20260301, 84500), ("2026-03-01T00:00:00", "1900-01-01 08:45:00")]:
            self.same(models, NEXT.assign(day=day, clock=clock), expected)
        self.refused(models, NEXT.assign(day="2026-03-01"), "column 'clock'")
        self.refused(models, NEXT.assign(day="2026-03-01", clock=1405), "time of day")
