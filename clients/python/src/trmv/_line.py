"""What an exported model knows of tools, products, lots, drift and wear."""

import datetime
import re
import time as clock
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._codes import OVERFLOW
from ._errors import warn
from ._names import as_text, folded_key, folded_name
from ._values import DURATIONS, Array, is_missing


class Covariates:
    """Each sample's time, group and labels, in the forms in which a model's `line` matches them."""

    def __init__(self, line: Any, count: int, time: Any, context: Mapping[str, Any], group: Any) -> None:
        times = each_sample("time", time, count)
        if line["clock"] and isinstance(time, list) and None in times:
            raise ValueError(f"time: expected one for each sample, got a gap for sample {times.index(None)}")
        self.times = np.array([moment(line, each) for each in times])
        groups = each_sample("group", group, count)
        self.groups = np.array([None if is_unknown(each) else " ".join(as_text(each).split()) for each in groups])
        given = {folded_name(name): labels for name, labels in context.items()}
        self.labels = {}
        for column, seen in zip(line["columns"], line["labels"], strict=True):
            own = each_sample(column, given.pop(folded_name(column), None), count)
            self.labels[column] = np.array([None if is_unknown(each) else folded_key(each) for each in own])
            if not set(self.labels[column]) <= set(map(folded_key, seen)):
                warn([f"context.{column}: a label that is missing or was never measured adds nothing"])
        warn(f"the model has no context {name!r}, and ignores it" for name in given)

    def are_in(self, context: Iterable[tuple[str, str]]) -> NDArray[np.bool_]:
        holds = np.full(len(self.times), True)
        for column, label in context:
            holds &= self.labels[column] == folded_key(label)
        return holds

    def effect_weights(self, effects: Sequence[Any]) -> Array:
        """For each sample, how much of each effect it has: those of its labels, each faded to its time."""
        weights = np.zeros((len(self.times), len(effects)))
        for at, effect in enumerate(effects):
            if effect.get("past"):
                continue
            holds = self.are_in(effect["context"].items()) & (self.times < effect.get("until", np.inf))
            if effect["group"] is not None:
                holds &= self.groups == effect["group"]
            weights[:, at] = holds * np.exp(-effect["rate"] * np.abs(self.times - effect["time"]))
        return weights

    def wear_scores(self, wear: Any) -> Array:
        """A column with each sample's standardised time since the last event of its context, or 0 with no event."""
        ages = np.full(len(self.times), float(wear["mean_age"]))
        for context in wear["contexts"]:
            last = np.searchsorted(context["times"], self.times, side="right") - 1
            holds = self.are_in(zip(wear["columns"], context["labels"], strict=True)) & (last >= 0)
            ages[holds] = self.times[holds] - np.array(context["times"])[last[holds]]
        return np.asarray((np.minimum(ages, wear["max_age"]) - wear["mean_age"]) / wear["age_scale"])[:, None]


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
        try:
            # Python 3.10 reads neither a `Z` nor nanoseconds.
            time = datetime.datetime.fromisoformat(re.sub(r"(\.\d{6})\d+", r"\1", time.replace("Z", "+00:00")))
        except ValueError as cause:
            raise ValueError(f"time: expected a date such as 2026-03-01 14:05:00, got {time!r}") from cause
    if isinstance(time, datetime.date | np.datetime64) != has_dates or isinstance(time, DURATIONS) or is_unknown(time):
        raise ValueError(f"time: expected {'a date' if has_dates else 'a number'}, as in training, got {time!r}")
    if not has_dates and not abs(float(time)) <= OVERFLOW:
        raise ValueError(f"time: expected a number within ±1e30, got {time!r}")
    if isinstance(time, datetime.datetime) and time.tzinfo:
        return time.timestamp()
    return float(np.datetime64(time, "us").astype(np.int64) / 1e6) if has_dates else float(time)


def default_time(line: Any) -> float:
    """Now, if the model's dates can be compared with this machine's clock, and otherwise its latest sample's time."""
    # Files before format 3 have no `is_local_time`, and the service reads their dates as UTC.
    is_comparable = line["clock"] == "calendar" and not line.get("is_local_time", False)
    return clock.time() if is_comparable else float(line["seen"]["time"])


def is_unknown(value: Any) -> bool:
    return is_missing(value) or (isinstance(value, str) and not value.strip())
