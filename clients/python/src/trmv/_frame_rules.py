"""What the service makes of the keys, labels and times of frames, for a prediction without it."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._codes import OVERFLOW, is_sure_code, stands_alone
from ._names import folded_key, folded_name, split_unit
from ._tables import Column
from ._values import is_gap

STATISTICS = re.compile(
    "mean|average|avg|median|min|max|minimum|maximum|range|sigma|3sigma|3σ|std|stdev|stddev|count|sum|total|grandtotal"
)


def refuse_statistics(field: str, keys: Sequence[Column]) -> None:
    """The service leaves out a row such as `Mean`. An array has no keys that would show which row is gone."""
    for column in keys:
        cells = [str(cell) for cell in dict.fromkeys(column.cells) if not is_gap(cell)]
        found = [it for it in cells if STATISTICS.fullmatch(re.sub("[.:-]", "", folded_name(split_unit(it)[0])))]
        if 0 < len(found) < len(cells):
            raise ValueError(f"{field}: expected samples in {column.name!r}, got a row of {found[0]!r}; remove it")


def checked(covariates: Mapping[str, Any]) -> dict[str, Any]:
    """A frame's covariates, where `L7` and `l7` are one group with its first spelling."""
    found = dict(covariates)
    if groups := found.get("groups"):
        if any(cell is None or not str(cell).strip() for cell in groups):
            raise ValueError("group: expected one in each row, got a blank; if it is a merged cell, fill it in")
        spellings: dict[str, Any] = {}
        found["groups"] = [spellings.setdefault(folded_key(cell), cell) for cell in groups]
    times = np.array([cell for cell in found.get("time", []) if isinstance(cell, float)])
    is_code = is_sure_code(times) | (np.abs(times) >= OVERFLOW)
    # Hours and run numbers do reach 9999 after a pause, but no time lies that far before all others.
    if (codes := times[is_code & (times < 0) & stands_alone(times, times[~is_code])]).size:
        raise ValueError(f"time: expected one for each sample, got {codes[0]:g}, which seems to be a code for a gap")
    return found


def agreed(field: str, one: Sequence[Any], other: Sequence[Any]) -> list[Any]:
    """Each sample's time or label from two frames. A blank beside a label is no conflict."""
    # Frames of different lengths are refused later, by their inputs.
    pairs = list(zip(one, other, strict=False))
    for first, second in pairs:
        if not is_gap(first) and not is_gap(second) and folded_key(first) != folded_key(second):
            raise ValueError(
                f"{field}: expected the same in each frame, got {first!r} and {second!r} for one sample; "
                "keep that column in only one"
            )
    return [second if is_gap(first) else first for first, second in pairs]
