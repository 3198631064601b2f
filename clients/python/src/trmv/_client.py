"""The service as a whole: training, and finding models."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from . import _jobs, _training
from ._errors import warn
from ._inference import Inference
from ._jobs import Job
from ._model import Model
from ._requests import dialect, form, stated
from ._samples import parts_of, tabled
from ._serving import warn_if_waiting
from ._transport import Body, Transport, path, root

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
        self.v2 = Inference(self._transport)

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
        context: Any = None,
        hold_out: float | None = None,
        curvature: bool | None = None,
        options: Mapping[str, Any] | None = None,
        progress: bool | None = None,
        **spec: Any,
    ) -> Model:
        """Adds a version to a model, and returns it once it is trained. It warns if the version waits to be promoted.

        The response and each input are a frame, an array with samples first, or the path of a file or a folder.
        `group`, `time` and `context` name columns, or give each sample's values. `hold_out` is a count, or a share
        below 1, of the latest samples, which go to the model's log in place of the fit. `spec` is any other field of a
        job, such as `layout`, `effects`, `process`, `events` or `coordinates`. By default, progress shows
        on a terminal.
        """
        roles = stated(sample=sample, site=site, values=values, field=field, ignore=ignore)
        roles |= stated(group=group, time=time, context=context)
        spec |= stated(model=name, hold_out=hold_out, options={**(options or {}), **stated(curvature=curvature)})
        version = _jobs.run(self._transport, "jobs", _training.job(inputs, response, roles, spec), progress)
        return Model(self._transport, name, version["version"])

    def propose(self, *, response: Any, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """A guess at the `columns` and the `layout` that `train` needs for these tables, with its `reasons`."""
        return dict(self._preview(parts_of(inputs, response), {})["proposal"])

    def preview(self, table: Any, **csv: Any) -> dict[str, Any]:
        """A frame's or a file's columns and first rows, as the service reads them. `csv` has `decimal` and the like."""
        return self._preview({"file": table}, csv)

    def _preview(self, given: Mapping[str, Any], csv: Mapping[str, Any]) -> dict[str, Any]:
        parts = tabled(given)
        body = Body(parts=form(parts, has_keys=True), query={**dialect(parts), **csv})
        return dict(self._transport.send("POST", "tables/preview", body, safe=True).json())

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

    def delete_model(self, name: str) -> None:
        """Deletes every version, with its training data, and the model's log. It is refused while an alias is set."""
        self._transport.send("DELETE", path("models", name), safe=False)

    def delete_version(self, name: str, version: int) -> None:
        self._transport.send("DELETE", path("models", name, "versions", str(version)), safe=False)

    def jobs(
        self, limit: int | None = None, *, status: str | None = None, model: str | None = None
    ) -> list[dict[str, Any]]:
        """The newest `limit` jobs, or all."""
        return self._transport.pages("jobs", "jobs", limit, stated(status=status, model=model))

    def job(self, id: str) -> Job:
        self._transport.get(path("jobs", id))
        return Job(self._transport, id)

    def is_alive(self) -> bool:
        return self._transport.holds(root("healthz"))

    def is_ready(self) -> bool:
        """Whether the service answers, and can use its database."""
        return self._transport.holds(root("readyz"))

    def metrics(self) -> str:
        """In Prometheus' text format."""
        return self._transport.send("GET", root("metrics"), safe=True).text

    def openapi(self, format: Literal["json", "yaml"] = "json") -> str:
        """The text of the service's OpenAPI document."""
        return self._transport.send("GET", root(f"openapi.{format}"), safe=True).text

    def close(self) -> None:
        self._transport.http.close()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
