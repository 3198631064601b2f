"""A request's inputs, readings and covariates, each read by its names and all in one order of samples."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from . import _frame_rules
from ._layout import RESPONSE, Layout
from ._names import as_text, id_of
from ._pairing import InOrder, Order, Rows, order_of
from ._tables import Column, Kind, Table, as_series, as_table, cells_of, named_values
from ._values import DURATIONS, Array, has_text_index, is_instance, is_scalar, label, numbers, refuse_unit

# The part that holds every input.
ALL_INPUTS = "inputs"


def is_file(data: object) -> bool:
    """A path, or a list of them."""
    paths = data if isinstance(data, list | tuple) and data else [data]
    return all(isinstance(each, str | os.PathLike) for each in paths)


def is_frame(data: object) -> bool:
    return isinstance(data, Table) and data.kind is Kind.FRAME


def is_plain(value: Any) -> bool:
    """Whether the service can be sent a value as it is, with no need to know the model."""
    if isinstance(value, Mapping):
        return all(map(is_plain, value.values()))
    if isinstance(value, list | tuple):
        return named_values(value) is None and all(map(is_plain, value[:1]))
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.names is None
    return value is None or isinstance(value, str | int | float | datetime.date | os.PathLike)


def parts_of(inputs: Any, response: Any) -> dict[str, Any]:
    """By the name of each part of a form, with the response first."""
    named = {f"inputs.{name}": data for name, data in inputs.items()} if isinstance(inputs, Mapping) else None
    return ({} if response is None else {RESPONSE: response}) | ({ALL_INPUTS: inputs} if named is None else named)


def tabled(parts: Mapping[str, Any]) -> dict[str, Any]:
    """Each part as a table, if it has names."""
    return {field: data if (table := as_table(data)) is None else table for field, data in parts.items()}


def context_columns(context: Any) -> dict[str, Any]:
    """The labels by column, from a dict, from a frame with a column for each, or from a row or a column of that."""
    if is_instance(context, "pandas", "Series") and (context.index.name or not has_text_index(context)):
        if context.name is None:
            raise TypeError('context: expected a dict by column, such as {"tool": tools}, got a Series with no name')
        return {str(context.name): context}
    if is_instance(context, "pandas", "DataFrame") or is_instance(context, "pandas", "Series"):
        return {str(name): labels for name, labels in context.items()}
    if (values := named_values({} if context is None else context)) is not None:
        return {str(name): labels for name, labels in values.items()}
    if (table := as_table(context)) is None:
        raise TypeError(f'context: expected a dict by column, such as {{"tool": "S1"}}, got {type(context).__name__}')
    return {column.name: column.cells for column in table.columns}


def covariates_of(time: Any, context: Any, group: Any, ids: Any = None) -> dict[str, Any]:
    """By field: `time`, `groups`, `ids` and each `context.NAME`."""
    if isinstance(ids, list) or is_instance(ids, "pandas", "MultiIndex"):
        ids = [id_of(each) if isinstance(each, tuple) else each for each in ids]
    fields = {name: value for name, value in {"time": time, "groups": group, "ids": ids}.items() if value is not None}
    return fields | {f"context.{name}": labels for name, labels in context_columns(context).items()}


def nested(covariates: Mapping[str, Any]) -> dict[str, Any]:
    """Covariates as a request has them, with `context` as one object, and labels as JSON can carry them."""
    fields: dict[str, Any] = {}
    for field, value in covariates.items():
        if field != "time" and not isinstance(value, Mapping):
            value = label(value) if is_scalar(value) else [label(each) for each in listed(field, value)]
        name, _, column = field.partition(".")
        fields[name] = {**fields.get(name, {}), column: value} if name == "context" else value
    return fields


def listed(field: str, values: Any) -> list[Any]:
    refuse_unit(values)
    if isinstance(values, set | frozenset) or getattr(values, "ndim", 1) > 1 or hasattr(values, "columns"):
        raise TypeError(f"{field}: expected one value, or a list or a Series with one for each sample")
    return cells_of(values, None)


def in_order(order: Order, field: str, data: Any) -> Any:
    """A table or an array with samples first, in the order of the request's samples."""
    if isinstance(data, Table):
        rows = None if data.kind is Kind.ROW else order.rows(field, data)
        return data if rows is None else data.take(rows)
    if is_file(data) or isinstance(data, Mapping):
        return data
    values = numbers(data)
    if values.ndim == 0:
        return values
    # Distinct cells that no frame has, so that any other order of the rows counts as another reading.
    rows = order.rows(field, Table(Kind.SERIES, [Column("", [(row,) for row in range(len(values))])]))
    return values if rows is None else taken(values, rows)


