"""What a model expects of a request, and reading a table into that by its names."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._codes import gaps_in
from ._errors import warn
from ._names import as_text, folded_key, split_unit
from ._tables import Column, Kind, Table
from ._unit_columns import UnitColumns
from ._values import Array, is_gap

RESPONSE = "response"


@dataclass(frozen=True)
class Part:
    """An input, or the response. `field` is what requests call it, such as `inputs.settings`."""

    field: str
    shape: tuple[int, ...]
    features: Sequence[str]
    # How its table was written in training: `layout`, `units` and `channels`.
    settings: Mapping[str, Any]
    # Each feature's least and greatest value in training. For the response, each row is empty.
    ranges: Array

    @property
    def layout(self) -> Mapping[str, Any]:
        layout: Mapping[str, Any] = self.settings.get("layout", {})
        return layout

    @property
    def name(self) -> str:
        return self.field.removeprefix("inputs.")

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def names(self) -> Sequence[str]:
        """An input of one unnamed feature goes by the input's name."""
        return self.features or ([self.name] if self.size == 1 else [])

    def unit(self, name: str) -> str | None:
        unit: str | None = split_unit(name)[1] or self.settings.get("units", {}).get(name)
        return unit

    def column(self, table: Table, name: str) -> Column | None:
        return table.find(f"{self.name}.{name}") or table.find(name)

    def columns(self, field: str, table: Table, names: Sequence[str]) -> list[Column | None]:
        """Each name's column. `temp (top)` is not `temp (base)` in another unit, if that is wanted too."""
        found = [self.column(table, name) for name in names]
        owners: dict[int, list[int]] = {}
        for at, column in enumerate(found):
            owners.setdefault(id(column), []).append(at)
        for places in owners.values():
            if len(places) > 1 and (column := found[places[0]]):
                exact = [at for at in places if split_unit(names[at])[1] == split_unit(column.name)[1]]
                if len(exact) != 1:
                    raise ValueError(f"{field}: expected a column each for {[names[at] for at in places]}")
                for at in set(places) - set(exact):
                    found[at] = None
        return found

    def fitted(self, values: Array) -> Array:
        """For a part of one entry, a number, a list and a column of n × 1 are alike."""
        if self.size != 1 or values.shape == self.shape:
            return values
        if values.ndim == 0:
            return values.reshape(self.shape)
        return values.reshape(len(values), *self.shape) if values.size == len(values) else values


def whole_times(days: Sequence[Any], name: str, table: Table) -> list[Any]:
    """Dates with the time of day from the column `name`. Dates that have their own need no such column."""
    if (clocks := table.find(name)) is None:
        if not all(is_gap(day) or ":" in str(day) for day in days):
            raise ValueError(f"time: expected the column {name!r} beside the dates, got {table.names}")
        return list(days)

    def joined(day: Any, clock: Any) -> str | None:
        if is_gap(day) or is_gap(clock):
            return None
        # A frame gives a date the time of midnight, and a time of day some date. Databases write 20260301 and 83000.
        date = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", re.sub(r"[ ,Tt]*\d+:.*", "", as_text(day).strip()))
        time = re.sub(r"^(\d\d?)(\d\d)(\d\d)$", r"\1:\2:\3", as_text(clock).strip())
        if clocks.is_duration or not (found := re.search(r"(\d+)(:.*)", time)):
            raise ValueError(f"time: expected a time of day such as 14:05:00 in {name!r}, got {clock!r}")
        return f"{date} {found[1]:0>2}{found[2]}"

    return [joined(*each) for each in zip(days, clocks.cells, strict=True)]


