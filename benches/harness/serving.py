"""What a prediction costs, beside the least that it could."""

import multiprocessing
import os
import socket
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import simulated
from load import HEADER, Load, in_turns, median, wrk
from served import PREDICT, exported, infer, inferred, serving
from servers import Request, Server
from tables import at_most, table


def round_trip(binary: Path) -> None:
    with serving(binary) as server:
        loads = in_turns({"/healthz": (server, Request("/healthz")), "predict": (server, PREDICT)}, connections=1)
    table("One prediction of 614 values as JSON, on one connection", ["Route", *HEADER],
          [[name, *load.cells()] for name, load in loads.items()])
    at_most("Round trip over that of /healthz", loads["/healthz"].rate / loads["predict"].rate, 2.5)


def while_fitting(binary: Path) -> None:
    for method in "trmv-bayes", "trmv-admm":
        while_fitting_by(binary, method)


def while_fitting_by(binary: Path, method: str) -> None:
    endless = simulated.surfaces(200, 60, 40, method=method, tolerance=0, max_iterations=100_000)
    runs: dict[tuple[int, str], list[Load]] = {(count, state): [] for count in (1, 8) for state in ("idle", "busy")}
    with serving(binary) as server:
        def measure(state: str) -> None:
            for connections in 1, 8:
                runs[connections, state].append(wrk(server, PREDICT, connections, seconds=2))

        for _ in range(3):
            measure("idle")
            # There are more jobs than workers, so one still in the queue shows that all are busy.
            jobs = [f"{simulated.JOBS}/{server.call(endless)['id']}" for _ in range(len(os.sched_getaffinity(0)) + 2)]
            time.sleep(1)
            measure("busy")
            if (statuses := {server.call(Request(job))["status"] for job in jobs}) != {"queued", "running"}:
                raise RuntimeError(f"the workers were not kept busy: the jobs are {statuses}")
            for job in reversed(jobs):
                server.call(Request(f"{job}/cancel", b""))
            time.sleep(1)
    loads = {case: median(found) for case, found in runs.items()}
    table(f"Predictions while every worker is busy with {method}", ["Connections", "Workers", *HEADER],
          [[str(count), state, *load.cells()] for (count, state), load in loads.items()])
    for count in 1, 8:
        ratio = loads[count, "busy"].p99 / loads[count, "idle"].p99
        at_most(f"p99 over the idle figure, with {count} connected", ratio, 3)


def milliseconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(15):
        start = time.perf_counter()
        work()
        times.append(1e3 * (time.perf_counter() - start))
    return statistics.median(times)


def send_bytes(listener: socket.socket, size: int) -> None:
    """Answers each byte with `size` bytes that are already in memory."""
    reply, (connection, _) = os.urandom(size), listener.accept()
    while connection.recv(1):
        connection.sendall(reply)


def sending_time(space: bytearray) -> float:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        sender = multiprocessing.Process(target=send_bytes, args=(listener, len(space)), daemon=True)
        sender.start()
        with socket.create_connection(listener.getsockname()) as connection, connection.makefile("rb") as stream:
            taken = milliseconds(lambda: (connection.send(b"?"), stream.readinto(space)))
        sender.join()
    return taken


def products_time(server: Server, settings: np.ndarray, expected: np.ndarray) -> float:
    """NumPy's products alone, into memory that is already there."""
    model = exported(server)
    standard = (settings - model["input_0_centre"]) / model["input_0_scale"]
    rotation, core, basis = model["input_0_rotation"], model["core"], np.kron(model["basis_0"], model["basis_1"]).T
    values = np.zeros((len(settings), basis.shape[1]))
    taken = milliseconds(lambda: np.matmul(standard @ rotation @ core, basis, out=values))
    np.testing.assert_allclose((values + model["mean"]).ravel(), expected, atol=1e-9)
    return taken


def batch(binary: Path) -> None:
    settings = np.random.default_rng(2).normal(size=(10_000, 6))
    request = infer(settings, binary=True)
    with serving(binary) as server:
        expected = inferred(server, request)
        space = bytearray(server.open(request).read())
        ours = milliseconds(lambda: server.open(request).readinto(space))
        products, sending = products_time(server, settings, expected), sending_time(space)
    table(f"A batch of 10,000 samples in binary, {len(space) / 2**20:.0f} MiB back", ["What", "Median time"], [
        ["trmv, from request to last byte", f"{ours:.1f} ms"],
        ["Its matrix products in NumPy", f"{products:.1f} ms"],
        ["Its bytes over a bare socket", f"{sending:.1f} ms"],
    ])
    at_most("Time over that of the products and the sending", ours / (products + sending), 2)
