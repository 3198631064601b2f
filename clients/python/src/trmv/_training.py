"""The form that trains a model."""

from collections.abc import Mapping
from typing import Any

from ._goals import labels
from ._layout import RESPONSE
from ._pairing import InOrder, order_of
from ._requests import dialect, form, has_tables, stated
from ._samples import by_ids, covariate_in_order, covariates_of, in_order, is_file, nested, parts_of, tabled
from ._tables import Kind, Table, as_table, named_values
from ._transport import Body, Json
from ._values import label


def job(inputs: Any, response: Any, roles: Mapping[str, Any], spec: Mapping[str, Any]) -> Body:
    """Each of `roles` names columns. Its `group`, `time` and `context` may instead be each sample's values."""
    if not isinstance(inputs, Mapping):
        raise TypeError('inputs: expected a dict by name, such as {"settings": frame}')
    parts, spec, roles = tabled(parts_of(inputs, response)), dict(spec), dict(roles)
    tables = {field: data for field, data in parts.items() if is_file(data) or is_sent_as_table(data)}
    context = roles.get("context")
    has_labels = named_values(context) is not None or as_table(context) is not None
    values = {
        name: None if names_columns(roles.get(name)) and has_tables(tables) else roles.pop(name, None)
        for name in ("time", "group")
    }
    covariates = covariates_of(
        values["time"],
        roles.pop("context") if has_labels else None,
        spec.pop("groups", values["group"]),
        spec.pop("ids", None),
    )
    columns = {**spec.get("columns", {}), **{role: column_names(role, names) for role, names in roles.items()}}

    layouts = {name if name == RESPONSE else f"inputs.{name}": it for name, it in spec.get("layout", {}).items()}
    readable = {field: data if isinstance(data, Table) else None for field, data in tables.items()}
    order = (
        order_of(columns.get("sample", []), readable, layouts, is_training=True)
        if tables
        else InOrder(by_ids(covariates, parts))
    )
    has_keys = not isinstance(order, InOrder)
    for field, data in parts.items():
        is_turned = layouts.get(field, {}).get("transposed")
        if not (field in tables and (has_keys or is_turned)):
            data = in_order(order, field, data)
        is_series = isinstance(data, Table) and data.kind is Kind.SERIES
        parts[field] = data.columns[-1].numbers(field, None) if is_series else data
    spec |= nested({field: covariate_in_order(order, field, value) for field, value in covariates.items()})
    spec |= stated(events=events(spec.get("events")), columns=columns, csv={**dialect(parts), **spec.get("csv", {})})
    return Body(parts=form(parts, spec, has_keys=has_keys))


def names_columns(value: Any) -> bool:
    """One name, or those of a date and of a time of day. Nobody trains on the values of just two samples."""
    is_pair = isinstance(value, (list, tuple)) and len(value) == 2 and all(isinstance(name, str) for name in value)
    return is_pair or isinstance(value, str)


def is_sent_as_table(data: Any) -> bool:
    return isinstance(data, Table) and data.kind is not Kind.SERIES


def column_names(role: str, names: Any) -> Json:
    if role in ("time", "group"):
        return names
    return [str(name) for name in ([names] if isinstance(names, str) else names)]


def event(id: Any, time: Any, context: Any) -> dict[str, Json]:
    return stated(id=label(id), time=time, context=None if context is None else labels(context))


def events(given: Any) -> list[Json] | None:
    if given is None:
        return None
    return [{**each, **event(each.get("id"), each.get("time"), each.get("context"))} for each in given]
