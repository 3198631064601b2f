"""The service under a prefix of nginx: with `deploy/nginx.conf`, and with the `proxy_pass` that most sites write."""

import http.client
import json
import os
import re
import ssl
import subprocess
import sys
import unittest
from urllib.parse import quote, urljoin, urlsplit

import nginx
import requests
import service

PLAIN_IDS = ["L101/3", "a/b", "a/b/c/", "50% é?#&+", "a\\/b/3", "a%2Fb", "-"]
# nginx turns the first three into `a/b`.
NORMALISED_IDS = ["a//b", "a/./b", "a/x/../b", "/a", "../policy"]
# Clients too take these out of a path.
DOTS = [".", ".."]


class BehindNginx:
    changes = ()

    @classmethod
    def setUpClass(cls):
        cls.url, cls.certificate = nginx.start(cls.changes)

    def send(self, method, path, **request):
        url = urljoin(f"{self.url}/api/v1/", path)
        return requests.request(method, url, verify=self.certificate, timeout=180, **request)

    def call(self, method, path, **request):
        reply = self.send(method, path, **request)
        self.assertTrue(reply.ok, f"{method} {path}: {reply.text}")
        return reply

    def train(self):
        """The reply to a job, and the path of its model, which is this test's own."""
        name, doses = self.id().removeprefix("test_proxy.")[:100], list(range(-6, 6))
        response = [[dose + 0.01 * (dose % 3), 2 * dose] for dose in doses]
        job = {"model": name, "inputs": {"dose": doses}, "response": response, "time": list(range(12))}
        return self.call("POST", "jobs?wait=150", json=job), f"models/{name}"

    def with_entries(self, ids):
        """The path of a model that has an observation, an event and a record of advice for each id."""
        model, samples = self.train()[1], {"ids": ids, "inputs": {"dose": [1] * len(ids)}, "time": 12}
        self.send("POST", f"{model}/recommend", json={**samples, "adjust": {"dose": {}}})
        self.call("POST", f"{model}/observations", json={**samples, "response": [[1, 2]] * len(ids)})
        for id in ids:
            self.call("POST", f"{model}/events", json={"id": id, "time": 13})
        return model

    def assert_each_is_read_and_retracted(self, ids, spell):
        model = self.with_entries(ids)
        for at, id in enumerate(ids):
            for resource in ("observations", "advice"):
                self.assertEqual(self.call("GET", f"{model}/{resource}/{spell(id)}").json()["id"], id)
            for resource in ("observations", "events"):
                self.call("DELETE", f"{model}/{resource}/{spell(id)}")
                left = self.call("GET", f"{model}/{resource}").json()[resource]
                self.assertCountEqual([entry["id"] for entry in left], ids[at + 1 :])

    def test_an_id_in_the_path_is_read_and_retracted(self):
        self.assert_each_is_read_and_retracted(self.ids_for_paths, lambda id: quote(id, safe=""))

    def test_any_id_in_the_query_is_read_and_retracted(self):
        ids = NORMALISED_IDS + DOTS + PLAIN_IDS
        self.assert_each_is_read_and_retracted(ids, lambda id: f"-?exact_id={quote(id, safe='')}")

    def test_each_location_keeps_the_prefix(self):
        submitted, model = self.train()
        retrained = self.call("POST", f"{model}/retrain?wait=150")
        imported = self.call("POST", f"{model}/import", data=self.call("GET", f"{model}/versions/1/export").content)
        for reply in (submitted, retrained, imported):
            location = urljoin(reply.url, reply.headers["Location"])
            self.assertTrue(location.startswith(f"{self.url}/api/v1/"), location)
            self.assertEqual(self.call("GET", location).json()["version"], reply.json()["version"])

    def test_the_dashboard_finds_its_files_and_may_make_changes(self):
        page = self.call("GET", self.url)
        files = re.findall(r'(?:src|href)="([^"#]+)"', page.text)
        self.assertTrue(files)
        for file in files:
            self.call("GET", urljoin(page.url, file))
        own_page = {"Origin": self.url.removesuffix("/trmv")}
        self.call("PUT", f"{self.train()[1]}/aliases/best", json={"version": 1}, headers=own_page)

    def test_the_command_line_trains_and_predicts_under_the_prefix(self):
        # The command line has no TLS.
        url = nginx.start([*self.changes, (" ssl;", ";")])[0].replace("https:", "http:")
        environment = os.environ | {"TRMV_URL": url}
        for arguments in [
            "train proxied --response overlay.csv --input settings.csv --sample lot,wafer --site X,Y --values dx,dy",
            "predict proxied next_lot.csv",
        ]:
            command = [os.environ["TRMV_BINARY"], *arguments.split()]
            done = subprocess.run(command, cwd=service.ROOT / "examples", env=environment, capture_output=True)
            self.assertEqual(done.returncode, 0, done.stderr)
        self.assertEqual(len(done.stdout.splitlines()), 1 + 6 * 89)

    def test_the_python_package_reads_and_retracts_any_id(self):
        sys.path.insert(0, str(service.ROOT / "clients/python/src"))
        self.addCleanup(sys.path.pop, 0)
        import trmv

        ids = NORMALISED_IDS + DOTS + PLAIN_IDS
        with trmv.Client(self.url, verify=ssl.create_default_context(cafile=self.certificate)) as client:
            model = client.model(self.with_entries(ids).removeprefix("models/"))
            for at, id in enumerate(ids):
                self.assertEqual([model.observation(id)["id"], model.advice(id)["id"]], [id, id])
                model.retract(id)
                model.retract_event(id)
                for left in (model.observations(), model.events()):
                    self.assertCountEqual([entry["id"] for entry in left], ids[at + 1 :])


class Recipe(BehindNginx, unittest.TestCase):
    ids_for_paths = NORMALISED_IDS + PLAIN_IDS

    def test_a_body_of_some_megabytes_passes(self):
        body = json.dumps({"inputs": {"dose": 1}}) + " " * 3_000_000
        self.call("POST", f"{self.train()[1]}/predict", data=body, headers={"Content-Type": "application/json"})

    def test_a_body_past_the_limit_is_refused_before_it_is_sent(self):
        context = ssl.create_default_context(cafile=self.certificate)
        connection = http.client.HTTPSConnection(urlsplit(self.url).netloc, context=context, timeout=30)
        self.addCleanup(connection.close)
        connection.request("POST", "/trmv/api/v1/jobs", headers={"Content-Length": str(2**30 + 1)})
        reply = connection.getresponse()
        problem = json.load(reply)
        self.assertEqual((reply.status, reply.headers["Content-Type"]), (413, "application/problem+json"))
        self.assertEqual(problem["code"], "too_large")
        self.assertIn("client_max_body_size", problem["detail"])


class UsualProxyPass(BehindNginx, unittest.TestCase):
    changes = [("http://trmv$trmv_uri;", "http://trmv/;")]
    ids_for_paths = PLAIN_IDS
