"""Arrays and frames as the named columns of a table."""

from typing import Any

import numpy as np

from ._field import Array, real

Column = tuple[str, Array, str]


def matrix(value: Any, name: str) -> Array:
    array = real(np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else value, name)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have one row for each sample, but has the shape {array.shape}")
    return array[:, None] if array.ndim == 1 else array


def column(name: str, values: Any) -> Column:
    """Dates become seconds, and words their numbers."""
    array = np.asarray(values)
    if array.dtype.kind in "mM":
        seconds = (array - array[:1]) / np.timedelta64(1, "s")
        return name, matrix(seconds, name), "stamp"
    if array.dtype.kind in "OSU":
        return name, matrix(np.unique(array.astype(str), return_inverse=True)[1], name), "text"
    return name, matrix(values, name), "number"


def of_frame(frame: Any) -> list[Column]:
    import pandas

    if hasattr(frame, "to_frame") and frame.ndim == 1:
        frame = frame.to_frame(frame.name or "x")
    if isinstance(frame.columns, pandas.RangeIndex) and isinstance(frame.index, pandas.RangeIndex):
        return [("", matrix(frame, "the frame"), "number")]
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    named = [(level.name or "time", level) for level in levels if level.name or level.dtype.kind in "mM"]
    columns = []
    for name, series in [*(pair for pair in named if pair[0] not in frame.columns), *frame.items()]:
        if isinstance(series.dtype, pandas.DatetimeTZDtype):
            series = pandas.DatetimeIndex(series).tz_convert(None)
        elif series.dtype == object:
            series = series.infer_objects()
        is_number = pandas.api.types.is_numeric_dtype(series.dtype) and series.dtype.kind != "c"
        columns.append(column(str(name), series.to_numpy(float, na_value=np.nan) if is_number else series))
    return columns
