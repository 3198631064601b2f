"""Schemathesis finds no 5xx, and no reply that differs from openapi.yaml."""

import re
import subprocess
from pathlib import Path

from .client import require
from .jobs import small_job
from .rig import Rig

DOCUMENT = Path(__file__).resolve().parents[2] / "openapi.yaml"
# Not "valid data is accepted": no schema can say that two tensors must agree in shape.
CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
]
# Most requests name what exists, so that they get past the 404.
CONFIG = """
[dictionaries]
jobs = {{ values = ["{job}"] }}
models = {{ values = ["demo", "m"] }}
versions = {{ values = ["1", "latest", "production"] }}

[parameters]
"path.id" = {{ dictionary = "jobs", probability = 0.7 }}
"path.name" = {{ dictionary = "models", probability = 0.8 }}
"path.version" = {{ dictionary = "versions", probability = 0.8 }}
"""


def conformance(rig: Rig) -> str:
    server = rig.start("serve", rig.sqlite(), "--demo", "--fit-timeout", "60s")
    client = server.ready()
    job = client.train(small_job("m"))["id"]
    # An alias keeps them from being deleted at once.
    for model in ("demo", "m"):
        client.send("PUT", f"/api/v1/models/{model}/aliases/kept", {"version": 1}).ok()
    (rig.folder / "schemathesis.toml").write_text(CONFIG.format(job=job))
    command = ["schemathesis", "run", str(DOCUMENT), f"--url=http://127.0.0.1:{server.port}", "--no-color"]
    command += [f"--checks={','.join(CHECKS)}", f"--seed={rig.random.getrandbits(16)}"]
    command += [f"--max-examples={10 if rig.quick else 100}", "--suppress-health-check=all"]
    # Chains of requests take most of the time, however few the examples.
    command += ["--phases=examples,coverage,fuzzing"] * rig.quick
    run = subprocess.run(command, cwd=rig.folder, capture_output=True, text=True, timeout=1800)
    require(run.returncode == 0, run.stdout + run.stderr)
    return " ".join(re.findall(r"\d+ generated, \d+ passed", run.stdout))
