"""One request to the service, sent again only where that can do no harm."""

import json
import random
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

import httpx

from ._errors import AdviceWithheld, Problem, TrmvError, Unreachable, reasons_in, warn
from ._values import plain

Json = Any
Part = tuple[str, tuple[str | None, bytes]]

PASSING_STATUSES = {429, 502, 503, 504}
LARGEST_PAGE = 500
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.25, 10.0


@dataclass
class Body:
    """Either JSON or the parts of a form, and what goes in the query beside it."""

    json: dict[str, Json] | None = None
    parts: list[Part] = field(default_factory=list)
    query: dict[str, Json] = field(default_factory=dict)


def encode(document: Json) -> bytes:
    """The service reads a bare NaN as a gap."""
    return json.dumps(document, default=plain).encode()


def path(*segments: str) -> str:
    """Dots are escaped too, or a name such as `..` would climb to another route."""
    return "/".join(quote(segment, safe="").replace(".", "%2E") for segment in segments)


def root(route: str) -> str:
    """A route that is not under `/api/v1`."""
    return f"/{route}"


class Transport:
    def __init__(self, url: str, key: str | None, timeout: float | None, retries: int, **options: Any) -> None:
        url = url if "://" in url else f"http://{url}"
        headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
        # A proxy that the environment names cannot reach this machine's own service.
        options.setdefault("trust_env", httpx.URL(url).host not in ("localhost", "127.0.0.1", "::1"))
        self.http = httpx.Client(base_url=url, timeout=timeout, **options)
        self.http.headers.update(headers)
        self.retries = retries

    def send(
        self, method: str, route: str, body: Body | None = None, *, safe: bool, headers: Mapping[str, str] | None = None
    ) -> httpx.Response:
        """`safe` says that the request changes nothing, or has an idempotency key."""
        body, headers = body or Body(), dict(headers or {})
        content = None if body.json is None else encode(body.json)
        if content is not None:
            headers["Content-Type"] = "application/json"
        query = {name: value for name, value in body.query.items() if value is not None}
        route = route if route.startswith("/") else f"/api/v1/{route}"
        attempt = 0
        while True:
            pause = random.uniform(0.5, 1) * FIRST_PAUSE_SECONDS * 2**attempt
            error: TrmvError
            try:
                reply = self.http.request(
                    method, route, content=content, files=body.parts or None, params=query, headers=headers
                )
            except httpx.TransportError as cause:
                error = Unreachable(f"no answer from {self.http.base_url.netloc.decode()}: {cause!r}", "unreachable")
                error.__cause__ = cause
            else:
                if reply.is_success:
                    return reply
                error, asked = problem(reply), reply.headers.get("Retry-After", "")
                pause = max(pause, int(asked) if asked.isdecimal() else 0)
            if not safe or attempt >= self.retries or error.status not in (None, *PASSING_STATUSES):
                raise error
            time.sleep(min(pause, LONGEST_PAUSE_SECONDS))
            attempt += 1

    def get(self, route: str, **query: Json) -> Json:
        return self.send("GET", route, Body(query=query), safe=True).json()

    def pages(self, route: str, name: str, limit: int | None, query: Mapping[str, Json]) -> list[Json]:
        """The first `limit` entries of a list, or all of them. `name` is the field that has a page's entries."""
        entries: list[Json] = []
        query = dict(query)
        while limit is None or len(entries) < limit:
            size = LARGEST_PAGE if limit is None else min(LARGEST_PAGE, limit - len(entries))
            page = self.get(route, **query, limit=size)
            warn(page.get("warnings", []))
            entries += page[name]
            query["cursor"] = page.get("next_cursor")
            if not query["cursor"]:
                break
        return entries

    def holds(self, route: str) -> bool:
        """A probe is sent once. It fails with no answer, a 404 or a 5xx, and any other refusal is raised."""
        try:
            self.send("GET", route, safe=False)
        except TrmvError as error:
            if error.status is not None and error.status != 404 and error.status < 500:
                raise
            return False
        return True


def problem(reply: httpx.Response) -> Problem:
    """A proxy's own error page is no JSON."""
    try:
        said = reply.json()
        if isinstance(said, dict) and isinstance(said.get("error"), str):
            # The inference protocol has no codes.
            return Problem(said["error"], "http", None, reply.status_code)
        parts = said["detail"], said["code"], said.get("field"), reply.status_code
        return AdviceWithheld(*parts, reasons_in(said)) if said["code"] == "advice_withheld" else Problem(*parts)
    except (ValueError, KeyError, TypeError):
        return Problem(
            f"the service answered {reply.status_code} {reply.reason_phrase}", "http", None, reply.status_code
        )
