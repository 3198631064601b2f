"""Frames, arrays and files as the body of a request."""

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ._layout import RESPONSE
from ._samples import ALL_INPUTS, is_file
from ._tables import Table
from ._transport import Body, Json, Part, encode
from ._values import is_scalar, numbers


def files(name: str, data: Any, has_keys: bool) -> list[Part]:
    if isinstance(data, Table):
        # The name is for the service's messages, whose line 2 is then the frame's first row.
        return [(name, (f"{name.removeprefix('inputs.')}.csv", data.csv(has_keys=has_keys)))]
    if is_file(data):
        paths = [Path(each) for each in (data if isinstance(data, list | tuple) else [data])]
        return [(name, (called, file.read_bytes())) for each in paths for called, file in files_in(each)]
    saved = io.BytesIO()
    np.save(saved, numbers(data))
    return [(name, (f"{name}.npy", saved.getvalue()))]


def files_in(path: Path) -> list[tuple[str, Path]]:
    """A file, or a folder's files with their paths in it. The service takes a column from a folder such as `lot=L7`."""
    if not path.is_dir():
        return [(path.name, path)]
    found = []
    for above, folders, names in os.walk(path, followlinks=True):
        # The service refuses a table that has a log of changes, and so it must see that folder.
        folders[:] = [name for name in folders if "=" in name or name in ("_delta_log", ".hoodie")]
        found += [Path(above, name) for name in names if not name.startswith((".", "~$"))]
    return [(file.relative_to(path).as_posix(), file) for file in sorted(found)]


def form(parts: Mapping[str, Any], spec: Mapping[str, Json] | None = None, *, has_keys: bool) -> list[Part]:
    head: list[Part] = [("spec", (None, encode(spec)))] if spec else []
    return head + [file for name, data in parts.items() for file in files(name, data, has_keys)]


def has_tables(parts: Mapping[str, Any]) -> bool:
    return any(isinstance(data, Table) or is_file(data) for data in parts.values())


def dialect(parts: Mapping[str, Any]) -> dict[str, str]:
    """What this package wrote need not be guessed."""
    is_own = has_tables(parts) and not any(map(is_file, parts.values()))
    return {"delimiter": ",", "decimal": "."} if is_own else {}


def stated(**fields: Json) -> dict[str, Json]:
    return {name: value for name, value in fields.items() if value is not None}


def samples(parts: Mapping[str, Any], fields: Mapping[str, Json], *, has_spec: bool, has_keys: bool) -> Body:
    """A request to a model. Beside a table, `fields` go in the part `spec` if the route has one, or in the query."""
    if not has_tables(parts):
        if ALL_INPUTS in parts:
            raise TypeError("expected a frame, a path, or a dict with an array for each input")
        tensors = {name: tensor(data) for name, data in parts.items()}
        inputs = {name.removeprefix("inputs."): data for name, data in tensors.items() if name != RESPONSE}
        return Body(json={"inputs": inputs, **stated(response=tensors.get(RESPONSE)), **fields})
    if has_spec:
        return Body(parts=form(parts, fields, has_keys=has_keys), query={**dialect(parts)})
    query = {name: query_value(name, value) for name, value in fields.items()}
    return Body(parts=form(parts, has_keys=has_keys), query=query | dialect(parts))


def tensor(data: Any) -> Json:
    """Features may go by name: in a dict of numbers or of columns, or in a list of dicts."""
    is_named = isinstance(data, Mapping) or (isinstance(data, list) and data and isinstance(data[0], Mapping))
    return data if is_named else numbers(data)


def query_value(name: str, value: Json) -> str:
    each = value.values() if isinstance(value, Mapping) else [value]
    if name != "spec_limits" and not all(map(is_scalar, each)):
        raise ValueError(f"{name}: expected one value for all samples beside a table; put others in its columns")
    text = encode(value).decode()
    return value if isinstance(value, str) else text if isinstance(value, Mapping) else text.strip('"')