class Layout:
    """From a version's description, or from the `meta` of an exported file."""

    def __init__(self, about: Mapping[str, Any], clock: str | None, context: Sequence[str]) -> None:
        labels = about["labels"]
        tables = labels.get("tables") or {}
        settings = tables.get("parts") or {}

        def part(field: str, shape: Sequence[int], features: Sequence[str] | None, *ends: Any) -> Part:
            ranges = np.array(ends, dtype=float).reshape(len(ends), math.prod(shape)).T
            return Part(field, tuple(shape), features or [], settings.get(field, {}), ranges)

        inputs = [
            part(f"inputs.{it['name']}", it["shape"], it["features"], it["low"], it["high"]) for it in about["inputs"]
        ]
        self.inputs = {each.name: each for each in inputs}
        self.response = part(RESPONSE, about["response_shape"], labels["values"])
        self.parts = {each.field: each for each in [self.response, *inputs]}
        self.sample: Sequence[str] = labels["sample_columns"]
        self.sites, self.missing, self.context = labels["sites"], tables.get("missing"), context
        self.time_column: str | None = (labels.get("time_column") or "time") if clock else None
        self.time_of_day_column: str | None = tables.get("time_of_day_column")
        self.group_column: str | None = labels.get("group_column")
        self.has_dates = clock == "calendar"

    def is_row(self, part: Part, series: Table) -> bool:
        """Whether a Series is one sample, and not a part's only feature for several samples."""
        if part.size > 1:
            return True
        is_text = series.labels is not None and all(isinstance(each, str) for each in series.labels)
        return is_text and part.column(series.as_row(), part.names[0]) is not None

    def row(self, field: str, part: Part, series: Table) -> Table | Array:
        """A Series by its labels. One that only numbers its values is an array."""
        if series.labels is not None:
            if self.has_sites(series):
                return series
            row = series.as_row()
            if series.has_named_rows or (part.features and row.find_all(part.features)):
                return row
            if series.labels != sorted(series.labels):
                raise ValueError(f"{field}: expected names in its index, or numbers in order, got {series.labels[:8]}")
        return series.columns[-1].numbers(field, None)

    def read(self, part: Part, table: Table, field: str | None = None, *, has_codes: bool = True) -> Array:
        """A part's samples from the columns that have its names, in the model's units. A row has no samples' axis.

        `has_codes` says that a number such as −9999 may stand for a gap, as it may in a table but not in JSON.
        """
        field = field or part.field
        if table.kind is Kind.SERIES and part.size == 1:
            column = table.columns[-1]
            is_same = column.is_duration or part.column(table, part.names[0]) is column
            columns = [column if is_same else Column("", column.cells)]
        elif self.has_sites(table) and part is self.response:
            return self.read_map(field, table)
        elif part.settings.get("channels") or (part is self.response and self.sites):
            raise ValueError(
                f"{field}: expected an array with samples of shape {part.shape}, got names; "
                "only the service reads a trace or a map, from a frame"
            )
        elif not part.features and not (part.names and part.column(table, part.name)):
            columns = self._in_order(field, part, table)
        else:
            found = part.columns(field, table, part.names)
            if None in found:
                raise ValueError(f"{field}: expected the name {part.names[found.index(None)]!r}, got {table.names}")
            columns = list(filter(None, found))
        units = [part.unit(name) for name in part.features] or [None] * len(columns)
        values = np.column_stack(self._numbers(field, part, table, columns, units, has_codes=has_codes))
        return values.reshape(part.shape if table.kind is Kind.ROW else (len(values), *part.shape))

    def read_map(self, field: str, table: Table) -> Array:
        """One response, from a row for each of some sites. The other sites are gaps."""
        part, names = self.response, self.sites["columns"]
        places = self._site_places(field, table.find_all(names))
        if len(set(places)) < len(places):
            raise ValueError(f"{field}: expected one row for each site, got several")
        found = part.columns(field, table, part.features)
        if table.kind is Kind.SERIES and len(found) == 1:
            found = [found[0] or Column("", table.columns[-1].cells)]
        if not any(found):
            raise ValueError(f"{field}: expected some of the columns {list(part.features)}, got {table.names}")
        values = np.full((len(self.sites["rows"]), len(found)), np.nan)
        present = [at for at, column in enumerate(found) if column]
        units = [part.unit(part.features[at]) for at in present]
        for at, own in zip(present, self._numbers(field, part, table, list(filter(None, found)), units), strict=True):
            values[places, at] = own
        return values.reshape(part.shape)

    def covariates(self, table: Table, stated: Table) -> dict[str, Any]:
        """What a table's own columns say of `time`, `groups` and each `context.NAME`, but for those `stated`."""
        found = {}
        for field, name in self.covariate_columns().items():
            if table.kind is not Kind.SERIES and not stated.find(field) and (column := table.find(name)):
                is_converted = field == "time" and not self.has_dates
                cells = column.numbers(field, self._time_unit(name)).tolist() if is_converted else column.cells
                if field == "time" and self.time_of_day_column:
                    cells = whole_times(cells, self.time_of_day_column, table)
                elif field.startswith("context."):
                    cells = [None if is_gap(each) else each for each in cells]
                found[field] = cells[0] if table.kind is Kind.ROW else cells
        return found

    def covariate_columns(self) -> dict[str, str]:
        names = {"time": self.time_column, "groups": self.group_column}
        return {field: name for field, name in names.items() if name} | {f"context.{it}": it for it in self.context}

    def check_durations(self, field: str, frame: Table) -> None:
        """The service would take a duration's seconds for a feature that it learnt in some unit that nobody stated."""
        if not any(column.is_duration for column in frame.columns):
            return
        for part in [self.parts[field]] if field in self.parts else self.inputs.values():
            for name in part.settings.get("channels") or part.names:
                if column := part.column(frame, name):
                    column.check_duration(field, part.unit(name))
        if self.time_column and (column := frame.find(self.time_column)):
            column.check_duration(field, self._time_unit(self.time_column))

    def check_distinct(self, table: Table) -> None:
        """In a table of all inputs, no column may stand for two of them."""
        owners: dict[int, Part] = {}
        for part in self.inputs.values():
            if not part.names and len(self.inputs) > 1:
                raise ValueError(f"inputs: the features of {part.name!r} have no names, so give a dict of the inputs")
            for column in filter(None, part.columns(part.field, table, part.names)):
                if (other := owners.setdefault(id(column), part)) is not part:
                    names = [f"{each.name}.{column.name}" for each in (other, part)]
                    raise ValueError(f"inputs: two inputs have the feature {column.name!r}: name its columns {names}")

    def keys(self, field: str, table: Table) -> list[Column]:
        """The key columns that a part's table has, under its own names in training or else the model's."""
        own = self.parts[field].layout.get("sample", []) if field in self.parts else []
        return table.find_all(own) or list(filter(None, map(table.find, self.sample)))

    def has_sites(self, table: Table) -> bool:
        return bool(self.sites and table.find_all(self.sites["columns"]))

    def _time_unit(self, name: str) -> str | None:
        return next(filter(None, (part.unit(name) for part in self.parts.values())), None)

    def _numbers(
        self,
        field: str,
        part: Part,
        table: Table,
        columns: Sequence[Column],
        units: Sequence[str | None],
        *,
        has_codes: bool = True,
    ) -> list[Array]:
        """Each of a part's columns in the model's unit, with NaN for each code."""
        others = [each.column(table, name) for each in self.inputs.values() if each is not part for name in each.names]
        labels = map(table.find, [*self.sample, *part.layout.get("sample", []), *self.covariate_columns().values()])
        features = [*filter(None, others), *columns]
        unit_columns = UnitColumns(table, features, list(filter(None, labels)), part.layout.get("unit"))
        stated = [] if self.missing is None else [self.missing]
        found = []
        for at, (column, unit) in enumerate(zip(columns, units, strict=True)):
            values = unit_columns.applied(field, column, column.numbers(field, unit), unit)
            if has_codes:
                gaps = gaps_in(column.written(field), values, part.ranges[at], stated, part.layout.get("missing"))
                if gaps.any():
                    warn([f"{field}: {column.cells[gaps.argmax()]} in {column.name or part.name!r} was read as a gap"])
                    values = np.where(gaps, np.nan, values)
            found.append(values)
        return found

    def _in_order(self, field: str, part: Part, table: Table) -> list[Column]:
        roles = [*self.sample, *table.index_names, *self.covariate_columns().values()]
        taken = {id(table.find(name)) for name in roles}
        columns = [it for it in table.columns if id(it) not in taken and not any(isinstance(x, str) for x in it.cells)]
        names = [column.name for column in columns]
        if len(columns) != part.size:
            raise ValueError(f"{field}: expected {part.size} columns of numbers, got {names}")
        warn([f"{field}: the model has no names for it, so {names} were taken in order"])
        return columns

    def _site_places(self, field: str, columns: Sequence[Column]) -> list[int]:
        def spelt(value: Any) -> str:
            try:
                return f"{float(value) + 0.0:.9g}"
            except (TypeError, ValueError):
                return folded_key(value)

        known = {tuple(map(spelt, row)): at for at, row in enumerate(self.sites["rows"])}
        cells = [
            column.numbers(field, self.response.unit(name)).tolist() if split_unit(column.name)[1] else column.cells
            for name, column in zip(self.sites["columns"], columns, strict=True)
        ]
        sites = [tuple(map(spelt, row)) for row in zip(*cells, strict=True)]
        if unknown := [site for site in sites if site not in known]:
            raise ValueError(f"{field}: expected sites of the model, got {unknown[0]}")
        return [known[site] for site in sites]
