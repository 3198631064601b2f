"""Frames, arrays and files as the body of a request."""

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ._transport import Body, Json, Part, encode
from ._values import is_frame, numbers

if TYPE_CHECKING:
    import pandas as pd


def is_file(data: object) -> bool:
    """A path, or a list of them."""
    paths = data if isinstance(data, list | tuple) and data else [data]
    return all(isinstance(each, str | os.PathLike) for each in paths)


def tables_in(*given: object) -> list[Any]:
    """The frames and files among some responses and inputs."""
    each = [data for one in given for data in (one.values() if isinstance(one, Mapping) else [one])]
    return [data for data in each if is_frame(data) or is_file(data)]


def with_index(frame: "pd.DataFrame") -> "pd.DataFrame":
    """An index with names is columns like any other. One with none only numbers the rows."""
    names = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(names) if names else frame
    if frame.columns.nlevels > 1:
        frame = frame.set_axis([" ".join(map(str, name)).strip() for name in frame.columns], axis="columns")
    return frame


def parts(name: str, data: Any) -> list[Part]:
    if is_frame(data):
        # The name is for the service's messages, whose line 2 is then the frame's first row.
        text = with_index(data).to_csv(index=False, lineterminator="\r\n")
        return [(name, (f"{name.removeprefix('inputs.')}.csv", text.encode()))]
    if is_file(data):
        paths = [Path(each) for each in (data if isinstance(data, list | tuple) else [data])]
        return [(name, (file.name, file.read_bytes())) for each in paths for file in files_in(each)]
    saved = io.BytesIO()
    np.save(saved, numbers(data))
    return [(name, (f"{name}.npy", saved.getvalue()))]


def files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return sorted(file for file in path.iterdir() if file.is_file() and not file.name.startswith((".", "~$")))


def form(inputs: Any, response: Any = None, spec: Mapping[str, Json] | None = None) -> list[Part]:
    named = (
        {f"inputs.{name}": data for name, data in inputs.items()} if isinstance(inputs, Mapping) else {"inputs": inputs}
    )
    files = ({} if response is None else {"response": response}) | named
    head: list[Part] = [("spec", (None, encode(spec)))] if spec else []
    return head + [part for name, data in files.items() for part in parts(name, data)]


def dialect(*given: object) -> dict[str, str]:
    """What pandas wrote need not be guessed."""
    tables = tables_in(*given)
    return {"delimiter": ",", "decimal": "."} if tables and all(map(is_frame, tables)) else {}


def stated(**fields: Json) -> dict[str, Json]:
    return {name: value for name, value in fields.items() if value is not None}


def samples(inputs: Any, response: Any, fields: Mapping[str, Json], *, has_spec: bool = False) -> Body:
    """A request to a model. Beside a table, `fields` go in the part `spec` if the route has one, or in the query."""
    if not tables_in(inputs, response):
        if not isinstance(inputs, Mapping):
            raise TypeError("expected a frame, a path, or a dict with an array for each input")
        readings = {} if response is None else {"response": numbers(response)}
        return Body(json={"inputs": {name: tensor(data) for name, data in inputs.items()}, **readings, **fields})
    if has_spec:
        return Body(parts=form(inputs, response, fields), query={**dialect(inputs, response)})
    query = {name: query_value(name, value) for name, value in fields.items()}
    return Body(parts=form(inputs, response), query=query | dialect(inputs, response))


def tensor(data: Any) -> Json:
    """Features may go by name: in a dict of numbers or of columns, or in a list of dicts."""
    is_named = isinstance(data, Mapping) or (isinstance(data, list) and data and isinstance(data[0], Mapping))
    return data if is_named else numbers(data)


def query_value(name: str, value: Json) -> str:
    each = value.values() if isinstance(value, Mapping) else [value]
    if any(np.ndim(one) > 0 for one in each):
        raise ValueError(f"{name}: expected one value for all samples beside a table; put others in its columns")
    text = encode(value).decode()
    return value if isinstance(value, str) else text if isinstance(value, Mapping) else text.strip('"')
