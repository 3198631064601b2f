"""Columns that give the unit of a number in the same row, as `focus unit` does.

One that is named for a feature is applied. The service places any other by rules that depend on the whole table, so
the package refuses it wherever it could change a number.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _units
from ._names import BRACKETS, folded_name, split_unit
from ._tables import Column, Table
from ._values import Array, is_gap

UNIT_WORDS = {"unit", "units", "uom", "einheit"}


def words(name: str) -> list[str]:
    """`Focus_Unit` and `FocusUnit` are `focus` and `unit`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)", " ", split_unit(name)[0])
    return re.findall(r"[^\W_]+", spaced.lower())


def unit_in(cell: Any) -> str | None:
    if not isinstance(cell, str) or is_gap(cell):
        return None
    text = cell.strip()
    return text[1:-1].strip() if text[0] + text[-1] in BRACKETS else text


def holds_units(column: Column) -> bool:
    cells = set(filter(None, map(unit_in, column.cells)))
    if UNIT_WORDS.intersection(words(column.name)):
        # Where `unit` is a tool's module, its cells are letters, and some of those spell units too.
        is_lettered = any(len(cell) == 1 and cell.isalpha() and not _units.is_unit(cell) for cell in cells)
        return any(map(_units.is_unit, cells)) and not is_lettered
    # `A` and `C` name chucks more often than units, `PM` is a shift, and `min` is a statistic.
    is_sure = any(not re.fullmatch(r".|min|[A-Z]+", cell) for cell in cells)
    return is_sure and all(map(_units.is_unit, cells))


class UnitColumns:
    """Those of one table. `features` are the model's columns in it, and `labels` its keys and covariates."""

    def __init__(self, table: Table, features: Sequence[Column], labels: Sequence[Column], stated: str | None) -> None:
        taken = {id(column) for column in [*features, *labels]}
        self._stated = table.find(stated) if stated else None
        free = (column for column in table.columns if id(column) not in taken)
        found = [self._stated] if self._stated else list(filter(holds_units, free))
        by_stem = {folded_name(split_unit(column.name)[0]): column for column in features}
        self._owners = [
            (units, by_stem.get("".join(word for word in words(units.name) if word not in UNIT_WORDS) or " "))
            for units in found
        ]

    def applied(self, field: str, column: Column, values: Array, wanted: str | None) -> Array:
        """A column's `values` in the unit that the model learnt. The unit in its header has been applied already."""
        header = split_unit(column.name)[1]
        has_unit = header is not None and _units.is_unit(header)
        for units, owner in self._owners:
            is_own = owner is column
            # A header's unit is not overruled by a column that was only guessed.
            if (owner and not is_own) or (has_unit and not self._stated):
                continue
            cells = [None if np.isnan(x) else unit_in(cell) for x, cell in zip(values, units.cells, strict=True)]
            given = list(dict.fromkeys(filter(None, cells)))
            # Brackets that hold no unit, as in `temp (top)`, are part of the name.
            target = header if has_unit else None if header else wanted
            if all(_units.is_same(each, target or given[0]) for each in given):
                continue
            if not is_own or header or not wanted:
                raise ValueError(
                    f"{field}: cannot tell how the units {given} in the column {units.name!r} apply to "
                    f"{column.name!r}; put each feature's unit in its name, as in 'focus (um)', and drop that column"
                )
            if len(given) > 1 and cells.count(None) > np.isnan(values).sum():
                raise ValueError(f"{field}: expected a unit in each row of {units.name!r}, which has several")
            of_rows, result = np.array([cell or given[0] for cell in cells]), values.copy()
            for unit in given:
                rows = of_rows == unit
                result[rows] = _units.converted(f"{field}: {units.name}", values[rows], unit, wanted)
            return result
        return values
