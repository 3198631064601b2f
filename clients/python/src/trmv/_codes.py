"""Numbers that tools write where they have no value, such as −9999. docs/cells.md has the service's rules."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ._values import Array

# Instruments give 9.9e37 and the like for a reading that failed, and no quantity is so large.
OVERFLOW = 1e30
# NumPy fills masked arrays with 1e20, but among numbers near that size it may be a doping in cm⁻³.
FILL_VALUE, FAR_BELOW_FILL = 1e20, 1e14
# The gap of well logs, and the ends of 16-bit and 32-bit integers.
OTHER_CODES = (-999.25, -32768, -32767, 32767, 65535, -2147483648, 2147483647, 4294967295)


def is_sure_code(written: Array) -> NDArray[np.bool_]:
    """All nines from −999 down or from 9999 up, and the like. A 0 or a 999 may be a setting that a request tries."""
    found = np.isin(written, OTHER_CODES)
    for digits in range(3, 11):
        for last in (1, 0.1, 0.01, 1e-3, 1e-4):
            found |= np.abs(10.0**digits - np.abs(written) - last) < 1e-6 * last
    return np.asarray(found & ((written <= -999) | (written >= 9999)))


def stands_alone(codes: Array, others: Array) -> NDArray[np.bool_]:
    """Whether each code lies outside the others by over half its size. A thickness of 9999 Å has neighbours."""
    others = others[~np.isnan(others)]
    if not others.size:
        return np.full(codes.shape, False)
    return np.asarray(np.maximum(others.min() - codes, codes - others.max()) > np.abs(codes) / 2)


def gaps_in(
    written: Array, converted: Array, trained: Array, of_all: Sequence[float], own: Sequence[float] | None
) -> NDArray[np.bool_]:
    """Which cells of a column are codes. A code is known as it is written, and compared in the model's unit.

    `trained` is the column's range in training, if known. `of_all` and `own` are the codes that were stated for every
    table and for this one, where an empty list says that −9999 and the like are true numbers.
    """
    gaps = np.isin(written, [*of_all, *(own or [])]) | (np.isfinite(written) & (np.abs(written) >= OVERFLOW))
    # The comparison is loose because the fill value may have been rounded to single precision.
    is_fill = np.abs(np.abs(written) / FILL_VALUE - 1) < 1e-6
    sizes = np.abs(np.append(written[~gaps & ~is_fill & ~np.isnan(written)], trained))
    if sizes.size and sizes.max() < FAR_BELOW_FILL:
        gaps |= is_fill
    if own is None or own:
        is_sure = is_sure_code(written)
        gaps |= is_sure & stands_alone(converted, np.append(converted[~gaps & ~is_sure], trained))
    return np.asarray(gaps)
