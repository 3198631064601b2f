"""The same model on MLServer and on Triton.

Each peer gets every advantage that we know of: the model is multiplied out to one matrix, it runs
in the server's own process where that is possible, and logs and metrics are off.
"""

import json
import os
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from load import HEADER, in_turns, wrk
from served import WAFER, exported, infer, inferred, serving
from servers import Server, free_ports, running
from tables import at_least, at_most, table

HERE = Path(__file__).parent
READY = "/v2/models/overlay/ready"
CONNECTIONS = 8


def save_dense(model: dict[str, np.ndarray], folder: str) -> None:
    weights = model["input_0_rotation"] @ model["core"] @ np.kron(model["basis_0"], model["basis_1"]).T
    weights /= model["input_0_scale"][:, None]
    np.savez(Path(folder, "dense.npz"), weights=weights, offset=model["mean"] - model["input_0_centre"] @ weights)


@contextmanager
def mlserver(model: dict[str, np.ndarray]) -> Iterator[Server]:
    port, grpc_port = free_ports(2)
    settings = {"host": "127.0.0.1", "http_port": port, "grpc_port": grpc_port, "metrics_endpoint": None,
                "debug": False, "parallel_workers": 0, "gzip_enabled": False}
    with tempfile.TemporaryDirectory() as folder:
        save_dense(model, folder)
        Path(folder, "settings.json").write_text(json.dumps(settings))
        runtime = {"name": "overlay", "implementation": "on_mlserver.Overlay"}
        Path(folder, "model-settings.json").write_text(json.dumps(runtime))
        command = [Path(os.environ["TRMV_PEERS"], "mlserver/bin/mlserver"), "start", "."]
        with running(command, port, READY, folder, PYTHONPATH=str(HERE), PYTHONDONTWRITEBYTECODE="1") as server:
            yield server


@contextmanager
def triton(model: dict[str, np.ndarray]) -> Iterator[Server]:
    [port] = free_ports(1)
    with tempfile.TemporaryDirectory() as folder:
        save_dense(model, folder)
        command = [Path(os.environ["TRMV_PEERS"], "triton/bin/python"), "-B", HERE / "on_triton.py", str(port)]
        # Its back end must load this interpreter's libpython, and not the system's.
        libraries = sysconfig.get_config_var("LIBDIR")
        with running(command, port, READY, folder, PYTRITON_HOME=folder, LD_LIBRARY_PATH=libraries) as server:
            yield server


def compare(binary: Path) -> None:
    with serving(binary) as ours, mlserver(model := exported(ours)) as first, triton(model) as second:
        # MLServer lacks the binary extension.
        for form, peers in ("JSON", {"MLServer": first, "Triton": second}), ("binary", {"Triton": second}):
            request = infer(WAFER, binary=form == "binary")
            for peer in peers.values():
                np.testing.assert_allclose(inferred(peer, request), inferred(ours, request), atol=1e-9)
                wrk(peer, request, CONNECTIONS, seconds=1)
            cases = {name: (server, request) for name, server in {"trmv": ours, **peers}.items()}
            loads = in_turns(cases, CONNECTIONS, seconds=3)
            table(f"One wafer through /v2 as {form}, on {CONNECTIONS} connections", ["Server", *HEADER],
                  [[name, *load.cells()] for name, load in loads.items()])
            own = loads.pop("trmv")
            at_least("Requests a second over the best peer's", own.rate / max(x.rate for x in loads.values()), 5)
            at_most("p99 over the best peer's", own.p99 / min(x.p99 for x in loads.values()), 0.2)
