"""Files that the real NumPy writes and reads. The oracle is the same data as JSON."""

import gzip
import io
import json
import re
import subprocess
import sys
import tempfile
import unittest
from contextlib import chdir
from pathlib import Path

import numpy as np
import service
from numpy.testing import assert_allclose, assert_array_equal
from service import archive, call, predict, saved, send, submit, train


def exported(model):
    return call("GET", f"models/{model}/versions/latest/export").content


def documented_lines():
    return re.findall(r"```python\n(.*?)```", (service.ROOT / "docs/model-file.md").read_text(), re.S)


class Training(unittest.TestCase):
    def test_every_spelling_gives_the_model_that_json_does(self):
        x, y = service.study()
        seen, lots = ~np.isnan(y), np.arange(len(y)) // 5
        body = {"model": "json", "inputs": {name: values.tolist() for name, values in x.items()},
                "response": y.tolist(), "groups": lots.tolist()}
        call("POST", "jobs?wait=150", data=json.dumps(body))
        fortran = {name: np.asfortranarray(values.astype(">i2")) for name, values in x.items()}
        npy = {f"inputs.{name}": saved(np.save, values.astype("f2")) for name, values in x.items()}
        spellings = {
            "big-endian-fortran": {"arrays": archive(fortran, y=np.asfortranarray(y.astype(">f8")), group=lots)},
            "mask-over-infinity": {"arrays": archive(x, y=np.where(seen, y, np.inf), mask=seen,
                                                     group=lots.astype(">U3"))},
            "compressed": {"arrays": saved(np.savez_compressed, y=y, x_knobs=x["knobs"].astype("u1"),
                                           x_image=x["image"].astype("f4"), group=lots.astype("S"))},
            "npy-gzip": {"response": gzip.compress(saved(np.save, y)), **npy},
        }
        for name, parts in spellings.items():
            with self.subTest(name):
                train(name, parts, **({} if "arrays" in parts else {"groups": lots.tolist()}))
                self.assertEqual(exported(name), exported("json"))

    def test_what_is_not_plain_numbers_is_refused(self):
        x, y = service.study()
        for response, cause in [(y.astype(object), "pickled"), (y.astype(complex), "c16"), (y.astype(str), "U32"),
                                (np.zeros(40, [("a", "f8")]), "records"), (y[:0], "empty axis")]:
            problem = submit("refused", {"arrays": archive(x, y=response)}).json()
            self.assertEqual((problem["status"], problem["field"]), (422, "arrays"))
            self.assertIn(cause, problem["detail"])

    def test_times_are_refused_with_the_remedy(self):
        x, y = service.study()
        days = np.datetime64("2026-01-01") + np.arange(len(y)) // 5
        for group, words in [(days, "datetime64: use `.astype(str)`"), (days - days[0], "timedelta64")]:
            self.assertIn(words, submit("refused", {"arrays": archive(x, y=y, group=group)}).json()["detail"])
        train("days", {"arrays": archive(x, y=y, group=days.astype(str))})


class Prediction(unittest.TestCase):
    def test_numpy_in_and_out(self):
        x = service.trained()
        expected = predict("study", x, interval=0.8)
        reply = call("POST", "models/study/predict", data=archive(x), headers={"Accept": "application/x-npy"})
        assert_array_equal(np.load(io.BytesIO(reply.content)), expected["prediction"])
        one = {f"inputs.{name}": saved(np.save, values[3]) for name, values in x.items()}
        reply = call("POST", "models/study/predict?interval=0.8", files=one, headers={"Accept": "application/x-npz"})
        arrays = np.load(io.BytesIO(reply.content))
        for name in "prediction", "lower", "upper":
            assert_allclose(arrays[name], np.array(expected[name][3]), rtol=1e-9, strict=True)


