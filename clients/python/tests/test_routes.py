"""Every route of `openapi.yaml`, called through the package."""

import datetime
import json
import re
from pathlib import Path

import httpx
import numpy as np
import trmv
import yaml
from numpy.testing import assert_allclose
from support import FOLDER, KEY, ROOT, Case, client, url

DRAWS = np.random.default_rng(13)
DOSES, TOOLS = DRAWS.normal(size=60), np.resize(["A", "B"], 60)
TIMES = np.datetime64("2026-03-01T00") + np.arange(60)
Y = np.outer(DOSES + 3 * (TOOLS == "B"), [1, 2]) + DRAWS.normal(0, 0.01, (60, 2))
DATA = {"response": Y, "inputs": {"dose": DOSES}, "time": TIMES, "context": {"tool": TOOLS}}


class Routes(Case):
    def test_the_package_calls_every_route(self):
        called = set()

        def record(reply):
            called.add((reply.request.method.lower(), reply.request.url.path))

        with trmv.Client(url(), KEY, event_hooks={"response": [record]}) as own:
            model = own.train("routes", **DATA, hold_out=0.5)
            for check in (self.jobs, self.uses, self.log, self.protocol, self.operations, self.versions):
                check(own, model)
        paths = yaml.safe_load((ROOT / "openapi.yaml").read_text())["paths"]
        routes = [(method, path) for path, methods in paths.items() for method in methods]
        missing = [
            (method, path)
            for method, path in routes
            if not any(method == used and re.fullmatch(re.sub(r"{\w+}", "[^/]+", path), at) for used, at in called)
        ]
        self.assertEqual(missing, [])
        self.assertIn(("post", "/api/v1/models/{name}/backtest"), routes)

    def jobs(self, client, model):
        self.assertEqual((model.report["samples"], len(model.observations())), (30, 30))
        (listed,) = client.jobs(model="routes", status="succeeded")
        job = client.job(listed["id"])
        self.assertEqual(
            (job.wait(), job.details()["status"], job.sample(1)["context"]), (1, "succeeded", {"tool": "B"})
        )
        assert_allclose(job.completed(), Y[:30])
        for call, code in [(job.cancel, "job_ended"), (job.retry, "job_not_failed")]:
            with self.assertRaises(trmv.Problem) as refusal:
                call()
            self.assertEqual(refusal.exception.code, code)
        self.assertEqual(client.preview(ROOT / "examples/next_lot.csv")["row_count"], 6)

    def uses(self, _, model):
        one, where = {"dose": 1}, {"context": {"tool": "B"}}
        assert_allclose(model.predict(one, **where), [4, 8], atol=0.05)
        assert_allclose(model.complete(one, [4, None], **where), [4, 8], atol=0.05)
        self.assertLess(model.evaluate(one, [4, 8], **where)["rmse"], 0.05)
        self.assertEqual(len(model.plan(1, **where)["sites"]), 1)

        policy = {"adjust": {"dose": {}}, "target": [1, 2]}
        tried = model.backtest(policy=policy, delay=datetime.timedelta(hours=2))
        self.assertLess(tried["advised"]["rmse"], tried["as_run"]["rmse"] / 10)
        self.assertEqual(model.backtest("dose", target=[1, 2], delay="2h")["advised"], tried["advised"])
        model.set_policy(policy)
        self.assertEqual(model.policy(), policy)
        assert_allclose(model.recommend(one, ids=7, **where)["inputs"]["dose"], -2, atol=0.05)
        self.assertEqual([model.advice(7)["id"], model.advice(**where)["advice"][0]["id"]], ["7", "7"])
        model.delete_policy()

    def log(self, _, model):
        self.assertEqual((model.status()["alarms"], model.status()["line"]["samples"]), ([], 30))
        effects = model.state(time=TIMES[-1])["context"]["tool"]
        assert_allclose(np.subtract(effects["B"]["effect"], effects["A"]["effect"]), [3, 6], atol=0.05)
        self.assertEqual(len(model.observations(since=TIMES[50], context={"tool": "A"}, residuals=False)), 5)

        later = {"time": TIMES[-1] + 1, "context": {"tool": "A"}}
        model.observe({"dose": [1, 1]}, [[1, 2]] * 2, ids=[101, ("L/1", 3.0)], **later)
        self.assertEqual(model.observation(("L/1", 3))["id"], "L\\/1/3")
        model.retract(101)
        model.retract(("L/1", np.int64(3)))
        self.assertEqual(len(model.observations()), 30)
        self.assertEqual(model.add_event("pm", **later)["outcome"], "added")
        self.assertEqual([event["context"] for event in model.events()], [{"tool": "A"}])
        model.retract_event("pm")
        self.assertEqual(model.events(), [])

    def protocol(self, client, model):
        v2 = client.v2
        self.assertEqual((v2.server()["name"], v2.is_live(), v2.is_ready()), ("trmv", True, True))
        self.assertFalse(v2.is_ready("absent"))
        for version in (None, 1):
            self.assertTrue(v2.is_ready("routes", version))
            self.assertEqual(v2.metadata("routes", version)["inputs"][0]["name"], "dose")
            outputs = v2.infer("routes", {"dose": [1, 2]}, version, context={"tool": "B"}, interval=0.9)
            assert_allclose(outputs["prediction"], model.predict({"dose": [1, 2]}, context={"tool": "B"}))
            self.assertTrue((outputs["lower"] < outputs["upper"]).all())
        with self.assertRaisesRegex(trmv.Problem, "focus"):
            v2.infer("routes", {"focus": [1]})

    def operations(self, client, _):
        self.assertTrue(client.is_alive() and client.is_ready())
        self.assertIn("# TYPE trmv_", client.metrics())
        self.assertEqual(
            json.loads(client.openapi())["paths"].keys(), yaml.safe_load(client.openapi("yaml"))["paths"].keys()
        )

    def versions(self, client, model):
        self.assertEqual(model.retrain(datetime.timedelta(hours=39, minutes=30)).report["samples"], 40)
        model.export(file := Path(FOLDER.name, "routes.npz"))
        client.import_model("routes", file).promote("trial")
        self.assertEqual(model.aliases(), {"trial": 3})
        model.delete_alias("trial")
        client.delete_version("routes", 2)
        self.assertEqual(sorted(each["version"] for each in model.versions()), [1, 3])
        client.delete_model("routes")
        self.assertNotIn("routes", client.models())


class Lists(Case):
    def test_a_list_has_every_page_up_to_its_limit(self):
        model = client().train("pages", response=Y, inputs={"dose": DOSES})
        model.observe({"dose": np.resize(DOSES, 620)}, np.resize(Y, (620, 2)), ids=range(620))
        self.assertCountEqual([each["id"] for each in model.observations()], map(str, range(620)))
        self.assertEqual(model.observations(510), model.observations()[:510])

    def test_a_probe_with_no_answer_is_false(self):
        def refuse(request):
            raise httpx.ConnectError("refused")

        self.assertFalse(trmv.Client(url(), transport=httpx.MockTransport(refuse)).is_ready())
