"""One model on the service. A request with a frame in it gets a frame, and any other gets arrays."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from . import _jobs
from ._errors import Problem, Reason, reasons_in, warn
from ._requests import query_value, samples, stated, tables_in
from ._transport import Body, Json, Transport, encode, path
from ._values import Array, is_frame

if TYPE_CHECKING:
    import pandas as pd

Context = Mapping[str, Any] | None


class Interval(NamedTuple):
    """Expected values, and the ends between which a new reading should fall."""

    values: Array
    lower: Array
    upper: Array


def frames_in(*given: object) -> list["pd.DataFrame"]:
    return [table for table in tables_in(*given) if is_frame(table)]


class Model:
    """Get one from `Client.train` or `Client.model`.

    `inputs` is a dict with a frame, an array or a path for each input, or one frame or path with them all. `time`,
    `context` and `group` are for what a table's own columns do not say.
    """

    def __init__(self, transport: Transport, name: str, version: int | str | None) -> None:
        self._transport, self.name, self.version = transport, name, version

    def __repr__(self) -> str:
        return f"<trmv.Model {self.name!r}, version {self.version or 'in service'}>"

    def details(self) -> dict[str, Any]:
        """Its inputs, labels, coordinates and report."""
        return dict(self._details(self._number()))

    @property
    def report(self) -> dict[str, Any]:
        return dict(self.details()["report"])

    @property
    def serving(self) -> bool:
        """Whether this version now answers the requests that name no version."""
        return bool(self.details()["serving"])

    @property
    def reasons(self) -> list[Reason]:
        """Why this version waits to be promoted. The list is empty if it does not wait."""
        return reasons_in(self.details())

    @overload
    def predict(
        self,
        inputs: "pd.DataFrame",
        *,
        interval: float | None = ...,
        time: Any = ...,
        context: Context = ...,
        group: Any = ...,
    ) -> "pd.DataFrame": ...
    @overload
    def predict(
        self, inputs: Any, *, interval: float | None = ..., time: Any = ..., context: Context = ..., group: Any = ...
    ) -> Any: ...
    def predict(
        self,
        inputs: Any,
        *,
        interval: float | None = None,
        time: Any = None,
        context: Context = None,
        group: Any = None,
    ) -> Any:
        """Each sample's whole response: a long frame, an array, or with `interval` an `Interval` of arrays."""
        fields = stated(interval=interval, time=time, context=context, groups=group)
        return self._maps(self._use("predict", samples(inputs, None, fields)), "prediction", frames_in(inputs))

    def complete(
        self,
        inputs: Any,
        response: Any,
        *,
        interval: float | None = None,
        time: Any = None,
        context: Context = None,
        group: Any = None,
    ) -> Any:
        """As `predict`, given the samples' few readings too."""
        fields = stated(interval=interval, time=time, context=context, groups=group)
        reply = self._use("complete", samples(inputs, response, fields))
        return self._maps(reply, "completed", frames_in(response, inputs))

    def p_out_of_spec(
        self,
        inputs: Any,
        response: Any = None,
        *,
        spec_limits: Mapping[str, Any] | None = None,
        time: Any = None,
        context: Context = None,
        group: Any = None,
    ) -> Any:
        """Each sample's probability of breaking the limits, which are by default the policy's.

        With a `response`, its few readings count too. A frame gives a row for each sample, and arrays give an array.
        """
        body = samples(inputs, response, stated(time=time, context=context, groups=group))
        if body.json is None:
            body.query["spec_limits"] = None if spec_limits is None else encode(spec_limits).decode()
        else:
            body.json |= stated(spec_limits=spec_limits)
        reply = self._use("predict" if response is None else "complete", body)
        if "p_out_of_spec" not in reply:
            raise ValueError("spec_limits: expected some, here or in the policy, and few enough samples")
        chances = np.array(reply["p_out_of_spec"], dtype=float)
        if not (sent := frames_in(response, inputs)):
            return chances
        from . import _frames

        return _frames.keys(reply, len(chances), sent).assign(p_out_of_spec=chances)

    def explain(self, inputs: Any, *, time: Any = None, context: Context = None, group: Any = None) -> dict[str, Array]:
        """The arrays that add up to the prediction, by names such as `mean`, `input: recipe` and `context: tool`."""
        fields = stated(explain=True, time=time, context=context, groups=group)
        reply = self._use("predict", samples(inputs, None, fields))
        return {
            ": ".join(filter(None, [part["kind"], part["name"]])): np.array(part["effect"], dtype=float)
            for part in reply["explanation"]
        }

    def evaluate(
        self, inputs: Any, response: Any, *, time: Any = None, context: Context = None, group: Any = None
    ) -> Any:
        """How usual the readings are: the reply as a dict, or a frame with a row for each sample."""
        reply = self._use("evaluate", samples(inputs, response, stated(time=time, context=context, groups=group)))
        return by_sample(reply, frames_in(response, inputs))

    def observe(
        self,
        inputs: Any,
        response: Any,
        *,
        ids: Any = None,
        time: Any = None,
        context: Context = None,
        group: Any = None,
    ) -> Any:
        """Has the model learn measured samples, and returns them as `evaluate` does. Arrays need `ids`.

        What is left out, even all `inputs` as `{}`, is taken from the advice on record for those ids.
        """
        fields = stated(ids=ids, time=time, context=context, groups=group)
        reply = self._use("observations", samples(inputs, response, fields, has_spec=True), safe=False)
        return by_sample(reply, frames_in(response, inputs))

    def retract(self, id: str) -> None:
        """Takes back an observation, such as `L101/3`."""
        route = path("models", self.name, "observations", id)
        reply = self._transport.send("DELETE", route, Body(query={"version": self.version}), safe=False)
        warn(reply.json()["warnings"])

    def recommend(
        self,
        inputs: Any,
        adjust: str | Sequence[str] | Mapping[str, Mapping[str, Any]] = (),
        *,
        time: Any = None,
        context: Context = None,
        group: Any = None,
        accept: str | Iterable[str] = (),
        **goal: Any,
    ) -> Any:
        """The best values of the inputs in `adjust`, which may map each to its `lower`, `upper`, `max_move` and so on.

        `goal` is any other field, such as `target` or `constraints`. What is left out comes from the model's policy.
        With `ids`, the advice is recorded: see `advice`.
        A frame gives each sample's settings and errors. Arrays give the reply as a dict, whose `inputs` and
        `prediction` are arrays.

        Advice that cannot be trusted raises `AdviceWithheld`, unless `accept` has the code of each reason. The codes
        that applied are then in `accepted`, which a frame has in its `attrs`.
        """
        codes = [accept] if isinstance(accept, str) else list(accept)
        names = [adjust] if isinstance(adjust, str) else list(adjust)
        limits = adjust if isinstance(adjust, Mapping) else {name: {} for name in names}
        fields = stated(adjust=limits or None, time=time, context=context, groups=group, accept=codes or None, **goal)
        reply = self._use("recommend", samples(inputs, None, fields, has_spec=True))
        reply["inputs"] = {name: np.array(values, dtype=float) for name, values in reply["inputs"].items()}
        reply |= {
            name: np.array(reply[name], dtype=float) for name in ("prediction", "lower", "upper") if name in reply
        }
        if not (sent := frames_in(inputs)):
            return reply
        from . import _frames

        adjusted = {name: reply["inputs"][name] for name in reply["adjusted"]}
        return _frames.by_sample(reply, sent, _frames.features(self._details(reply["version"]), adjusted))

    def advice(self, id: str | None = None, **query: Any) -> dict[str, Any]:
        """The record of what `recommend` advised for one of its `ids`.

        With no id, it is a page of records, which `query` may narrow by `since`, `until`, `context` and so on.
        """
        route = path("models", self.name, "advice", *([] if id is None else [id]))
        return dict(self._transport.get(route, **{name: query_value(name, value) for name, value in query.items()}))

    def policy(self) -> dict[str, Any] | None:
        """What advice must keep, for every version of this name: bounds, constraints, and targets by context."""
        try:
            return dict(self._transport.get(path("models", self.name, "policy")))
        except Problem as problem:
            if problem.code != "no_policy":
                raise
            return None

    def set_policy(self, policy: Mapping[str, Any]) -> None:
        """Replaces the whole policy. It has any field of `recommend` that is not about one wafer, and `rules`."""
        body = Body(json=dict(policy), query={"version": self.version})
        reply = self._transport.send("PUT", path("models", self.name, "policy"), body, safe=False)
        warn(reply.json()["warnings"])

    def delete_policy(self) -> None:
        warn(self._transport.send("DELETE", path("models", self.name, "policy"), safe=False).json()["warnings"])

    def plan(self, count: int | None = None, **goal: Any) -> dict[str, Any]:
        """Which `sites` to measure. `goal` may have `rmse` in place of a count, `context`, `required` and so on."""
        return dict(self._use("plan", Body(json=stated(count=count, **goal))))

    def retrain(
        self, window: int | str | None = None, *, hold_out: int | None = None, progress: bool | None = None
    ) -> "Model":
        """A new version, from this one's training data and the observations: all, the last 2000, or those of "90d"."""
        body = Body(json=stated(window=window, hold_out=hold_out), query={"version": self.version})
        version = _jobs.run(self._transport, path("models", self.name, "retrain"), body, progress)
        return Model(self._transport, self.name, version["version"])

    def promote(self, alias: str = "production") -> None:
        """Points an alias at this version. `production` answers the requests that name none."""
        body = Body(json={"version": self._number()})
        reply = self._transport.send("PUT", path("models", self.name, "aliases", alias), body, safe=False)
        warn(reply.json().get("warnings", []))

    def export(self, file: str | os.PathLike[str]) -> None:
        """Saves it with all that it has learnt, for `trmv.load` or another service."""
        route = path("models", self.name, "versions", str(self._number()), "export")
        Path(file).write_bytes(self._transport.send("GET", route, safe=True).content)

    def _number(self) -> int:
        if isinstance(self.version, int):
            return self.version
        if self.version is not None:
            return int(self._details(self.version)["version"])
        return int(self._transport.get(path("models", self.name))["serving"])

    def _details(self, version: int | str) -> Json:
        return self._transport.get(path("models", self.name, "versions", str(version)))

    def _use(self, route: str, body: Body, *, safe: bool = True) -> Json:
        body.query["version"] = self.version
        reply = self._transport.send("POST", path("models", self.name, route), body, safe=safe).json()
        warn(reply["warnings"])
        return reply

    def _maps(self, reply: Json, name: str, sent: Sequence["pd.DataFrame"]) -> Any:
        suffixes = {"": name, "_lower": "lower", "_upper": "upper"}
        tensors = {suffix: np.array(reply[own], dtype=float) for suffix, own in suffixes.items() if own in reply}
        if not sent:
            return tensors[""] if len(tensors) == 1 else Interval(*tensors.values())
        from . import _frames

        return _frames.long(self._details(reply["version"]), _frames.keys(reply, len(tensors[""]), sent), tensors)


def by_sample(reply: Json, sent: Sequence["pd.DataFrame"]) -> Any:
    if not sent:
        return reply
    from . import _frames

    return _frames.by_sample(reply, sent)