def taken(values: Array, rows: Rows) -> Array:
    """`None` gives a sample of gaps."""
    found = values[[row or 0 for row in rows]]
    found[[row is None for row in rows]] = np.nan
    return found


def covariate_in_order(order: Order, field: str, value: Any) -> Any:
    if is_scalar(value) or isinstance(value, Mapping):
        return value
    series = as_series(value.to_series() if is_instance(value, "xarray", "DataArray") else value)
    if series is None:
        cells = listed(field, value)
        series = Table(Kind.SERIES, [Column("", cells, any(isinstance(each, DURATIONS) for each in cells))])
    if series.columns[-1].is_duration:
        raise TypeError(f"{field}: expected dates or numbers, got durations: divide them by a unit")
    return in_order(order, field, series).columns[-1].cells


class Samples:
    """The samples of a request to a model.

    Frames and files stay as they are for the service to read, unless the request `is_offline`. Anything else becomes
    an array, and what its columns say of time and context goes to `covariates`.
    """

    def __init__(
        self, layout: Layout, parts: Mapping[str, Any], covariates: Mapping[str, Any], *, is_offline: bool = False
    ) -> None:
        self._layout = layout
        with_tables = tabled(parts)
        has_tables = any(is_frame(data) or is_file(data) for data in with_tables.values())
        # The service gets such inputs as JSON, in which every number is true.
        as_json = [field for field, data in parts.items() if field != RESPONSE and is_plain(data) and not has_tables]
        unsent = [field for field, data in with_tables.items() if is_offline and is_frame(data)]
        self.parts = self._classified(with_tables, is_offline)
        self.frames: list[Table] = [data for data in self.parts.values() if is_frame(data)]
        sent = {field: data for field, data in self.parts.items() if is_frame(data) or is_file(data)}
        columns = {field: data for field, data in self.parts.items() if isinstance(data, Table)}
        tables = sent or {field: data for field, data in columns.items() if data.kind is Kind.COLUMNS}
        self.order, self.first = self._order_of(tables, bool(sent), covariates)

        stated = Table(Kind.ROW, [Column(field, []) for field in covariates])
        found: dict[str, Any] = {}
        of_frames: dict[str, Any] = {}
        for field, data in self.parts.items():
            whole = data
            if not (field in sent and self.has_keys):
                data = self.parts[field] = in_order(self.order, field, data)
            if is_frame(data):
                layout.check_durations(field, data)
            elif isinstance(data, Table) and field in layout.parts:
                own = layout.covariates(data, stated)
                if field in unsent or ALL_INPUTS in unsent:
                    _frame_rules.refuse_statistics(field, layout.keys(field, whole))
                    for name, cells in _frame_rules.checked(own).items():
                        of_frames[name] = _frame_rules.agreed(name, of_frames.get(name, cells), cells)
                # A code is judged by its whole column, with the rows of samples that the request leaves out.
                values = layout.read(layout.parts[field], whole, has_codes=field not in as_json)
                rows = None if whole is data else self.order.rows(field, whole)
                self.parts[field] = values if rows is None else taken(values, rows)
                found = own | found
            elif isinstance(data, np.ndarray) and field in layout.parts:
                self.parts[field] = layout.parts[field].fitted(data)
        given = {field: covariate_in_order(self.order, field, value) for field, value in covariates.items()}
        self.covariates = found | of_frames | given

    @property
    def has_keys(self) -> bool:
        return not isinstance(self.order, InOrder)

    def move_lists_to_columns(self) -> None:
        """For the routes that take only one value for all samples beside a table."""
        names = self._layout.covariate_columns()
        for field, values in list(self.covariates.items()):
            name = field.removeprefix("context.") if field.startswith("context.") else names.get(field)
            frame = self.parts.get(self.first)
            if not (name and isinstance(values, list) and isinstance(frame, Table)):
                continue
            cells = self.order.beside_rows(values)
            if cells is None or len(cells) != len(frame):
                raise ValueError(f"{field}: expected one value, or one for each sample, got {len(values)}")
            if (column := frame.find(name)) is None:
                self.parts[self.first] = replace(frame, columns=[*frame.columns, Column(name, cells)])
            elif list(map(as_text, column.cells)) != list(map(as_text, cells)):
                raise ValueError(f"{field}: expected it once, got other values in the column {column.name!r} too")
            del self.covariates[field]

    def _classified(self, parts: dict[str, Any], is_offline: bool) -> dict[str, Any]:
        """One row or one set of columns may hold every input, and a Series is either of those."""
        if is_offline:
            parts = {field: replace(it, kind=Kind.COLUMNS) if is_frame(it) else it for field, it in parts.items()}
        whole = parts.get(ALL_INPUTS)
        if whole is not None and not is_frame(whole) and not is_file(whole):
            if not isinstance(whole, Table):
                raise TypeError("expected a frame, a path, or a dict with an array for each input")
            del parts[ALL_INPUTS]
            if whole.kind is Kind.SERIES and whole.has_named_rows:
                whole = whole.as_row()
            self._layout.check_distinct(whole)
            parts |= {part.field: whole for part in self._layout.inputs.values()}
        for field, data in parts.items():
            part = self._layout.parts.get(field)
            if isinstance(data, Table) and not is_frame(data) and part is None:
                raise ValueError(f"{field}: expected one of the model's inputs {list(self._layout.inputs)}")
            if part and isinstance(data, Table) and data.kind is Kind.SERIES and self._layout.is_row(part, data):
                row = self._layout.row(field, part, data)
                is_map = isinstance(row, Table) and row.kind is Kind.SERIES
                parts[field] = self._layout.read(part, data) if is_map else row
        return parts

    def _order_of(self, tables: Mapping[str, Any], is_sent: bool, covariates: Mapping[str, Any]) -> tuple[Order, str]:
        """The order of the samples, and the part that sets it."""
        layout = self._layout
        settings = {field: part.settings for field, part in layout.parts.items()}
        layouts = {field: own.get("layout", {}) for field, own in settings.items()}
        given = {field: data if isinstance(data, Table) else None for field, data in tables.items()}
        # An export may have the incoming maps of more samples than are asked about, so those never lead.
        maps = [field for field, own in settings.items() if own.get("channels") and not layouts[field].get("step")]
        given = dict(sorted(given.items(), key=lambda item: item[0] in maps))
        if is_sent:
            covered = [field for field in settings if field in given or (ALL_INPUTS in given and field != RESPONSE)]
            # A lone table of settings needs no keys, and may try several settings for one sample.
            is_joined = len(given) > 1 or any(
                field == RESPONSE or settings[field].get("channels") or layouts[field].get("name") for field in covered
            )
        else:
            keyed = {
                id(table)
                for field, table in given.items()
                if table is not None
                and (table.find_all(layout.sample[:1]) or table.find_all(layouts.get(field, {}).get("sample", [])))
            }
            is_joined = len(keyed) > 1 and len(keyed) == len({id(table) for table in given.values()})
        if not given:
            return InOrder(by_ids(covariates, self.parts)), ""
        order = order_of(layout.sample if is_joined else [], given, layouts)
        return order, next(iter(given)) if isinstance(order, InOrder) else order.first


def by_ids(covariates: Mapping[str, Any], parts: Mapping[str, Any]) -> Table | None:
    """A list of `ids` as the samples' index, if some Series has those ids as its own."""
    ids = covariates.get("ids")
    if not isinstance(ids, list | np.ndarray):
        return None
    labels = [as_text(each) for each in ids]
    for data in [*parts.values(), *map(as_series, covariates.values())]:
        if isinstance(data, Table) and data.has_named_rows and set(map(id_of, data.labels or [])) == set(labels):
            of_id = {id_of(each): each for each in data.labels or []}
            return Table(Kind.COLUMNS, [Column("", labels)], [of_id[each] for each in labels])
    return None
