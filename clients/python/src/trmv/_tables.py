"""Anything that has names, from any library, as one kind of table."""

import csv
import enum
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from . import _units
from ._names import Names, split_unit
from ._values import (
    DURATIONS,
    Array,
    cell,
    has_text_index,
    is_gap,
    is_instance,
    is_scalar,
    numbers,
    refuse_unit,
    seconds,
)


class Kind(enum.Enum):
    FRAME = "a frame, which the service reads"
    COLUMNS = "named columns, such as a dict or a structured array"
    ROW = "one sample with named values"
    SERIES = "one column, which only the model can tell from a row"


@dataclass(frozen=True)
class Column:
    """`series` is a frame's own column, from which a reply's keys get their types back."""

    name: str
    cells: list[Any]
    is_duration: bool = False
    series: "nw.Series[Any] | None" = None

    @staticmethod
    def of(name: Any, values: Any) -> "Column":
        """Durations become numbers in the unit that the name has, or else in seconds, which the name then gets."""
        refuse_unit(values)
        series = nw.from_native(values, series_only=True, pass_through=True)
        series = series if isinstance(series, nw.Series) else None
        name, cells = flat_name(name), cells_of(values, series)
        if not isinstance(next((each for each in cells if each is not None), None), DURATIONS):
            return Column(name, cells, False, series)
        unit = split_unit(name)[1]
        spans = _units.converted(name, numbers([None if each is None else seconds(each) for each in cells]), "s", unit)
        return Column(name if unit else f"{name} (s)", cells_of(spans, None), True, series)

    def numbers(self, field: str, unit: str | None, *, is_change: bool = False) -> Array:
        """The cells in the `unit` that the model learnt, if it knows one."""
        self.check_duration(field, unit)
        values = self.written(field)
        return _units.converted(f"{field}: {self.name}", values, split_unit(self.name)[1], unit, is_change=is_change)

    def written(self, field: str) -> Array:
        """The cells as numbers in their own unit."""
        try:
            return np.array([None if is_gap(each) else each for each in self.cells], dtype=float)
        except ValueError as cause:
            raise ValueError(f"{field}: expected numbers in {self.name!r}: {cause}") from cause

    def check_duration(self, field: str, unit: str | None) -> None:
        if self.is_duration and unit is None:
            raise ValueError(
                f"{field}: expected numbers in {split_unit(self.name)[0]!r}, got durations; the model does not know "
                "its unit, so divide them by the unit of training"
            )


@dataclass(frozen=True)
class Table:
    """`labels` is a pandas index. Where that has names, they are in `index_names`, and it is among the columns too."""

    kind: Kind
    columns: list[Column]
    labels: list[Any] | None = None
    index_names: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.columns[0].cells if self.columns else self.labels or [])

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @cached_property
    def has_named_rows(self) -> bool:
        """Whole numbers in an index with no name may only number the rows."""
        return bool(self.index_names) or any(not isinstance(each, int) for each in self.labels or [])

    @cached_property
    def _header(self) -> Names:
        return Names(self.names)

    def find(self, name: str) -> Column | None:
        at = self._header.find(name)
        return None if at is None else self.columns[at]

    def find_all(self, names: Sequence[str]) -> list[Column]:
        """The columns of these names, or none if any is lacking."""
        found = [column for name in names if (column := self.find(name))]
        return found if len(found) == len(names) else []

    def take(self, rows: Sequence[int | None]) -> "Table":
        """`None` gives a row of gaps."""
        columns = [
            Column(column.name, [None if row is None else column.cells[row] for row in rows], column.is_duration)
            if column.series is None or None in rows
            else replace(column, cells=[column.cells[row] for row in rows], series=column.series[rows])  # type: ignore[index]
            for column in self.columns
        ]
        return Table(self.kind, columns)

    def as_row(self) -> "Table":
        """A Series as one sample, whose names are its labels."""
        pairs = zip(self.labels or [], self.columns[-1].cells, strict=True)
        if self.columns[-1].is_duration:
            unit = split_unit(self.columns[-1].name)[1]
            spans = _units.converted("a Series", numbers(self.columns[-1].cells), unit, "s")
            pairs = zip(self.labels or [], (spans * 1e9).round().astype("timedelta64[ns]"), strict=True)
        return Table(Kind.ROW, [Column.of(name, [value]) for name, value in pairs])

    def csv(self, *, has_keys: bool) -> bytes:
        """The service skips a row of blanks. Where no key says which sample a row is, that would shift later rows."""
        rows: Any = zip(*(column.cells for column in self.columns), strict=True)
        if not has_keys:
            rows = (["NA"] * len(row) if all(map(is_blank, row)) else row for row in rows)
        writer = csv.writer(text := io.StringIO())
        writer.writerow(self.names)
        writer.writerows(rows)
        return text.getvalue().encode()


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def flat_name(name: Any) -> str:
    """The levels of a pivot's header are joined, as in `cd 7`."""
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)


def cells_of(values: Any, series: "nw.Series[Any] | None") -> list[Any]:
    if is_instance(values, "pandas", "Series"):
        if values.dtype.kind == "M":
            # pandas leaves out a time of day that no cell has. Ids that were made from such keys keep that spelling.
            return list(values.astype(str).astype(object).where(values.notna(), None))
        values = values.to_numpy() if isinstance(values.dtype, np.dtype) else values.array
    elif series is not None:
        values = series.to_numpy() if series.dtype.is_float() or series.dtype == nw.Duration else series.to_list()
    elif is_instance(values, "pyarrow", "Array"):
        values = values.to_pylist()
    elif is_instance(values, "xarray", "DataArray"):
        values = values.to_numpy()
    if type(values) is np.ndarray and values.ndim == 1 and (values.dtype.kind in "biu" or values.dtype == np.float64):
        return list(np.where(values == values, values.astype(object), None))  # type: ignore[call-overload]
    return [cell(each) for each in values]


