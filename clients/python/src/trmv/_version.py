"""A model's name and version on the service, and the routes that manage them."""

import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from ._errors import Reason, reasons_in, warn
from ._layout import Layout
from ._transport import Body, Json, Transport, path


class Version:
    """With no number or alias, it follows the version that serves."""

    def __init__(self, transport: Transport, name: str, version: int | str | None) -> None:
        self._transport, self.name, self.version = transport, name, version
        # A version's names and shapes never change, and its number is never used again.
        self._described: dict[int, Json] = {}

    def __repr__(self) -> str:
        return f"<trmv.Model {self.name!r}, version {self.version or 'in service'}>"

    def details(self) -> dict[str, Any]:
        """Its inputs, labels, coordinates and report."""
        return dict(self._details(self._number()))

    @property
    def report(self) -> dict[str, Any]:
        return dict(self.details()["report"])

    @property
    def serving(self) -> bool:
        """Whether this version now answers the requests that name no version."""
        return bool(self.details()["serving"])

    @property
    def reasons(self) -> list[Reason]:
        """Why this version waits to be promoted. The list is empty if it does not wait."""
        return reasons_in(self.details())

    def versions(self) -> list[dict[str, Any]]:
        """A summary of each version of this name."""
        return list(self._transport.get(self._path())["versions"])

    def aliases(self) -> dict[str, int]:
        return dict(self._transport.get(self._path())["aliases"])

    def promote(self, alias: str = "production") -> None:
        """Points an alias at this version. `production` answers the requests that name none."""
        body = Body(json={"version": self._number()})
        reply = self._transport.send("PUT", self._path("aliases", alias), body, safe=False)
        warn(reply.json().get("warnings", []))

    def delete_alias(self, alias: str) -> None:
        self._transport.send("DELETE", self._path("aliases", alias), safe=False)

    def export(self, file: str | os.PathLike[str]) -> None:
        """Saves it with all that it has learnt, for `trmv.load` or another service."""
        route = self._path("versions", str(self._number()), "export")
        Path(file).write_bytes(self._transport.send("GET", route, safe=True).content)

    def _path(self, *segments: str) -> str:
        return path("models", self.name, *segments)

    def _number(self) -> int:
        if isinstance(self.version, int):
            return self.version
        if self.version is not None:
            return int(self._details(self.version)["version"])
        return int(self._transport.get(self._path())["serving"])

    def _details(self, version: int | str) -> Json:
        return self._transport.get(self._path("versions", str(version)))

    def _description(self, number: int) -> Json:
        if number not in self._described:
            self._described = {number: self._details(number)}
        return self._described[number]

    def _send(self, method: str, route: str, body: Body | None = None, *, safe: bool = True) -> Json:
        """A route of this model that takes a `version`, and whose reply has `warnings`."""
        body = body or Body()
        body.query.setdefault("version", self.version)
        reply = self._transport.send(method, self._path(*route.split("/")), body, safe=safe).json()
        warn(reply["warnings"])
        return reply


class Reader:
    """The layout that one call reads names by. It is fetched only if it is needed."""

    def __init__(self, model: Version) -> None:
        self._model = model
        # Once names were read by one version, the request goes to that one, even if another takes over meanwhile.
        self.version = model.version
        self.layout: Callable[[], Layout] = cache(self._fetch)

    def _fetch(self) -> Layout:
        self.version = self._model._number()
        about = self._model._description(self.version)
        return Layout(about, about["clock"], list(about["context"]))
