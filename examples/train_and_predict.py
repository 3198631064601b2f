"""Trains on the overlay export in this folder, and predicts the next lot.

    pip install requests
    python examples/train_and_predict.py [URL]      # with TRMV_KEY set, if the service has keys
"""

import csv
import json
import os
import sys
from pathlib import Path
from typing import Any

import requests

FOLDER = Path(__file__).parent
URL = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:8080"


def call(method: str, path: str, **request: Any) -> requests.Response:
    key = {"Authorization": f"Bearer {os.environ['TRMV_KEY']}"} if "TRMV_KEY" in os.environ else {}
    headers = key | request.pop("headers", {})
    reply = requests.request(method, f"{URL}/api/v1/{path}", headers=headers, timeout=60, **request)
    if not reply.ok:
        sys.exit(reply.json()["detail"])
    return reply


columns = {"sample": ["lot", "wafer"], "site": ["X", "Y"], "values": ["dx", "dy"], "group": "lot"}
columns |= {"time": "time", "context": ["tool", "chuck"]}
files = {
    "spec": (None, json.dumps({"model": "overlay", "columns": columns})),
    "response": ("overlay.csv", (FOLDER / "overlay.csv").read_bytes()),
    "inputs.settings": ("settings.csv", (FOLDER / "settings.csv").read_bytes()),
}
job = call("POST", "jobs", files=files).json()
while job["status"] in ("queued", "running"):
    job = call("GET", f"jobs/{job['id']}?wait=30").json()
if job["status"] != "succeeded":
    sys.exit(f"the job is {job['status']}: {job['error']}")

held_out = call("GET", f"models/overlay/versions/{job['version']}").json()["report"]["validation"]
print(f"held-out error {held_out['rmse']:.2f} nm; the plain site mean's is {held_out['baseline_rmse']:.2f} nm")

reply = call(
    "POST",
    f"models/overlay/predict?version={job['version']}",
    data=(FOLDER / "next_lot.csv").read_bytes(),
    headers={"Content-Type": "text/csv", "Accept": "text/csv"},
)
rows = list(csv.DictReader(reply.content.decode("utf-8-sig").splitlines()))
worst = max(rows, key=lambda row: abs(float(row["dx"])))
print(f"{len(rows)} sites predicted; the largest dx is {float(worst['dx']):.2f} nm,", end=" ")
print(f"on wafer {worst['wafer']} at ({worst['X']}, {worst['Y']})")
