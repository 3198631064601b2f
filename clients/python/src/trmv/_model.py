"""One model on the service. A request with a frame in it gets a frame, and any other gets arrays."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from . import _frames, _goals, _jobs
from ._call import Answer, ask
from ._errors import Problem, warn
from ._log import Log
from ._requests import stated
from ._samples import covariates_of, parts_of
from ._transport import Body
from ._values import Array, span
from ._version import Reader

if TYPE_CHECKING:
    import pandas as pd

# A dict by column, a frame with a column for each, or one row of that frame.
Context = Any


class Interval(NamedTuple):
    """Expected values, and the ends between which a new reading should fall."""

    values: Array
    lower: Array
    upper: Array


class Model(Log):
    """Get one from `Client.train` or `Client.model`.

    `inputs` is a dict with a frame, a row, an array or a path for each input, or one frame, row or path with them all.
    `time`, `context` and `group` are for what a table's own columns do not say.
    """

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
        covariates = covariates_of(time, context, group)
        return self._maps(ask(self, "predict", parts_of(inputs, None), covariates, interval=interval), "prediction")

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
        covariates = covariates_of(time, context, group)
        return self._maps(ask(self, "complete", parts_of(inputs, response), covariates, interval=interval), "completed")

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
        route, covariates = "predict" if response is None else "complete", covariates_of(time, context, group)
        reply, sent = ask(self, route, parts_of(inputs, response), covariates, spec_limits=spec_limits)
        if "p_out_of_spec" not in reply:
            raise ValueError("spec_limits: expected some, here or in the policy, and few enough samples")
        chances = np.array(reply["p_out_of_spec"], dtype=float)
        if not sent:
            return chances
        return _frames.frame(_frames.keys(reply, len(chances), sent) | {"p_out_of_spec": chances}, sent)

    def explain(self, inputs: Any, *, time: Any = None, context: Context = None, group: Any = None) -> dict[str, Array]:
        """The arrays that add up to the prediction, by names such as `mean`, `input: recipe` and `context: tool`."""
        reply = ask(self, "predict", parts_of(inputs, None), covariates_of(time, context, group), explain=True).reply
        return {
            ": ".join(filter(None, [part["kind"], part["name"]])): np.array(part["effect"], dtype=float)
            for part in reply["explanation"]
        }

    def evaluate(
        self, inputs: Any, response: Any, *, time: Any = None, context: Context = None, group: Any = None
    ) -> Any:
        """How usual the readings are: the reply as a dict, or a frame with a row for each sample."""
        return by_sample(ask(self, "evaluate", parts_of(inputs, response), covariates_of(time, context, group)))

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
        covariates = covariates_of(time, context, group, ids)
        return by_sample(ask(self, "observations", parts_of(inputs, response), covariates))

    def recommend(
        self,
        inputs: Any,
        adjust: str | Sequence[str] | Mapping[str, Any] = (),
        *,
        ids: Any = None,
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
        goal |= {"adjust": _goals.adjustments(adjust), "accept": accept or None}
        covariates = covariates_of(time, context, goal.pop("groups", group), ids)
        reply, sent = ask(self, "recommend", parts_of(inputs, None), covariates, **goal)
        reply["inputs"] = {name: np.array(values, dtype=float) for name, values in reply["inputs"].items()}
        reply |= {
            name: np.array(reply[name], dtype=float) for name in ("prediction", "lower", "upper") if name in reply
        }
        if not sent:
            return reply
        adjusted = {name: reply["inputs"][name] for name in reply["adjusted"]}
        return _frames.by_sample(reply, sent, _frames.features(self._description(reply["version"]), adjusted))

    def backtest(
        self,
        adjust: str | Sequence[str] | Mapping[str, Any] = (),
        *,
        delay: Any = None,
        policy: Mapping[str, Any] | None = None,
        **goal: Any,
    ) -> dict[str, Any]:
        """Replays the observations that this version was not trained on: `as_run`, `advised` and under `ewma`.

        `adjust` and `goal` are as in `recommend`. `delay` is the time that readings take to arrive, such as "2h" or a
        timedelta. A `policy` is tried in place of the model's own, and is not stored.
        """
        goal |= {"adjust": _goals.adjustments(adjust), "delay": span(delay), "policy": policy}
        return dict(self._send("POST", "backtest", self._goal(goal)))

    def policy(self) -> dict[str, Any] | None:
        """What advice must keep, for every version of this name: bounds, constraints, and targets by context."""
        try:
            return dict(self._transport.get(self._path("policy")))
        except Problem as problem:
            if problem.code != "no_policy":
                raise
            return None

    def set_policy(self, policy: Mapping[str, Any]) -> None:
        """Replaces the whole policy. It has any field of `recommend` that is not about one wafer, and `rules`."""
        self._send("PUT", "policy", self._goal(policy), safe=False)

    def delete_policy(self) -> None:
        warn(self._transport.send("DELETE", self._path("policy"), safe=False).json()["warnings"])

    def plan(self, count: int | None = None, **goal: Any) -> dict[str, Any]:
        """Which `sites` to measure. `goal` may have `rmse` in place of a count, `context`, `required` and so on."""
        return dict(self._send("POST", "plan", self._goal({"count": count, **goal})))

    def retrain(self, window: Any = None, *, hold_out: int | None = None, progress: bool | None = None) -> "Model":
        """A new version, from this one's training data and the observations: all, the last 2000, or those of "90d"."""
        body = Body(json=stated(window=span(window), hold_out=hold_out), query={"version": self.version})
        version = _jobs.run(self._transport, self._path("retrain"), body, progress)
        return Model(self._transport, self.name, version["version"])

    def _goal(self, fields: Mapping[str, Any]) -> Body:
        reader = Reader(self)
        goal = _goals.goal(fields, reader.layout)
        return Body(json=goal, query={"version": reader.version})

    def _maps(self, answer: Answer, name: str) -> Any:
        reply, sent = answer
        suffixes = {"": name, "_lower": "lower", "_upper": "upper"}
        tensors = {suffix: np.array(reply[own], dtype=float) for suffix, own in suffixes.items() if own in reply}
        if not sent:
            return tensors[""] if len(tensors) == 1 else Interval(*tensors.values())
        return _frames.long(self._description(reply["version"]), reply, sent, tensors)


def by_sample(answer: Answer) -> Any:
    return _frames.by_sample(*answer) if answer.sent else answer.reply
