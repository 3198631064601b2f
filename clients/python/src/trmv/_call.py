"""One request that has samples, from the caller's objects to the service's reply."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from . import _goals
from ._errors import Problem
from ._layout import RESPONSE
from ._requests import has_tables, samples
from ._samples import Samples, is_file, is_plain, nested
from ._tables import Table, as_table
from ._transport import Json
from ._version import Reader, Version

ROUTES_WITH_SPEC = ("recommend", "observations")


class Answer(NamedTuple):
    """A reply, and the frames of its request."""

    reply: Json
    sent: list[Table]


def ask(model: Version, route: str, parts: Mapping[str, Any], covariates: Mapping[str, Any], **fields: Any) -> Answer:
    """Arrays, dicts and files go as they are, in one request. Anything else is first read by the model's names."""
    reader, has_spec = Reader(model), route in ROUTES_WITH_SPEC

    def send(parts: Mapping[str, Any], covariates: Mapping[str, Any], read: Samples | None) -> Answer:
        goal = _goals.goal(fields, reader.layout, read.order if read else None) | nested(covariates)
        body = samples(parts, goal, has_spec=has_spec, has_keys=bool(read and read.has_keys))
        body.query["version"] = reader.version
        return Answer(model._send("POST", route, body, safe=route != "observations"), read.frames if read else [])

    if is_plain(covariates) and is_plain(fields.get("target")) and are_plain(parts):
        try:
            return send(parts, covariates, None)
        except Problem as problem:
            if not is_lacking_axis(problem, reader, parts):
                raise
    read = Samples(reader.layout(), parts, covariates)
    if not has_spec:
        read.move_lists_to_columns()
    return send(read.parts, read.covariates, read)


def are_plain(parts: Mapping[str, Any]) -> bool:
    """The service reads the names of a dict only in JSON, and there only for an input."""
    unread = parts.values() if has_tables(parts) else [parts.get(RESPONSE)]
    return is_plain(parts) and all(as_table(data) is None for data in unread)


def is_lacking_axis(problem: Problem, reader: Reader, parts: Mapping[str, Any]) -> bool:
    """Whether a part of one entry was refused for an axis of length 1. A refused request has changed nothing."""
    field = problem.field or ""
    if problem.status != 422 or field not in parts or is_file(parts[field]):
        return False
    part = reader.layout().parts.get(field)
    return part is not None and part.size == 1
