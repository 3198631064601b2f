"""One running service for all the tests."""

import atexit
import functools
import json
import os
import subprocess
import tempfile
import time
import unittest
import warnings
from pathlib import Path

import trmv

ROOT = Path(os.environ["TRMV_ROOT"])
FOLDER = tempfile.TemporaryDirectory()
KEY = "a-key-for-these-tests"
assert not Path(trmv.__file__).is_relative_to(ROOT), "the package under test must be an installed one"


@functools.cache
def url():
    log = Path(FOLDER.name, "log")
    flags = ["--listen", "127.0.0.1:0", "--fit-priority", "normal", "--write-key", KEY]
    with log.open("w") as file:
        process = subprocess.Popen([os.environ["TRMV_BINARY"], "serve", *flags], stderr=file, cwd=FOLDER.name, env={})
    atexit.register(lambda: (process.kill(), process.wait(), FOLDER.cleanup()))
    while process.poll() is None:
        for line in log.read_text().splitlines(keepends=True):
            if '"url"' in line and line.endswith("\n"):
                return json.loads(line)["url"]
        time.sleep(0.02)
    raise RuntimeError(log.read_text())


@functools.cache
def client():
    return trmv.Client(url(), KEY)


def exported(model):
    model.export(file := Path(FOLDER.name, "model.npz"))
    return trmv.load(file)


class Case(unittest.TestCase):
    def setUp(self):
        warnings.simplefilter("ignore", trmv.TrmvWarning)
        warnings.simplefilter("ignore", ResourceWarning)
