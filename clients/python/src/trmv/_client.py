"""The service as a whole: training, and finding models."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from . import _jobs
from ._errors import warn
from ._model import Model
from ._requests import dialect, form, stated, tables_in
from ._serving import warn_if_waiting
from ._transport import Body, Json, Transport, path

Names = str | Sequence[str]


class Client:
    """`url` and `key` default to `TRMV_URL` and `TRMV_KEY`. Other `options`, such as `verify`, go to httpx."""

    def __init__(
        self,
        url: str | None = None,
        key: str | None = None,
        *,
        timeout: float | None = 300,
        retries: int = 4,
        **options: Any,
    ) -> None:
        url = url or os.environ.get("TRMV_URL", "http://127.0.0.1:8080")
        self._transport = Transport(url, key or os.environ.get("TRMV_KEY"), timeout, retries, **options)

    def train(
        self,
        name: str,
        *,
        response: Any,
        inputs: Mapping[str, Any],
        sample: Names | None = None,
        site: Names | None = None,
        values: Names | None = None,
        field: Names | None = None,
        ignore: Names | None = None,
        group: Any = None,
        time: Any = None,
        context: Names | Mapping[str, Any] | None = None,
        curvature: bool | None = None,
        options: Mapping[str, Any] | None = None,
        progress: bool | None = None,
        **spec: Any,
    ) -> Model:
        """Adds a version to a model, and returns it once it is trained. It warns if the version waits to be promoted.

        The response and each input are a frame, an array with samples first, or the path of a file or a folder.
        `group`, `time` and `context` name columns, or give each sample's values. `spec` is any other field of a
        job, such as `layout`, `effects`, `process`, `events` or `coordinates`. By default, progress shows
        on a terminal.
        """
        if not isinstance(inputs, Mapping):
            raise TypeError('inputs: expected a dict by name, such as {"settings": frame}')
        roles = stated(sample=sample, site=site, values=values, field=field, ignore=ignore)
        if context is not None and not isinstance(context, Mapping):
            roles["context"], context = context, None
        columns: dict[str, Json] = {
            role: [given] if isinstance(given, str) else list(given) for role, given in roles.items()
        }
        if isinstance(group, str) and tables_in(response, inputs):
            columns["group"], group = group, None
        if isinstance(time, str) and tables_in(response, inputs):
            columns["time"], time = time, None
        whole = {
            **spec,
            **stated(groups=group, time=time, context=context),
            "model": name,
            "columns": {**spec.get("columns", {}), **columns},
            "csv": {**dialect(response, inputs), **spec.get("csv", {})},
            "options": {**(options or {}), **stated(curvature=curvature)},
        }
        version = _jobs.run(self._transport, "jobs", Body(parts=form(inputs, response, whole)), progress)
        return Model(self._transport, name, version["version"])

    def propose(self, *, response: Any, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """A guess at the `columns` and the `layout` that `train` needs for these tables, with its `reasons`."""
        body = Body(parts=form(inputs, response), query={**dialect(response, inputs)})
        return dict(self._transport.send("POST", "tables/preview", body, safe=True).json()["proposal"])

    def model(self, name: str, version: int | str | None = None) -> Model:
        """With no number or alias, it follows the version that serves, which need not be the latest."""
        self._transport.get(path("models", name, *(() if version is None else ("versions", str(version)))))
        return Model(self._transport, name, version)

    def models(self) -> list[str]:
        return [each["name"] for each in self._transport.get("models")["models"]]

    def import_model(self, name: str, file: str | os.PathLike[str]) -> Model:
        """Adds an exported file to a model, as its next version. It warns if the version waits to be promoted."""
        body = Body(parts=[("file", (Path(file).name, Path(file).read_bytes()))])
        version = self._transport.send("POST", path("models", name, "import"), body, safe=False).json()
        warn(version["warnings"])
        warn_if_waiting(version)
        return Model(self._transport, name, version["version"])

    def close(self) -> None:
        self._transport.http.close()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
