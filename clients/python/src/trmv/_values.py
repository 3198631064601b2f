"""Python's, NumPy's and pandas' values, in the forms that the service reads. pandas is never imported here."""

import datetime
import sys
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

Array = NDArray[np.float64]


def is_frame(value: object) -> TypeGuard["pd.DataFrame"]:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def is_missing(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return (
        value is None or value is np.ma.masked or (pandas is not None and (value is pandas.NA or value is pandas.NaT))
    )


def numbers(values: Any) -> Array:
    """With NaN for `None`, for pandas' NA and under a mask, also in a list of masked arrays."""
    if hasattr(values, "to_numpy") and hasattr(values, "isna"):
        values = values.to_numpy(dtype=float, na_value=np.nan)
    if isinstance(values, list | tuple) and any(isinstance(each, np.ndarray | list | tuple) for each in values):
        return np.array([numbers(each) for each in values])
    if np.iscomplexobj(values):
        raise TypeError("expected real numbers, got complex ones")
    return np.asarray(np.ma.filled(np.ma.asarray(values).astype(float), np.nan))


def plain(value: Any) -> Any:
    """What `json` cannot write by itself. A time with no zone is in UTC."""
    if is_missing(value):
        return None
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "M":
            return np.datetime_as_string(np.asarray(value, "datetime64[ns]")).tolist()
        return value.tolist()
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, range | set):
        return list(value)
    raise TypeError(f"expected numbers, text or times, got {type(value).__name__}")
