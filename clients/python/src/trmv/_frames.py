"""Replies as pandas frames, for requests that were frames."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ._requests import with_index
from ._transport import Json
from ._values import Array


def folded(name: object) -> str:
    """As the service matches names: whatever the case, the spaces and the unit."""
    return "".join(str(name).split("(")[0].split("[")[0].replace("_", "").split()).casefold()


def keys(reply: Json, count: int, sent: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """A row for each sample. Cells get back the types that they were sent with, so that the result merges."""
    if not reply.get("keys"):
        return pd.DataFrame({"id": reply["ids"]} if reply.get("ids") else {"sample": range(count)})
    table = pd.DataFrame(reply["keys"]["rows"], columns=reply["keys"]["columns"])
    columns = {folded(name): cells for frame in reversed(sent) for name, cells in with_index(frame).items()}
    for name in table.columns:
        if (own := columns.get(folded(name))) is not None:
            values = own.drop_duplicates()
            texts = values.astype(str).where(values.notna(), "").str.strip()
            by_text = pd.Series(values.array, index=texts)
            if by_text.index.is_unique and table[name].isin(texts).all():
                table[name] = by_text.loc[table[name]].array
    return table


def long(version: Json, samples: pd.DataFrame, tensors: Mapping[str, Array]) -> pd.DataFrame:
    """A row for each sample and site. `tensors` are by the suffix of their columns."""
    shape, labels = version["response_shape"], version["labels"]
    values = labels["values"] or ["prediction"]
    table = samples
    for mode, size in enumerate(shape[:-1] if labels["values"] else shape):
        table = table.merge(sites(version, mode, size), how="cross", suffixes=("_sample", ""))
    numbers = {
        name + suffix: tensor.reshape(len(table), len(values))[:, at]
        for suffix, tensor in tensors.items()
        for at, name in enumerate(values)
    }
    return table.assign(**numbers)


def sites(version: Json, mode: int, size: int) -> pd.DataFrame:
    if mode == 0 and (labels := version["labels"]["sites"]):
        return pd.DataFrame(labels["rows"], columns=labels["columns"]).apply(as_numbers)
    positions = np.array(version["coordinates"].get(str(mode), [[]] * size))
    axes = {f"{axis}_{mode}": along for axis, along in zip("xyz", positions.T, strict=False)}
    return pd.DataFrame({f"index_{mode}": range(size), **axes})


def as_numbers(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    numbers = pd.to_numeric(cells, errors="coerce")
    return numbers if numbers.notna().all() else cells


def by_sample(reply: Json, sent: Sequence[pd.DataFrame], more: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """The keys beside each sample's own figures. The rest of the reply is in `attrs`."""
    own = pd.DataFrame(reply["samples"])
    table = keys(reply, len(own), sent).assign(**(more or {}))
    table = table.join(own.drop(columns=[name for name in own if name in table]))
    left_out = ("samples", "keys", "inputs", "prediction", "lower", "upper")
    table.attrs = {name: value for name, value in reply.items() if name not in left_out}
    return table


def features(version: Json, inputs: Mapping[str, Array]) -> dict[str, Array]:
    """A column for each feature of some inputs, called `INPUT.FEATURE` where its name alone is unclear."""
    given = [each for each in version["inputs"] if each["name"] in inputs]
    every = [name for each in given for name in each["features"] or []]
    columns = {}
    for each in given:
        rows = inputs[each["name"]].reshape(len(inputs[each["name"]]), -1)
        for at, name in enumerate(each["features"] or range(rows.shape[1])):
            columns[str(name) if every.count(name) == 1 else f"{each['name']}.{name}"] = rows[:, at]
    return columns
