"""A polisher from frames, with a policy, and the same predictions with no service."""

import json

import numpy as np
import pandas as pd
import trmv
from numpy.testing import assert_allclose
from support import ROOT, Case, client, exported

EXPORT = ROOT / "examples/polish"
RECIPE, BEFORE, AFTER = (pd.read_csv(EXPORT / f"{name}.csv") for name in ("recipe", "before", "after"))


def event(id, time, platen):
    return {"id": id, "time": time, "context": {"platen": platen}}


def trained(name):
    """It has no counter of the pad's age, and so needs the events."""
    new_pads = RECIPE[pd.read_csv(EXPORT / "pad.csv").age == 0]
    return client().train(
        name,
        response=AFTER,
        inputs={"recipe": RECIPE, "before": BEFORE},
        sample=["lot", "wafer"],
        site=["x", "y"],
        values="thickness",
        time="run",
        context=["platen", "product"],
        process={"kind": "removal", "duration": "recipe.seconds", "incoming": "before"},
        events=[event(f"pad-{row.run}", row.run - 0.5, row.platen) for row in new_pads.itertuples()],
    )


class Polisher(Case):
    def test_a_policy_leaves_a_request_only_its_frames(self):
        model, policy = trained("polish"), json.loads((EXPORT / "policy.json").read_text())
        self.assertIsNone(model.policy())
        model.set_policy(policy)
        self.assertEqual(model.policy(), policy)
        lot = {name: pd.read_csv(EXPORT / f"next_{name}.csv") for name in ("recipe", "before")}
        advice = model.recommend(lot)
        assert_allclose(advice.filter(like="psi").sum(axis=1), [12] * 4)
        assert_allclose(advice.seconds, advice.seconds.round(1))
        chances = model.p_out_of_spec(lot, spec_limits={"lower": np.full((13, 1), 2000)})
        self.assertEqual(list(chances.columns), ["lot", "wafer", "p_out_of_spec"])
        assert_allclose(chances.p_out_of_spec, 1)
        parts = model.explain(lot)
        assert_allclose(sum(parts.values()).ravel(), model.predict(lot).thickness, atol=1e-2)
        self.assertIn("context: product", parts)
        model.recommend(lot, ids=["a", "b", "c", "d"])
        self.assertEqual(len(model.advice(since=162)["advice"]), 2)
        model.observe({}, np.full((1, 13, 1), 900), ids=["b"])
        record = model.advice("b")
        self.assertEqual(record["observation"]["inputs"], record["inputs"])
        self.assertEqual(record["inputs"]["recipe"][0], advice.seconds[1])
        model.delete_policy()
        with self.assertRaisesRegex(trmv.Problem, "adjust"):
            model.recommend(lot)

    def test_the_export_predicts_as_the_service_does_with_wear_a_flyer_and_a_new_pad(self):
        model = trained("offline")
        model.add_event(**event("next", 170, "P1"))
        before = np.full((3, 13, 1), np.nan)
        before[:, [0, 4, 5, 6, 7], 0] = [[1190, 1195, 1201, 1203, 1199], [1190, 1195, 9999, 1203, 1199], [900] * 5]
        inputs = {"recipe": [[100, 4, 4, 4], [90, 4.1, 4, 3.9], [0, 4, 4, 4]], "before": before}
        offline = exported(model)
        self.assertTrue(offline._meta["wear"])
        for time, platen in [(165, "P1"), (175, "p1"), (900, "P0"), (175, None)]:
            when = {"time": time, "context": {"platen": platen, "product": "logic"}}
            assert_allclose(offline.predict(inputs, **when), model.predict(inputs, **when), atol=1e-3)
        with self.assertRaisesRegex(ValueError, "duration"):
            offline.predict({**inputs, "recipe": [[-1, 4, 4, 4]] * 3})
