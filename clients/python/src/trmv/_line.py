"""What an exported model knows of tools, products, lots and drift."""

import datetime
import re
import time as clock
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._errors import warn
from ._values import Array, is_missing


def effect_cores(line: Any, cores: Array, count: int, time: Any, context: Mapping[str, Any], group: Any) -> Array:
    """For each sample, the sum of the effects that its labels have, each faded to its time."""
    times = np.array([moment(line, each) for each in each_sample("time", time, count)])
    groups = np.array(
        [None if is_unknown(each) else " ".join(as_text(each).split()) for each in each_sample("group", group, count)]
    )
    given = {folded(name).replace("_", ""): labels for name, labels in context.items()}
    labels = {}
    for column, seen in zip(line["columns"], line["labels"], strict=True):
        own = each_sample(column, given.pop(folded(column).replace("_", ""), None), count)
        labels[column] = np.array([None if is_unknown(each) else folded(each) for each in own])
        if not set(labels[column]) <= set(map(folded, seen)):
            warn([f"context.{column}: a label that is missing or was never measured adds nothing to the prediction"])
    warn(f"the model has no context {name!r}, and ignores it" for name in given)
    weights = np.zeros((count, len(cores)))
    for at, effect in enumerate(line["effects"]):
        if effect.get("past"):
            continue
        holds = np.full(count, True) if effect["group"] is None else groups == effect["group"]
        for column, label in effect["context"].items():
            holds &= labels[column] == folded(label)
        weights[:, at] = holds * np.exp(-effect["rate"] * np.abs(times - effect["time"]))
    return weights @ cores


def each_sample(name: str, value: Any, count: int) -> list[Any]:
    values = [value] * count if np.ndim(value) == 0 else list(value)
    if len(values) != count:
        raise ValueError(f"{name}: expected one value, or one for each of {count} samples, got {len(values)}")
    return values


def moment(line: Any, time: Any) -> float:
    """A number, or for a model of dates the seconds since 1970."""
    has_dates = line["clock"] == "calendar"
    if time is None or line["clock"] is None:
        return default_time(line)
    if isinstance(time, str) and has_dates:
        time = datetime.datetime.fromisoformat(time.replace("Z", "+00:00"))
    if isinstance(time, datetime.date | np.datetime64) != has_dates or is_unknown(time):
        raise ValueError(f"time: expected {'a date' if has_dates else 'a number'}, as in training, got {time!r}")
    if isinstance(time, datetime.datetime) and time.tzinfo:
        return time.timestamp()
    return float(np.datetime64(time, "us").astype(np.int64) / 1e6) if has_dates else float(time)


def default_time(line: Any) -> float:
    """Now, if the model's dates can be compared with this machine's clock, and otherwise its latest sample's time."""
    # Files before format 3 have no `is_local_time`, and the service reads their dates as UTC.
    is_comparable = line["clock"] == "calendar" and not line.get("is_local_time", False)
    return clock.time() if is_comparable else float(line["seen"]["time"])


def is_unknown(value: Any) -> bool:
    return is_missing(value) or bool(value != value) or (isinstance(value, str) and not value.strip())


def as_text(label: Any) -> str:
    return str(int(label)) if isinstance(label, float | np.floating) and label.is_integer() else str(label)


def folded(label: Any) -> str:
    """As the service matches labels: `S1` is `s 1`, and `07` is `7.0`."""
    text = as_text(label).strip()
    if whole := re.fullmatch(r"([0-9]+)(?:[.,](?:0{0,2}|0{4,}))?", text):
        return str(int(whole[1]))
    return "".join(unicodedata.normalize("NFKC", text).split()).upper().lower()
