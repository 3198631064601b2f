"""What a model has been told, and what it makes of that: observations, events, advice, its state and its status."""

from typing import Any

from ._goals import labels
from ._names import id_of
from ._requests import query_value, stated
from ._training import event
from ._transport import Body, Json
from ._version import Version


def query(**fields: Any) -> dict[str, Json]:
    fields = stated(**fields)
    if "context" in fields:
        fields["context"] = labels(fields["context"])
    return {name: query_value(name, value) for name, value in fields.items()}


def exact(id: Any) -> dict[str, Json]:
    """An id goes in the query, with `-` in its place, because a proxy may change a path that has `//` or `..`."""
    return {"exact_id": id_of(id)}


class Log(Version):
    """An id is text, a number, or the cells of a key, such as `("L101", 3)`."""

    def observations(self, limit: int | None = None, **filters: Any) -> list[dict[str, Any]]:
        """The latest `limit` observations, or all. `filters` are `since`, `until`, `context` and `residuals`."""
        return self._listed("observations", limit, filters)

    def observation(self, id: Any) -> dict[str, Any]:
        """One observation's readings, beside what the model expected of it."""
        return dict(self._send("GET", "observations/-", Body(query=exact(id))))

    def retract(self, id: Any) -> None:
        """Takes back an observation."""
        self._send("DELETE", "observations/-", Body(query=exact(id)), safe=False)

    def add_event(self, id: Any, time: Any, context: Any = None) -> dict[str, Any]:
        """Announces maintenance on the labels in `context`, or on the whole line. The same id again replaces it."""
        return dict(self._send("POST", "events", Body(json=event(id_of(id), time, context)), safe=False))

    def events(self, limit: int | None = None, **filters: Any) -> list[dict[str, Any]]:
        """The latest `limit` events, or all. `filters` are `since`, `until` and `context`."""
        return self._listed("events", limit, filters)

    def retract_event(self, id: Any) -> None:
        self._send("DELETE", "events/-", Body(query=exact(id)), safe=False)

    def advice(self, id: Any = None, **filters: Any) -> dict[str, Any]:
        """The record of what `recommend` advised for one of its `ids`.

        With no id, it is a page of records, which `filters` may narrow by `since`, `until`, `context` and so on.
        """
        if id is None:
            return dict(self._transport.get(self._path("advice"), **query(**filters)))
        return dict(self._transport.get(self._path("advice", "-"), **exact(id)))

    def state(self, **filters: Any) -> dict[str, Any]:
        """The present effect of the line and of each label. `filters` are `time`, `since`, `context` and `maps`."""
        return dict(self._send("GET", "state", Body(query=query(**filters))))

    def status(self, **revision: int) -> dict[str, Any]:
        """The open alarms, each label's recent error, and whether retraining would help."""
        return dict(self._send("GET", "status", Body(query=query(**revision))))

    def _listed(self, route: str, limit: int | None, filters: dict[str, Any]) -> list[dict[str, Any]]:
        return self._transport.pages(self._path(route), route, limit, {"version": self.version} | query(**filters))
