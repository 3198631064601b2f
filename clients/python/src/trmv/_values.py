"""Python's, NumPy's and pandas' values, in the forms that the service reads. pandas is never imported here."""

import datetime
import decimal
import re
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
DURATIONS = datetime.timedelta | np.timedelta64
GAP_TEXT = re.compile(r"#?N/A|NA|-?NaN|<NA>|#NV|null|None|[-*.–—]*", re.IGNORECASE)


def is_instance(value: object, module: str, name: str) -> bool:
    """`isinstance` for a class of an optional library. A library that nobody imported has no instances."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_missing(value: object) -> bool:
    if isinstance(value, float | np.floating | np.datetime64 | np.timedelta64 | decimal.Decimal):
        return bool(value != value)
    pandas = sys.modules.get("pandas")
    return (
        value is None or value is np.ma.masked or (pandas is not None and (value is pandas.NA or value is pandas.NaT))
    )


def is_gap(cell: object) -> bool:
    """Whether a table's cell says that nothing is known, as `N/A` and `---` do."""
    return cell is None or (isinstance(cell, str) and GAP_TEXT.fullmatch(cell.strip()) is not None)


def is_scalar(value: object) -> bool:
    return isinstance(value, str | bytes) or getattr(value, "ndim", None) == 0 or not hasattr(value, "__len__")


def has_text_index(value: Any) -> bool:
    return is_instance(value, "pandas", "Series") and bool(value.index.inferred_type == "string")


def refuse_unit(value: object) -> None:
    """NumPy would drop the unit of a quantity of pint or astropy, and keep its number."""
    if hasattr(type(value), "to") and (hasattr(type(value), "units") or hasattr(type(value), "unit")):
        raise TypeError(f"expected bare numbers in the model's unit, got a {type(value).__name__} with its own unit")


def numbers(values: Any) -> Array:
    """With NaN for `None`, for pandas' NA and under a mask, also in a list of masked arrays."""
    refuse_unit(values)
    if isinstance(values, list | tuple) and not set(map(type, values)) <= {int, float}:
        return np.array([numbers(each) for each in values])
    if hasattr(values, "columns") or has_text_index(values):
        raise TypeError(f"expected numbers with no names here, got a {type(values).__name__} whose names would be lost")
    if is_missing(values):
        return np.array(np.nan)
    array = np.ma.asarray(values)
    if array.dtype.kind == "c":
        raise TypeError("expected real numbers, got complex ones")
    if array.dtype.kind in "mM" or isinstance(values, datetime.timedelta | datetime.date):
        raise TypeError("expected numbers, got times: divide by a unit, as in x / np.timedelta64(1, 's')")
    if array.dtype.kind == "O" and array.ndim > 0:
        return numbers(array.tolist())
    return np.asarray(np.ma.filled(array.astype(float), np.nan))


def seconds(duration: datetime.timedelta | np.timedelta64) -> float:
    if isinstance(duration, np.timedelta64):
        return float(duration / np.timedelta64(1, "s"))
    return duration / datetime.timedelta(seconds=1)


def span(value: Any) -> Any:
    """A duration as text with its unit, which `window` and `delay` take. Any other value stays as it is."""
    return f"{seconds(value):f}s" if isinstance(value, DURATIONS) else value


def cell(value: Any) -> Any:
    """One value as `None`, a bool, a number, text or a duration. A date is text, as pandas writes it."""
    if is_missing(value):
        return None
    refuse_unit(value)
    if isinstance(value, np.datetime64):
        value = (value if value.dtype == "datetime64[D]" else value.astype("datetime64[us]")).item()
    if isinstance(value, np.float32 | np.float16):
        # The shortest decimal, so that 0.1 is the 0.1 of a CSV file.
        return float(str(value))
    if isinstance(value, DURATIONS):
        return value
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        return cell(value[()] if isinstance(value, np.ndarray) else value.item())
    if isinstance(value, bytes):
        return value.decode()
    return value if type(value) in (bool, int, float) else str(value)


def label(value: Any) -> Any:
    """A label as a table's cell would spell it. JSON's `true` is no label to the service."""
    spelt = cell(value)
    return str(spelt) if isinstance(spelt, bool) else spelt


def plain(value: Any) -> Any:
    """What `json` cannot write by itself. A time with no zone is in UTC."""
    if is_missing(value):
        return None
    refuse_unit(value)
    if isinstance(value, DURATIONS) or getattr(getattr(value, "dtype", None), "kind", None) == "m":
        raise TypeError("expected a number in the model's unit, got a duration: divide it by that unit")
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, decimal.Decimal):
        return float(value)
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind == "M":
        return np.datetime_as_string(np.asarray(value, "datetime64[ns]")).tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if has_text_index(value):
        if not value.index.is_unique:
            raise ValueError(f"expected each name once in a Series, got {list(value.index)}")
        return value.to_dict()
    for method in ("tolist", "to_list", "to_pylist"):
        if hasattr(value, method):
            return getattr(value, method)()
    if isinstance(value, range | set):
        return list(value)
    raise TypeError(f"expected numbers, text or times, got {type(value).__name__}")
