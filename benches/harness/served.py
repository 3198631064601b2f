"""The model that every serving comparison uses: six settings in, 307 sites × (dx, dy) out."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import simulated
from servers import Request, Server, trmv

INFER = "/v2/models/overlay/infer"
JSON_LENGTH = "Inference-Header-Content-Length"
WAFER = np.random.default_rng(1).normal(size=(1, 6))
PREDICT = Request.json("/api/v1/models/overlay/predict", {"inputs": {"settings": WAFER[0].tolist()}})


@contextmanager
def serving(binary: Path) -> Iterator[Server]:
    with trmv(binary) as server:
        server.train(simulated.overlay("overlay", wafers=100, sites=307, settings=6, measured=0.2))
        yield server


def exported(server: Server) -> dict[str, np.ndarray]:
    return dict(np.load(io.BytesIO(server.open(Request("/api/v1/models/overlay/versions/1/export")).read())))


def infer(settings: np.ndarray, binary: bool) -> Request:
    tensor: dict[str, object] = {"name": "settings", "shape": settings.shape, "datatype": "FP64"}
    if not binary:
        return Request.json(INFER, {"inputs": [tensor | {"data": settings.ravel().tolist()}]})
    tensor["parameters"] = {"binary_data_size": settings.nbytes}
    head = json.dumps({"inputs": [tensor], "parameters": {"binary_data_output": True}}).encode()
    return Request(INFER, head + settings.tobytes(), {JSON_LENGTH: str(len(head))})


def inferred(server: Server, request: Request) -> np.ndarray:
    reply = server.open(request)
    if JSON_LENGTH in request.headers:
        return np.frombuffer(reply.read()[int(reply.headers[JSON_LENGTH]):])
    return np.ravel(json.load(reply)["outputs"][0]["data"])
