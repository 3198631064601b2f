"""One running service for all the tests, and data to send it."""

import atexit
import functools
import io
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import requests

ROOT = Path(__file__).resolve().parents[2]
os.environ["NO_PROXY"] = "127.0.0.1"


@functools.cache
def url():
    folder = tempfile.TemporaryDirectory()
    log = Path(folder.name, "log")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("TRMV_")}
    with log.open("w") as file:
        process = subprocess.Popen(
            [os.environ["TRMV_BINARY"], "serve", "--listen", "127.0.0.1:0", "--fit-priority", "normal",
             "--database", f"sqlite://{folder.name}/trmv.db"], stderr=file, env=environment)
    atexit.register(lambda: (process.kill(), process.wait(), folder.cleanup()))
    while process.poll() is None:
        for line in log.read_text().splitlines(keepends=True):
            if '"url"' in line and line.endswith("\n"):
                return json.loads(line)["url"]
        time.sleep(0.02)
    raise RuntimeError(log.read_text())


def send(method, path, **request):
    return requests.request(method, f"{url()}/api/v1/{path}", timeout=180, **request)


def call(method, path, **request):
    reply = send(method, path, **request)
    assert reply.ok, reply.text
    return reply


def saved(save, *array, **arrays):
    """The bytes that `np.save` or `np.savez` writes."""
    file = io.BytesIO()
    save(file, *array, **arrays)
    return file.getvalue()


def submit(model, parts, **spec):
    return send("POST", "jobs?wait=150", files={"spec": json.dumps({"model": model, **spec}), **parts})


def train(model, parts, **spec):
    job = submit(model, parts, **spec).json()
    assert job.get("status") == "succeeded", job


def predict(model, inputs, **fields):
    body = {"inputs": {name: x.tolist() for name, x in inputs.items()}, **fields}
    return call("POST", f"models/{model}/predict", json=body).json()


def study(samples=40):
    """A vector and a matrix as inputs, and a 6 x 5 response of which half is missing.

    Inputs are small whole numbers, so that every NumPy type holds them exactly.
    """
    draws = np.random.default_rng(1)
    x = {"knobs": draws.integers(0, 9, (samples, 3)), "image": draws.integers(0, 5, (samples, 4, 2))}
    patterns = np.einsum("ki,kj->kij", draws.normal(size=(2, 6)), draws.normal(size=(2, 5)))
    causes = np.c_[x["knobs"] @ [1, -2, 0.5], x["image"].sum(axis=(1, 2))]
    y = np.tensordot(causes, patterns, 1) + 0.01 * draws.normal(size=(samples, 6, 5))
    y[draws.random(y.shape) < 0.5] = np.nan
    return {name: values.astype(float) for name, values in x.items()}, y


def archive(x, **others):
    return saved(np.savez, **{f"x_{name}": values for name, values in x.items()}, **others)


@functools.cache
def trained():
    """The inputs of the study, once the model `study` has two versions and the alias `first`."""
    x, y = study()
    train("study", {"arrays": archive(x, y=y + 1)})
    train("study", {"arrays": archive(x, y=y)})
    call("PUT", "models/study/aliases/first", json={"version": 1})
    return x
