"""Arrays and frames as the named columns of a table."""

import re
from typing import Any, NamedTuple

import numpy as np

from . import _cells
from ._field import Array, real


class Column(NamedTuple):
    name: str
    values: Array
    # `number`, `stamp` or `text`.
    kind: str
    # The row, from 0, and the text of the first cell that is no number or date.
    word: tuple[int, str] | None = None


def matrix(value: Any, name: str) -> Array:
    array = real(value, name)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have one row for each sample, but has the shape {array.shape}")
    return array[:, None] if array.ndim == 1 else array


def column(name: str, values: Any, label: str | None = None) -> Column:
    """Dates become seconds, and words numbers that only name a track. `label` is its name in messages."""
    array, label = np.asarray(values), label or name
    if array.dtype.kind in "mM":
        known = array[~np.isnat(array)]
        seconds = (array - (known[0] if known.size else array)) / np.timedelta64(1, "s")
        return Column(name, matrix(np.where(np.ma.getmask(values), np.nan, seconds), label), "stamp")
    if array.dtype.kind in "OSUT":
        numbers, kind, word = _cells.read(np.where(np.ma.getmask(values), np.array(None), array.astype(object)))
        return Column(name, matrix(numbers, label), kind, word)
    return Column(name, matrix(values, label), "number")


def of_frame(frame: Any) -> list[Column]:
    import pandas

    if hasattr(frame, "to_frame") and frame.ndim == 1:
        frame = frame.to_frame(frame.name or "x")
    if isinstance(frame.columns, pandas.RangeIndex) and isinstance(frame.index, pandas.RangeIndex):
        return [column("", frame, "the frame")._replace(kind="number")]
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    is_dated = [level.dtype.kind in "mM" or isinstance(level.dtype, pandas.PeriodDtype) for level in levels]
    named = [
        (level.name or "time", level) for level, dated in zip(levels, is_dated, strict=True) if level.name or dated
    ]
    columns = []
    for name, series in [*(pair for pair in named if pair[0] not in frame.columns), *frame.items()]:
        if series.dtype == object:
            series = series.infer_objects()
        if isinstance(series.dtype, pandas.DatetimeTZDtype):
            series = pandas.DatetimeIndex(series).tz_convert(None)
        elif isinstance(series.dtype, pandas.PeriodDtype):
            series = pandas.PeriodIndex(series).to_timestamp()
        is_number = pandas.api.types.is_numeric_dtype(series.dtype) and series.dtype.kind != "c"
        columns.append(column(str(name), series.to_numpy(float, na_value=np.nan) if is_number else series))
    return columns


def blame(columns: list[Column], message: str) -> str:
    """Puts the word itself into the library's complaint about the number that stands for it."""
    complaint = re.fullmatch(r"(.*row (\d+), column (.*)): 1[.\d]*e300 .*", message)
    if not complaint:
        return message
    place, row, name = complaint.groups()
    words = {each.name: each.word[1] for each in columns if each.word and each.word[0] + 1 == int(row)}
    word = words.get(name) or next(iter(words.values()), None)
    return f"{place}: {f'`{word}`' if word else 'the cell'} is not a number"
