"""Each value goes with its own sample, in whichever order a request's parts are, or else is refused."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import trmv
from numpy.testing import assert_allclose
from support import FOLDER, Case, client, exported

DRAWS = np.random.default_rng(12)
KEYS, COUNT = ["lot", "wafer"], 24
WAFERS = pd.DataFrame(
    {
        "lot": np.repeat([f"L{at}" for at in range(6)], 4),
        "wafer": np.tile([1, 2, 3, 4], 6),
        "dose": DRAWS.normal(size=COUNT),
        "tool": ["A", "B"] * 12,
        "run": np.arange(COUNT),
    }
)
LEVELS = 2 * WAFERS.dose + 10 * (WAFERS.tool == "B") + DRAWS.normal(0, 1e-3, COUNT)
WIDE = WAFERS[KEYS].assign(left=LEVELS, right=-LEVELS)
LONG = WIDE.melt(KEYS, var_name="site", value_name="cd")
# Backwards, which swaps the two tools for whatever pairs rows in order.
SETTINGS = WAFERS[::-1].reset_index(drop=True)
BARE = SETTINGS[[*KEYS, "dose"]]


def train(response=LONG, inputs=None, name="paired", **how):
    roles = {"site": "site", "values": "cd"} if response is LONG else {}
    return client().train(name, response=response, inputs=inputs or {"settings": BARE}, sample=KEYS, **roles, **how)


def stored(model, field):
    """What the service holds for each training sample, in the order of `WAFERS`."""
    job = client().job(model.details()["job"])
    return [job.sample(at)[field] for at in range(model.report["samples"])]


def tools(model):
    return [context["tool"] for context in stored(model, "context")]


@functools.cache
def model():
    return train(inputs={"settings": SETTINGS.drop(columns="run")}, context="tool")


class Training(Case):
    def test_a_series_goes_with_the_frame_that_it_came_from(self):
        for response, settings in [(LONG, BARE), (LONG, SETTINGS), (WIDE, SETTINGS)]:
            given = {"context": {"tool": SETTINGS.tool}, "time": SETTINGS.run, "group": SETTINGS.lot}
            trained = train(response, {"settings": settings}, **given, ids=SETTINGS.run.map("w{}".format))
            self.assertEqual(tools(trained), list(WAFERS.tool))
            self.assertEqual(stored(trained, "time"), list(WAFERS.run))
            self.assertEqual(stored(trained, "group"), list(WAFERS.lot))
            self.assertEqual(stored(trained, "id"), [f"w{run}" for run in WAFERS.run])

    def test_labels_go_by_their_index_or_by_the_column_that_they_equal(self):
        shuffled = WAFERS.sample(frac=1, random_state=1)
        by_id = pd.Series(list(shuffled.tool), index=shuffled.lot + "/" + shuffled.wafer.astype(str))
        for settings, context in [
            (BARE, {"tool": shuffled.set_index(KEYS).tool}),
            (BARE, {"tool": shuffled.set_index(KEYS[::-1]).tool}),
            (BARE, shuffled.set_index(KEYS)[["tool"]]),
            (BARE, shuffled.set_index(KEYS).tool),
            (BARE, {"tool": by_id}),
            (shuffled[[*KEYS, "dose"]], {"tool": shuffled.tool}),
            (SETTINGS, {"tool": list(SETTINGS.tool)}),
            (pl.from_pandas(SETTINGS), {"tool": pl.from_pandas(SETTINGS)["tool"]}),
            (WAFERS[[*KEYS, "dose"]], {"tool": WAFERS.tool.to_numpy()}),
        ]:
            self.assertEqual(tools(train(WIDE, {"settings": settings}, context=context)), list(WAFERS.tool))

    def test_a_series_for_each_lot_or_for_each_reading_is_spread_or_gathered(self):
        of_lots = pd.Series(list("PQRPQR"), index=pd.Index([f"L{at}" for at in range(6)], name="lot"))
        self.assertEqual(tools(train(context={"tool": of_lots[::-1]})), list(np.repeat(of_lots, 4)))
        self.assertEqual(tools(train(context={"tool": LONG.merge(WAFERS, how="left").tool})), list(WAFERS.tool))
        with self.assertRaisesRegex(ValueError, "context.tool: expected one value for the sample 'l0/1', got several"):
            train(context={"tool": LONG.site})
        with self.assertRaisesRegex(ValueError, "context.tool: expected the sample 'l5' in its index"):
            train(context={"tool": of_lots[:5]})

    def test_samples_that_the_settings_lack_are_left_out_with_their_labels(self):
        some = SETTINGS.drop([3, 4, 9])
        trained = train(inputs={"settings": some[[*KEYS, "dose"]], "run": some.run}, context={"tool": some.tool})
        self.assertEqual(tools(trained), list(some.tool[::-1]))
        self.assertEqual([inputs["run"] for inputs in stored(trained, "inputs")], list(some.run[::-1]))

    def test_values_that_may_follow_either_of_two_orders_are_refused(self):
        LONG.to_csv(file := Path(FOLDER.name, "long.csv"), index=False)
        for how, words in [
            ({"context": {"tool": list(SETTINGS.tool)}}, "context.tool: cannot tell which order"),
            ({"time": SETTINGS.run.to_numpy()}, "time: cannot tell which order"),
            ({"response": WIDE, "context": {"tool": SETTINGS.tool}}, "context.tool: cannot tell which order"),
            ({"inputs": {"settings": BARE, "image": np.ones((COUNT, 2, 2))}}, "inputs.image: cannot tell which order"),
            ({"response": file, "group": SETTINGS.lot}, "groups: cannot be paired"),
        ]:
            with self.assertRaisesRegex(ValueError, words):
                train(**how)

    def test_with_no_keys_an_index_of_names_aligns_and_one_of_shuffled_numbers_is_refused(self):
        names = [f"W{at}" for at in range(COUNT)]
        y, x = WIDE[["left", "right"]].set_axis(names), WAFERS.set_axis(names)[::-1]
        for inputs in ({"x": x[["dose"]]}, {"x": x.dose}):
            trained = client().train("indexed", response=y, inputs=inputs, context={"tool": x.tool})
            self.assertEqual(tools(trained), list(WAFERS.tool))
            assert_allclose(trained.predict({"x": 1}, context={"tool": "B"}), [12, -12], atol=0.05)
        with self.assertRaisesRegex(ValueError, "time: cannot tell which order"):
            client().train("indexed", response=y, inputs={"x": x[["dose"]]}, time=np.arange(COUNT))
        with self.assertRaisesRegex(ValueError, "inputs.x: has the index of an earlier part in another order"):
            client().train("indexed", response=WIDE[["left", "right"]], inputs={"x": WAFERS[["dose"]][::-1]})


class Later(Case):
    def test_series_go_with_their_frame_on_every_route(self):
        where = {"context": {"tool": SETTINGS.tool}}
        table = model().predict(BARE, **where).merge(LONG, on=[*KEYS, "site"])
        assert_allclose(table.cd_x, table.cd_y, atol=0.05)
        self.assertLess(model().evaluate(BARE, LONG, **where).attrs["rmse"], 0.05)
        learner = train(name="observed", inputs={"settings": SETTINGS.drop(columns="run")}, context="tool")
        learner.observe(BARE, LONG, ids=SETTINGS.run + 100, **where)
        found = {each["id"]: each["context"]["tool"] for each in learner.observations()}
        self.assertEqual(found, {str(row.run + 100): row.tool for row in WAFERS.itertuples()})

    def test_a_target_for_each_sample_goes_by_its_index(self):
        settings, doses = SETTINGS.head(3), np.array([0.5, -0.5, 0.2])
        wanted = settings.assign(cd=2 * doses + 10 * (settings.tool == "B")).set_index(KEYS).cd[::-1]
        advice = model().recommend(settings, "settings", target=wanted, weights=[[1], [0]])
        assert_allclose(advice.dose, doses, atol=0.02)

    def test_a_series_with_the_ids_as_its_index_follows_them(self):
        learner = train(name="by-id", inputs={"settings": SETTINGS.drop(columns="run")}, context="tool")
        where = {"ids": ["p", "q"], "context": {"tool": pd.Series({"q": "B", "p": "A"})}}
        learner.observe({"settings": [[0], [0]]}, [[[0], [0]], [[10], [-10]]], **where)
        self.assertEqual([learner.observation(id)["context"]["tool"] for id in "pq"], ["A", "B"])

    def test_offline_frames_are_joined_on_their_keys(self):
        other = WAFERS[KEYS].assign(heat=WAFERS.tool == "B")
        offline = exported(train(inputs={"settings": BARE, "more": other}))
        assert_allclose(offline.predict({"settings": BARE, "more": other})[:, 0, 0], LEVELS[::-1], atol=0.05)
        with self.assertRaisesRegex(ValueError, "inputs.more: expected the sample 'l0/1'"):
            offline.predict({"settings": BARE, "more": other[1:]})


class Gaps(Case):
    def test_a_row_of_only_gaps_keeps_its_place(self):
        x = np.arange(12.0)
        for names, blank in [(["a", "b"], 0), (["a", "b"], 4), (["a", "b"], 11), (["a"], 4)]:
            y = pd.DataFrame({name: x for name in names}).mask(pd.Series(x == blank), axis=0)
            for frame in (y, pl.from_pandas(y)):
                trained = client().train("blank", response=frame, inputs={"x": x})
                filled = client().job(trained.details()["job"]).completed()
                assert_allclose(filled[:, 0], x, atol=0.05)

    def test_a_row_of_settings_with_only_gaps_is_refused_by_its_line(self):
        settings = WAFERS[["dose", "run"]].astype(float)
        trained = client().train("blank", response=WIDE[["left", "right"]], inputs={"x": settings})
        for blank in (0, 2, COUNT - 1):
            gappy = settings.mask(settings.run == blank)
            for frame in (gappy, pl.from_pandas(gappy)):
                with self.assertRaisesRegex(trmv.Problem, f"line {blank + 2}.*only blanks"):
                    trained.predict(frame)
                with self.assertRaisesRegex(ValueError, "only gaps"):
                    exported(trained).predict(frame)

    def test_among_keys_an_empty_row_is_no_sample(self):
        padded = WIDE.reindex([0, 1, -1, *range(2, COUNT)])
        self.assertEqual(tools(train(padded, context={"tool": SETTINGS.tool})), list(WAFERS.tool))
