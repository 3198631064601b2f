"""The units of docs/cells.md, for values that the package reads by name and the service never sees with a unit."""

import math
import re
import unicodedata
from typing import NamedTuple

from ._values import Array

ELECTRONVOLT = 1.602176634e-10
DEGREE = math.pi / 180 * 1e9

# For each quantity, a unit's spellings and its size.
SIZES: dict[str, dict[str, float]] = {
    "length": {
        "pm": 1,
        "Å A ang angstrom angstroms": 1e2,
        "nm": 1e3,
        "kÅ kA": 1e5,
        "um micron microns": 1e6,
        "mm": 1e9,
        "cm": 1e10,
        "m": 1e12,
        "mil mils": 25.4e6,
        "in inch inches": 25.4e9,
    },
    "time": {
        "ns": 1,
        "us usec": 1e3,
        "ms msec": 1e6,
        "s sec secs second seconds": 1e9,
        "min mins minute minutes": 60e9,
        "h hr hrs hour hours": 3600e9,
        "d day days": 86400e9,
    },
    "angle": {
        "nrad": 1,
        "urad": 1e3,
        "mrad": 1e6,
        "rad radian radians": 1e9,
        "deg ° degree degrees": DEGREE,
        "arcmin": DEGREE / 60,
        "arcsec": DEGREE / 3600,
    },
    "energy": {
        "nJ": 1,
        "uJ": 1e3,
        "mJ": 1e6,
        "J": 1e9,
        "kJ": 1e12,
        "meV": ELECTRONVOLT / 1e3,
        "eV": ELECTRONVOLT,
        "keV": ELECTRONVOLT * 1e3,
        "MeV": ELECTRONVOLT * 1e6,
    },
    "temperature": {"K kelvin": 9, "°C C degC celsius": 9, "°F F degF fahrenheit": 5},
}
FREEZING_POINTS = {"K": 273.15, "°F": 32.0}
# Units that convert to no other, but that show a column to be one of units.
OTHERS = re.compile("%|ppm|ppb|[mk]?W|[mk]?V|mA|[kM]?Hz|rpm|sccm|slm|Pa|m?Torr")


class Unit(NamedTuple):
    quantity: str
    size: float
    freezing_point: float


UNITS = {
    name: Unit(quantity, size, FREEZING_POINTS.get(names.split()[0], 0.0))
    for quantity, sizes in SIZES.items()
    for names, size in sizes.items()
    for name in names.split()
}


def respelt(name: str) -> str:
    """One spelling for `µm` and `um`, `℃` and `° C`, or `cm²` and `cm^2`."""
    return re.sub(r"[\s^_]", "", unicodedata.normalize("NFKC", name.replace("º", "°"))).replace("μ", "u")


def named(name: str) -> Unit | None:
    name = respelt(name)
    found = UNITS.get(name) or next((unit for known, unit in UNITS.items() if known.lower() == name.lower()), None)
    # Tools write in capitals, but an energy that begins with `M` may be mega or milli.
    is_unclear = found and name not in UNITS and found.quantity == "energy" and name.startswith("M")
    return None if is_unclear else found


def is_unit(name: str) -> bool:
    above = name.partition("/")[0]
    return bool(named(above) or OTHERS.fullmatch(above))


def is_same(one: str, other: str) -> bool:
    first, second = named(one), named(other)
    return first == second if first and second else respelt(one).lower() == respelt(other).lower()


def converted(field: str, values: Array, given: str | None, wanted: str | None, *, is_change: bool = False) -> Array:
    """Values with no unit are in the one that is wanted. `is_change` marks differences, such as a largest move."""
    if given is None or wanted is None:
        return values
    source, target = named(given), named(wanted)
    if source and target and source.quantity == target.quantity:
        if source == target:
            return values
        start, end = (0.0, 0.0) if is_change else (source.freezing_point, target.freezing_point)
        # Whole ratios are exact, and their inverses are not.
        if source.size < target.size:
            return (values - start) / (target.size / source.size) + end
        return (values - start) * (source.size / target.size) + end
    if respelt(given).lower() != respelt(wanted).lower():
        raise ValueError(f"{field}: expected the unit {wanted!r} or one that converts to it, got {given!r}")
    return values
