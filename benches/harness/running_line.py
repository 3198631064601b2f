"""What a running line costs: its richer predictions, its advice, and its observations."""

import functools
import itertools
import multiprocessing
import os
import socket
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import simulated
from load import HEADER, Load, in_turns, median, wrk
from servers import Request, Server, trmv
from tables import at_most, table

TRAINED = 300
# A large fab measures about one wafer a second.
OBSERVATIONS_A_SECOND = 20


@functools.cache
def line() -> simulated.Line:
    return simulated.Line(wafers=TRAINED + 1500)


def asking(model: str, route: str, **fields: object) -> Request:
    wafer = line().describe(TRAINED) if model == "line" else {"inputs": line().describe(TRAINED)["inputs"]}
    return Request.json(f"/api/v1/models/{model}/{route}", wafer | fields)


def observation(wafer: int) -> Request:
    return Request.json("/api/v1/models/line/observations", line().measure(wafer))


@contextmanager
def serving(binary: Path) -> Iterator[Server]:
    """`line` has context, time and curvature. `plain` is trained on the same readings without them."""
    history = line().measure(slice(TRAINED)) | line().layout()
    bare = {name: value for name, value in history.items() if name not in ("time", "context")}
    with trmv(binary) as server:
        server.train(Request.json(simulated.JOBS, history | {"model": "line", "options": {"curvature": True}}))
        server.train(Request.json(simulated.JOBS, bare | {"model": "plain"}))
        terms = server.call(Request("/api/v1/models/line/versions/1"))["report"]["terms"]
        if missing := {"curved", "context", "drift"} - {term["kind"] for term in terms if term["share"]}:
            raise RuntimeError(f"the model lacks the terms whose cost is to be measured: {missing}")
        yield server


def asking_costs(binary: Path) -> None:
    requests = {
        "plain prediction": asking("plain", "predict"),
        "prediction": asking("line", "predict"),
        "recommend": asking("line", "recommend", adjust={"settings": {}}),
    }
    with serving(binary) as server:
        loads = in_turns({name: (server, request) for name, request in requests.items()}, connections=1)
    table("A line of 307 sites × 2 and 24 settings, on one connection", ["Request", *HEADER],
          [[name, *load.cells()] for name, load in loads.items()])
    plain, rich, advice = (load.rate for load in loads.values())
    at_most("Prediction with context, time and curvature, over a plain one", plain / rich, 1.5)
    at_most("recommend, over a prediction", rich / advice, 5)


def stream(server: Server, requests: list[Request]) -> None:
    """Over a bare socket. `http.client` takes so much of a core that it doubles the p99 by itself."""
    messages, start = [request.encoded() for request in requests], time.monotonic()
    with socket.create_connection(("127.0.0.1", server.port)) as connection, connection.makefile("rb") as replies:
        for count, message in enumerate(messages):
            time.sleep(max(0, start + count / OBSERVATIONS_A_SECOND - time.monotonic()))
            connection.sendall(message)
            status, *headers = iter(lambda: replies.readline().strip(), b"")
            [length] = (int(line.split(b":")[1]) for line in headers if line.lower().startswith(b"content-length:"))
            body = replies.read(length)
            if b" 200 " not in status:
                raise RuntimeError(f"{status!r} {body[:500]!r}")


def predictions_while_learning(server: Server, wafers: Iterator[int]) -> dict[str, Load]:
    predict, seconds = asking("line", "predict"), 2
    count = seconds * OBSERVATIONS_A_SECOND + 4
    # The sender takes a core too. Having it ask for /healthz shows how much of the tail is its own.
    streams: dict[str, Callable[[], list[Request]]] = {
        "nothing": list,
        "/healthz": lambda: [Request("/healthz")] * count,
        "observations": lambda: [observation(next(wafers)) for _ in range(count)],
    }
    runs: dict[str, list[Load]] = {name: [] for name in streams}
    for _, (name, requests) in itertools.product(range(3), streams.items()):
        sender = multiprocessing.Process(target=stream, args=(server, requests()), daemon=True)
        sender.start()
        runs[name].append(wrk(server, predict, 1, seconds))
        sender.join()
        if sender.exitcode:
            raise RuntimeError(f"a request failed among {name}")
    return {name: median(loads) for name, loads in runs.items()}


def learning_costs(binary: Path) -> None:
    wafers = itertools.count(TRAINED)
    times: dict[str, list[float]] = {"An observation": [], "An empty durable write": [], "fsync of one page": []}
    with serving(binary) as server, tempfile.TemporaryFile() as file:
        loads = predictions_while_learning(server, wafers)
        server.train(simulated.overlay("other", wafers=20, sites=20, settings=6, measured=0.5))
        observed, written, synced = times.values()
        for turn in range(200):
            # The least that the service can commit: a name for a version.
            alias = Request.json(f"/api/v1/models/other/aliases/a{turn % 2}", {"version": 1})
            alias.method = "PUT"
            for request, taken in (observation(next(wafers)), observed), (alias, written):
                start = time.perf_counter()
                server.open(request).read()
                taken.append(time.perf_counter() - start)
            server.open(Request(alias.path, method="DELETE")).read()
            start = time.perf_counter()
            os.pwrite(file.fileno(), bytes(4096), 0)
            os.fsync(file.fileno())
            synced.append(time.perf_counter() - start)
    table(f"Predictions beside {OBSERVATIONS_A_SECOND} other requests a second", ["Beside", *HEADER],
          [[name, *load.cells()] for name, load in loads.items()])
    idle, control, busy = loads.values()
    at_most("p99 beside observations, over the idle figure", busy.p99 / idle.p99, 2)
    print(f"- The same beside /healthz: {control.p99 / idle.p99:.2g}")
    table("Writes", ["What", "Median time"],
          [[name, f"{1e3 * statistics.median(taken):.2f} ms"] for name, taken in times.items()])
    at_most("An observation, over an empty durable write", statistics.median(observed) / statistics.median(written), 10)


def backtest_for_ever(server: Server) -> None:
    while True:
        server.call(Request.json("/api/v1/models/line/backtest", {"adjust": {"settings": {}}}))


def backtest_costs(binary: Path) -> None:
    requests = {"prediction": asking("line", "predict"),
                "recommend": asking("line", "recommend", adjust={"settings": {}}, accept=["stale"])}
    with serving(binary) as server:
        server.call(Request.json("/api/v1/models/line/observations", line().measure(slice(TRAINED, TRAINED + 1500))))
        cases = {name: (server, request) for name, request in requests.items()}
        idle = in_turns(cases, connections=1)
        tester = multiprocessing.Process(target=backtest_for_ever, args=(server,), daemon=True)
        tester.start()
        busy = in_turns(cases, connections=1)
        if not tester.is_alive():
            raise RuntimeError("a back-test failed")
        tester.terminate()
    table("Single wafers, on one connection", ["Request", "Beside", *HEADER],
          [[name, beside, *loads[name].cells()]
           for name in requests for beside, loads in (("nothing", idle), ("back-tests", busy))])
    for name in requests:
        at_most(f"p99 of a {name} beside back-tests, over the idle figure", busy[name].p99 / idle[name].p99, 3)
