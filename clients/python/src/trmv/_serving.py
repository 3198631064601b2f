"""Why a version waits to be promoted."""

from ._errors import Reason, reasons_in, warn
from ._transport import Json, Transport, path


def reasons_to_wait(transport: Transport, name: str, number: int) -> list[Reason]:
    model = transport.get(path("models", name))
    if number == model["serving"]:
        return []
    reasons = [reason for each in model["versions"] if each["version"] == number for reason in reasons_in(each)]
    # The alias can move at any time, so the service does not store this reason with the version.
    production = model["aliases"].get("production", number)
    if production < number and all(reason.code != "production_alias" for reason in reasons):
        detail = f"requests go to version {production} until the alias `production` is moved"
        reasons.append(Reason("production_alias", detail, "aliases.production"))
    return reasons


def warn_if_waiting(transport: Transport, version: Json) -> None:
    """`version` is the service's description of a version that was just added."""
    name, number = version["model"], version["version"]
    if not version["serving"] and (reasons := reasons_to_wait(transport, name, number)):
        listed = "".join(f"\n  {reason.code}: {reason.detail}" for reason in reasons)
        warn([f"version {number} of {name} does not serve until it is promoted:{listed}"])
