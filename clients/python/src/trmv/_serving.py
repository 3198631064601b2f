"""Tells the user of a version that waits to be promoted."""

from ._errors import reasons_in, warn
from ._transport import Json


def warn_if_waiting(version: Json) -> None:
    """`version` is the service's description of a version that was just added."""
    if reasons := reasons_in(version):
        listed = "".join(f"\n  {reason.code}: {reason.detail}" for reason in reasons)
        warn([f"version {version['version']} of {version['model']} does not serve until it is promoted:{listed}"])
