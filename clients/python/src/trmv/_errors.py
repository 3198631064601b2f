"""The service's problems as exceptions, and its warnings as warnings."""

import inspect
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple


class Reason(NamedTuple):
    """Why advice is withheld, or why a version waits to be promoted. Later releases of the service add codes."""

    code: str
    detail: str
    field: str


def reasons_in(reply: Mapping[str, Any]) -> list[Reason]:
    return [Reason(each["code"], each["detail"], each["field"]) for each in reply["reasons"]]


class TrmvError(Exception):
    """`code` is stable, and `field` names the part of the request that is at fault, if one is."""

    def __init__(self, detail: str, code: str, field: str | None = None, status: int | None = None) -> None:
        super().__init__(detail, code, field, status)
        self.detail, self.code, self.field, self.status = detail, code, field, status

    def __str__(self) -> str:
        return self.detail


class Problem(TrmvError):
    """The service refused a request."""


class AdviceWithheld(Problem):
    """`recommend` gave no settings, because they could not be trusted. Its `accept` takes the codes of `reasons`."""

    def __init__(
        self,
        detail: str,
        code: str,
        field: str | None = None,
        status: int | None = None,
        reasons: Iterable[Reason] = (),
    ) -> None:
        super().__init__(detail, code, field, status)
        self.reasons = list(reasons)


class JobFailed(TrmvError):
    """A fit failed or was cancelled. `code` is `failed` or `cancelled`."""


class Unreachable(TrmvError):
    """No answer came, so a change may or may not have been made."""


class TrmvWarning(UserWarning):
    """A reason for care, in the service's words."""


def warn(messages: Iterable[str]) -> None:
    """Points each warning at the first line outside this package."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    for message in dict.fromkeys(messages):
        warnings.warn(message, TrmvWarning, stacklevel=level)
