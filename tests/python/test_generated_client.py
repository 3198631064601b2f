"""The client that openapi-python-client makes from openapi.yaml, with no settings of its own."""

import importlib
import io
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import service
from numpy.testing import assert_array_equal


class GeneratedClient(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.package = Path(cls.enterClassContext(tempfile.TemporaryDirectory()), "generated")
        tools = Path(sys.executable).parent
        subprocess.run(
            [tools / "openapi-python-client", "generate", "--fail-on-warning", "--meta", "none",
             "--path", service.ROOT / "openapi.yaml", "--output-path", cls.package],
            env={**os.environ, "PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}, check=True)
        sys.path.insert(0, str(cls.package.parent))
        cls.models = importlib.import_module("generated.models")
        cls.client = cls.enterClassContext(importlib.import_module("generated").Client(service.url()))

    def call(self, operation, *path, **request):
        reply = importlib.import_module(f"generated.api.{operation}").sync_detailed(
            *path, client=self.client, **request)
        self.assertLess(reply.status_code, 300, reply.content)
        return reply.parsed

    def file(self, content):
        return importlib.import_module("generated.types").File(io.BytesIO(content))

    def test_it_has_every_operation(self):
        document = service.requests.get(f"{service.url()}/openapi.json").json()
        operations = {operation["operationId"] for path in document["paths"].values() for operation in path.values()}
        self.assertEqual({module.stem for module in self.package.glob("api/*/[a-z]*.py")}, operations)

    def test_it_trains_and_predicts_from_json(self):
        x, y = service.study()
        inputs = {name: values.tolist() for name, values in x.items()}
        response = [[[None if value != value else value for value in row] for row in sample] for sample in y.tolist()]
        body = self.models.JobRequest.from_dict({"model": "generated", "inputs": inputs, "response": response})
        job = self.call("jobs.create_job", body=body, wait=150)
        self.assertEqual((job.status, job.version), (self.models.JobStatus.SUCCEEDED, 1))
        request = self.models.PredictRequest.from_dict({"inputs": inputs, "interval": 0.9})
        reply = self.call("predictions.predict", "generated", body=request)
        self.assertEqual(reply.to_dict(), service.predict("generated", x, interval=0.9))
        self.assertEqual(self.call("models.get_version", "generated", "latest").response_shape, [6, 5])

    def test_it_sends_and_receives_files(self):
        x, y = service.study()
        form = self.models.JobUpload(self.models.JobUploadSpec("uploaded"), arrays=self.file(service.archive(x, y=y)))
        self.assertEqual(self.call("jobs.create_job", body=form, wait=150).version, 1)
        self.call("models.import_version", "imported", body=self.call("models.export_version", "uploaded", "1"))
        reply = self.call("predictions.predict", "imported", body=self.file(service.archive(x)))
        assert_array_equal(reply.prediction, service.predict("uploaded", x)["prediction"])
        preview = self.call("jobs.preview_table", body=self.file(b"lot,dose\nA,1.5\n"))
        self.assertEqual([column.name for column in preview.columns], ["lot", "dose"])
