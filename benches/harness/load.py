"""Load from wrk."""

import json
import statistics
import subprocess
import tempfile
from dataclasses import astuple, dataclass
from pathlib import Path

from servers import Request, Server

SUMMARY = """
function done(summary, latency)
  local e = summary.errors
  print(summary.requests / summary.duration * 1e6, latency:percentile(50), latency:percentile(99),
        e.connect + e.read + e.write + e.status + e.timeout)
end
"""


@dataclass
class Load:
    """Requests a second, and latencies in microseconds."""

    rate: float
    p50: float
    p99: float

    def cells(self) -> list[str]:
        return [f"{self.rate:,.0f}", f"{self.p50:,.0f} µs", f"{self.p99:,.0f} µs"]


HEADER = ["Requests/s", "p50", "p99"]


def wrk(server: Server, request: Request, connections: int, seconds: int) -> Load:
    with tempfile.TemporaryDirectory() as folder:
        lines = [f"wrk.headers[{json.dumps(name)}] = {json.dumps(value)}" for name, value in request.headers.items()]
        if request.body is not None:
            Path(folder, "body").write_bytes(request.body)
            lines += ['wrk.method = "POST"', 'wrk.body = io.open("body", "rb"):read("*a")']
        Path(folder, "request.lua").write_text("\n".join(lines) + SUMMARY)
        url = f"http://127.0.0.1:{server.port}{request.path}"
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "-s", "request.lua", url]
        printed = subprocess.check_output(command, cwd=folder, text=True)
    rate, p50, p99, errors = map(float, printed.splitlines()[-1].split())
    if errors or not rate:
        raise RuntimeError(f"requests failed:\n{printed}")
    return Load(rate, p50, p99)


def median(loads: list[Load]) -> Load:
    return Load(*map(statistics.median, zip(*map(astuple, loads), strict=True)))


def in_turns(cases: dict[str, tuple[Server, Request]], connections: int, seconds: int = 2) -> dict[str, Load]:
    """The median of three rounds. The cases take turns, so that a noisy moment harms them alike."""
    rounds = [{name: wrk(*case, connections, seconds) for name, case in cases.items()} for _ in range(3)]
    return {name: median([loads[name] for loads in rounds]) for name in cases}
