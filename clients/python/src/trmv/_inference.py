"""The Open Inference Protocol, under `/v2`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._errors import warn
from ._goals import labels
from ._pairing import InOrder
from ._requests import stated
from ._samples import in_order, tabled
from ._tables import Kind, Table
from ._transport import Body, Transport, path, root
from ._values import Array

Reference = int | str | None


class Inference:
    """Get it as `Client.v2`. `Model.predict` does all that `infer` does, and this checks what a platform would see."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def server(self) -> dict[str, Any]:
        return dict(self._transport.get(root("v2")))

    def is_live(self) -> bool:
        return self._transport.holds(root("v2/health/live"))

    def is_ready(self, name: str | None = None, version: Reference = None) -> bool:
        """Whether the service is ready, or with a `name`, that model."""
        return self._transport.holds(root("v2/health/ready") if name is None else f"{route(name, version)}/ready")

    def metadata(self, name: str, version: Reference = None) -> dict[str, Any]:
        return dict(self._transport.get(route(name, version)))

    def infer(
        self, name: str, inputs: Mapping[str, Any], version: Reference = None, **parameters: Any
    ) -> dict[str, Array]:
        """The outputs by name, from an array for each input or feature. `parameters` may have `interval` or `time`."""
        tensors, order = [], InOrder(None)
        for tensor, data in tabled(inputs).items():
            if isinstance(data, Table) and (data.kind is not Kind.SERIES or data.has_named_rows):
                raise TypeError(f"inputs.{tensor}: expected an array, got names, which only `Model.predict` reads")
            values = in_order(order, f"inputs.{tensor}", data)
            values = values.columns[-1].numbers(tensor, None) if isinstance(values, Table) else values
            tensors.append({"name": tensor, "datatype": "FP64", "shape": values.shape, "data": values.ravel()})
        if "context" in parameters:
            parameters["context"] = labels(parameters["context"])
        body = Body(json={"inputs": tensors, "parameters": stated(**parameters)})
        reply = self._transport.send("POST", f"{route(name, version)}/infer", body, safe=True).json()
        warn((reply["parameters"].get("warnings") or "").splitlines())
        return {each["name"]: np.array(each["data"], dtype=float).reshape(each["shape"]) for each in reply["outputs"]}


def route(name: str, version: Reference) -> str:
    return root(path("v2", "models", name, *(() if version is None else ("versions", str(version)))))
