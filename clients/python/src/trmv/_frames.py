"""Replies as frames of the library whose frames the request had."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ._tables import Table
from ._transport import Json
from ._values import Array, is_instance

# A frame in the making: each column is a list, an array or a Series of the frame's library.
Columns = dict[str, Any]


def library(sent: Sequence[Table]) -> Any:
    """The narwhals implementation of the first frame."""
    return next(it.series.implementation for frame in sent for it in frame.columns if it.series is not None)


def frame(columns: Columns, sent: Sequence[Table]) -> Any:
    return nw.from_dict(columns, backend=library(sent)).to_native()


def keys(reply: Json, count: int, sent: Sequence[Table], repeats: int = 1) -> Columns:
    """Each sample's row, `repeats` times. Cells get the types that they were sent with, so that the result merges."""
    samples = np.repeat(np.arange(count), repeats)
    if not reply.get("keys"):
        return {"id": [reply["ids"][at] for at in samples]} if reply.get("ids") else {"sample": samples}
    columns: Columns = {}
    for name, texts in zip(reply["keys"]["columns"], zip(*reply["keys"]["rows"], strict=True), strict=True):
        typed = as_sent(name, texts, sent)
        columns[name] = (
            [texts[at] for at in samples] if typed is None else nw.maybe_reset_index(typed[samples]).to_native()
        )
    return columns


def as_sent(name: str, texts: Sequence[str], sent: Sequence[Table]) -> "nw.Series[Any] | None":
    for column in filter(None, (table.find(name) for table in sent)):
        if column.series is not None and column.series.implementation is library(sent):
            rows = {"" if cell is None else str(cell).strip(): row for row, cell in enumerate(column.cells)}
            if rows.keys() >= set(texts):
                return column.series[[rows[text] for text in texts]]
    return None


def long(version: Json, reply: Json, sent: Sequence[Table], tensors: Mapping[str, Array]) -> Any:
    """A row for each sample and site. `tensors` are by the suffix of their columns."""
    labels, count = version["labels"], len(tensors[""])
    values = labels["values"] or ["prediction"]
    shape = version["response_shape"][: -1 if labels["values"] else None]
    places: Columns = {}
    for mode, indices in enumerate(np.indices([count, *shape]).reshape(len(shape) + 1, -1)[1:]):
        places |= {name: cells[indices] for name, cells in sites(version, mode, shape[mode]).items()}
    samples = keys(reply, count, sent, math.prod(shape))
    numbers = {
        name + suffix: tensor.reshape(-1, len(values))[:, at]
        for suffix, tensor in tensors.items()
        for at, name in enumerate(values)
    }
    samples = {f"{name}_sample" if name in places else name: cells for name, cells in samples.items()}
    return frame(samples | places | numbers, sent)


def sites(version: Json, mode: int, size: int) -> Columns:
    if mode == 0 and (labels := version["labels"]["sites"]):
        return dict(zip(labels["columns"], map(as_numbers, zip(*labels["rows"], strict=True)), strict=True))
    positions = np.array(version["coordinates"].get(str(mode), [[]] * size))
    axes = {f"{axis}_{mode}": along for axis, along in zip("xyz", positions.T, strict=False)}
    return {f"index_{mode}": np.arange(size), **axes}


def as_numbers(cells: Sequence[str]) -> Any:
    for kind in (int, float):
        try:
            return np.array(cells).astype(kind)
        except (ValueError, OverflowError):
            continue
    return np.array(cells)


def by_sample(reply: Json, sent: Sequence[Table], more: Mapping[str, Any] | None = None) -> Any:
    """The keys beside each sample's own figures. A pandas frame has the rest of the reply in its `attrs`."""
    samples = reply["samples"]
    columns = keys(reply, len(samples), sent) | dict(more or {})
    for name in dict.fromkeys(name for sample in samples for name in sample):
        columns.setdefault(name, [sample.get(name) for sample in samples])
    table = frame(columns, sent)
    if is_instance(table, "pandas", "DataFrame"):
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