def of_pandas(kind: Kind, index: Any, items: Sequence[tuple[Any, Any]]) -> Table:
    """An index with names is columns like any other."""
    levels = {name: at for at, name in enumerate(index.names) if name is not None}
    taken = {name for name, _ in items} if kind is not Kind.SERIES else set()
    keys = [(name, index.get_level_values(at).to_series()) for name, at in levels.items() if name not in taken]
    columns = [Column.of(name, values) for name, values in [*keys, *items]]
    return Table(kind, columns, index.tolist(), [str(name) for name in levels] if len(levels) == index.nlevels else [])


def as_frame(data: Any) -> Table | None:
    if is_instance(data, "pandas", "DataFrame"):
        # narwhals refuses a name that stands twice, and knows no index.
        return of_pandas(Kind.FRAME, data.index, list(data.items()))
    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    elif is_instance(data, "pyarrow", "RecordBatch") or is_instance(data, "pyarrow", "RecordBatchReader"):
        frame = nw.from_arrow(data, backend="pyarrow")
    if not isinstance(frame, nw.DataFrame):
        return None
    # Arrow keeps the row numbers of a pandas frame under such a name, and they are no feature.
    kept = [series for series in frame.iter_columns() if not re.fullmatch(r"__index_level_\d+__", series.name)]
    return Table(Kind.FRAME, [Column.of(series.name, series.to_native()) for series in kept])


def as_series(data: Any) -> Table | None:
    if is_instance(data, "pandas", "Series"):
        return of_pandas(Kind.SERIES, data.index, [("" if data.name is None else data.name, data)])
    series = nw.from_native(data, series_only=True, pass_through=True)
    return Table(Kind.SERIES, [Column.of(series.name, data)]) if isinstance(series, nw.Series) else None


def of_xarray(data: Any) -> Table | None:
    """Only text counts as names on the axes after the first. Numbers there are positions, such as a site's x."""
    named = [axis for axis in data.dims[1:] if axis in data.indexes and data.indexes[axis].inferred_type == "string"]
    if data.ndim == 1 and data.indexes:
        return as_series(data.to_series())
    if data.ndim == 2 and named:
        frame = data.to_pandas()
        frame = frame if data.dims[0] in data.indexes else frame.rename_axis(index=None)
        return replace(of_pandas(Kind.COLUMNS, frame.index, list(frame.items())), labels=list(frame.index))
    if named:
        raise TypeError(f"expected an array, got one with names on {named}: give its `to_dataframe()` or its `values`")
    return None


def named_values(data: Any) -> Mapping[Any, Any] | None:
    """A dict, a named tuple or a structured array, by its names."""
    if isinstance(data, Mapping):
        return data
    if isinstance(data, tuple) and hasattr(data, "_asdict"):
        return dict(data._asdict())
    names = data.dtype.names if isinstance(data, np.ndarray | np.void) else None
    return {name: data[name] for name in names} if names else None


def of_columns(values: Mapping[Any, Any]) -> Table:
    if all(map(is_scalar, values.values())):
        return Table(Kind.ROW, [Column.of(name, [value]) for name, value in values.items()])
    indexed = [each for each in values.values() if is_instance(each, "pandas", "Series")]
    if any(not each.index.equals(indexed[0].index) for each in indexed):
        raise ValueError(f"expected the same index in each Series of {list(values)}: join them in one frame")
    lengths = {None if is_scalar(each) else len(each) for each in values.values()}
    if len(lengths) > 1:
        raise ValueError(f"expected as many values in each of {list(values)}")
    if indexed:
        return of_pandas(Kind.COLUMNS, indexed[0].index, list(values.items()))
    return Table(Kind.COLUMNS, [Column.of(name, each) for name, each in values.items()])


def of_rows(rows: Sequence[Any]) -> Table | None:
    """A list of samples that each have names, which may be in any order."""
    named = [dict(row) if has_text_index(row) else named_values(row) for row in rows]
    if all(row is None for row in named):
        if any(as_frame(row) is not None for row in rows[:1]):
            raise TypeError("expected one frame, got a list of them: concatenate them, with a column for the sample")
        return None
    if any(row is None or set(row) != set(named[0] or ()) for row in named):
        raise ValueError("expected the same names in each sample of a list")
    return of_columns({name: [row[name] for row in named if row] for name in named[0] or ()})


def as_table(data: Any) -> Table | None:
    """`None` for what has no names, such as an array or a path."""
    if isinstance(data, Table):
        return data
    if (values := named_values(data)) is not None:
        is_tensor = "shape" in values and ("data" in values or "indices" in values)
        return None if is_tensor else of_columns(values)
    if isinstance(data, list | tuple):
        return of_rows(data) if data and not is_scalar(data[0]) else None
    if is_instance(data, "xarray", "DataArray"):
        return of_xarray(data)
    if isinstance(data, np.ndarray | np.generic | int | float | str):
        return None
    series = as_series(data)
    return as_frame(data) if series is None else series
