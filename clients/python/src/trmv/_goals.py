"""Bounds, targets, limits and labels that have names, in the forms that the service reads."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ._layout import Layout, Part
from ._names import split_unit
from ._pairing import Order
from ._samples import Samples, context_columns, in_order, is_plain, nested, parts_of
from ._tables import Kind, Table, as_table
from ._values import Array, is_instance

# The limits on a move, in which a temperature is a difference.
CHANGES = ("max_move", "deadband", "step")


def labels(context: Any) -> dict[str, Any]:
    """One label for each of some columns, as an event, a rule, a plan and a query have them."""
    return dict(nested({f"context.{name}": it for name, it in context_columns(context).items()}).get("context", {}))


def adjustments(adjust: Any) -> Any:
    """From an input's name, several names, or their limits by name."""
    if isinstance(adjust, Mapping):
        return adjust or None
    return {name: {} for name in ([adjust] if isinstance(adjust, str) else adjust)} or None


def goal(given: Mapping[str, Any], layout: Callable[[], Layout], order: Order | None = None) -> dict[str, Any]:
    """A goal, a policy or one of its rules. The `layout` is fetched only for a value that is not plain JSON."""
    fields = {name: value for name, value in given.items() if value is not None}
    for name, value in fields.items():
        if name in ("context", "when", "response_context"):
            fields[name] = labels(value)
        elif name == "accept":
            fields[name] = [value] if isinstance(value, str) else list(value)
        elif name == "rules":
            fields[name] = [goal(rule, layout) for rule in value]
        elif name == "policy":
            fields[name] = goal(value, layout)
        elif name == "spec_limits" and isinstance(value, Mapping):
            fields[name] = {side: like_response(f"{name}.{side}", ends, layout) for side, ends in value.items()}
        elif name in ("target", "weights", "response"):
            fields[name] = like_response(name, value, layout, order)
        elif name == "adjust" and not is_plain(value):
            fields[name] = {input: bounds(input, limits, layout()) for input, limits in value.items()}
    if not is_plain(fields.get("response_inputs")):
        last = Samples(layout(), parts_of(fields["response_inputs"], None), {}, is_offline=True)
        fields["response_inputs"] = {field.removeprefix("inputs."): it for field, it in last.parts.items()}
        fields = {f"response_{name}": value for name, value in nested(last.covariates).items()} | fields
    return fields


def bounds(input: str, limits: Any, layout: Layout) -> Any:
    """`limits` has `lower`, `upper` and so on. A pandas frame has them as columns, with a row for each feature."""
    if input not in layout.inputs:
        raise ValueError(f"adjust: expected some of the model's inputs {list(layout.inputs)}, got {input!r}")
    if not (isinstance(limits, Mapping) or is_instance(limits, "pandas", "DataFrame")):
        raise TypeError(f"adjust.{input}: expected a dict with limits such as `lower` and `upper`")
    part, read = layout.inputs[input], {}
    for name, value in limits.items():
        field = f"adjust.{input}.{name}"
        table = None if name == "fixed" or is_plain(value) else as_table(value)
        row = value if table is None else one_row(field, part, table, layout)
        if isinstance(row, Table) and not part.names:
            row = layout.read(part, row, field, has_codes=False)
        elif isinstance(row, Table):
            row = some_of(field, part, row, layout, is_change=name in CHANGES).reshape(part.shape)
        read[name] = row
    return read


def one_row(field: str, part: Part, table: Table, layout: Layout) -> Table | Array:
    if table.kind is Kind.SERIES:
        return layout.row(field, part, table)
    if len(table) != 1:
        raise ValueError(f"{field}: expected one row, with a column for each of {list(part.names)}, got {len(table)}")
    return Table(Kind.ROW, table.columns)


def some_of(field: str, part: Part, row: Table, layout: Layout, *, is_change: bool = False) -> Array:
    """A value for each of a part's names, with NaN where the row lacks one. A name that fits nothing is a slip."""
    found = part.columns(field, row, part.names)
    known = {id(column) for column in [*found, *map(row.find, [*layout.sample, *layout.covariate_columns().values()])]}
    if unknown := [column.name for column in row.columns if id(column) not in known]:
        raise ValueError(f"{field}: expected some of {list(part.names)}, got {unknown}")
    return np.array(
        [
            column.numbers(field, part.unit(name), is_change=is_change)[0] if column else np.nan
            for name, column in zip(part.names, found, strict=True)
        ]
    )


def like_response(field: str, value: Any, layout: Callable[[], Layout], order: Order | None = None) -> Any:
    """Named values, or a map by its sites, as one response. With an `order`, a target may be one for each sample."""
    table = as_table(value)
    if table is None:
        return in_order(order, field, value) if order and field == "target" and is_for_each(value, layout) else value
    about = layout()
    part = about.response
    if about.has_sites(table):
        return about.read_map(field, table)[None]
    if table.kind is Kind.SERIES:
        names_values = table.labels is not None and any(part.columns(field, table.as_row(), part.features))
        if order and field == "target" and not names_values and (table.has_named_rows or len(table) != part.size):
            each = in_order(order, field, table).columns[-1].numbers(field, None)
            return each.reshape(len(each), *[1] * len(part.shape))
    elif len(table) > 1 and (field == "response" or (order and field == "target")) and part.features:
        table = in_order(order, field, table) if order and field == "target" else table
        rows = [some_of(field, part, table.take([row]), about) for row in range(len(table))]
        return np.stack([np.broadcast_to(row, part.shape) for row in rows])
    row = one_row(field, part, table, about)
    if not isinstance(row, Table):
        return row
    if not part.features:
        raise ValueError(f"{field}: expected an array, since the model has no names for its response, got {row.names}")
    if field == "weights" and any(split_unit(name)[1] and name not in part.features for name in row.names):
        raise ValueError(f"weights: expected the names {list(part.features)}, with no other unit, got {row.names}")
    values = some_of(field, part, row, about)
    # One number for each value holds for any sites, and so suits a policy of later versions too.
    is_short = len(part.shape) > 1 and field not in ("weights", "response")
    return values if is_short else np.broadcast_to(values, (1, *part.shape))


def is_for_each(target: Any, layout: Callable[[], Layout]) -> bool:
    """Whether an array of targets has the samples first, as its shape is none that all samples could share."""
    if is_instance(target, "numpy", "ndarray") or isinstance(target, list | tuple):
        shape, whole = np.shape(target), layout().response.shape
        return bool(shape) and shape not in (whole, whole[-1:], (1, *whole))
    return False