class Export(unittest.TestCase):
    def test_the_documented_lines_reproduce_predict(self):
        lines = documented_lines()[0]
        self.assertLessEqual(len(lines.splitlines()), 12)
        x, y = service.study()
        cases = {
            "matrix": (x, y, {}),
            "tucker": (x, y, {"method": "trmv-admm", "input_ranks": {"image": [2, 1]}}),
            "three-modes": (x, y.reshape(-1, 2, 3, 5), {"method": "tc-mtot"}),
            "curved": (x, y + x["knobs"][:, :1, None] ** 2, {"curvature": True}),
            "scalars": ({"a": x["knobs"][:, 0], "constant": np.ones((len(y), 2))}, y[:, 0, 0], {}),
        }
        for name, (inputs, response, options) in cases.items():
            with self.subTest(name), tempfile.TemporaryDirectory() as folder, chdir(folder):
                train(name, {"arrays": archive(inputs, y=response)}, options=options)
                Path("model.npz").write_bytes(exported(name))
                names = {"inputs": inputs}
                exec(lines, names)
                names["m"].close()
                self.assertEqual(names["meta"]["format_version"], 3)
                expected = np.array(predict(name, inputs)["prediction"])
                assert_allclose(names["prediction"], expected, atol=1e-9, strict=True)

    def test_the_documented_lines_reproduce_predict_on_a_line_that_has_learnt(self):
        x, y = service.study()
        time, tool = np.arange(len(y)) * 1.5, np.arange(len(y)) % 3
        y = y + (3 * tool + 2 * np.sin(time / 3))[:, None, None]
        effects = {"knobs": {"1": np.linspace(0, 1, y[0].size).reshape(y[0].shape).tolist()}}
        train("line", {"arrays": archive(x, y=y, time=time, context_tool=tool, group=time // 6)}, effects=effects)
        inputs = {name: values[:2] for name, values in x.items()}
        request = {"inputs": {name: values.tolist() for name, values in inputs.items()}, "groups": "new"}
        readings = {"ids": ["a", "b"], "time": 61, "context": {"tool": 1}, "response": y[:2].tolist()}
        call("POST", "models/line/observations", data=json.dumps({**request, **readings}))
        for label in "1", "2", "never seen":
            with self.subTest(label), tempfile.TemporaryDirectory() as folder, chdir(folder):
                Path("model.npz").write_bytes(exported("line"))
                asked = {"time": 63, "context": {"tool": label}}
                names = {"inputs": inputs, "group": "new", **asked}
                exec("".join(documented_lines()), names)
                names["m"].close()
                expected = call("POST", "models/line/predict", json={**request, **asked}).json()["prediction"]
                assert_allclose(names["prediction"], np.array(expected), atol=1e-9, strict=True)

    def test_a_file_that_numpy_saved_again_imports(self):
        x = service.trained()
        call("POST", "models/copy/import", data=saved(np.savez_compressed, **np.load(io.BytesIO(exported("study")))))
        self.assertEqual(predict("copy", x)["prediction"], predict("study", x)["prediction"])

    def test_no_array_can_be_spoilt_unnoticed(self):
        x, y = service.study()
        line = {"time": np.arange(len(y)), "context_tool": np.arange(len(y)) % 3}
        train("bent", {"arrays": archive(x, y=y + x["knobs"][:, :1, None] ** 2, **line)}, options={"curvature": True},
              effects={"knobs": {"1": np.ones(y[0].shape).tolist()}})
        arrays = dict(np.load(io.BytesIO(exported("bent"))))
        self.assertLessEqual({"kernel_0_weights", "known_effects", "line_covariance"}, set(arrays))
        for name, array in arrays.items():
            spoilt = [{}, {name: array[..., None]}, {name: array.astype(object)}]
            if name != "meta" and array.size:
                spoilt += [{name: array[1:]}, {name: array * np.nan}, {name: array + 1e300}]
            for change in spoilt:
                others = {other: values for other, values in arrays.items() if other != name}
                if name == "meta" and change and change[name].ndim:
                    continue  # A list of one text is as good as the text.
                reply = send("POST", "models/spoilt/import", data=saved(np.savez, **others, **change))
                self.assertEqual(reply.status_code, 422, (name, reply.text))


class Example(unittest.TestCase):
    def test_the_script_predicts_the_next_lot(self):
        script = service.ROOT / "examples/train_and_predict.py"
        printed = subprocess.check_output([sys.executable, script, service.url()], text=True)
        ours, plain = map(float, re.findall(r"(\S+) nm", printed)[:2])
        self.assertLess(ours, plain)
        self.assertIn("534 sites predicted", printed)
