"""Arrays and frames as the named columns of a table."""

import re
from typing import Any, NamedTuple

import numpy as np

from . import _cells
from ._field import Array, real

# Floats hold each whole number up to this.
EXACT = 2**53
# Columns whose origin does not matter, in lower case.
CLOCKS = ("t", "time", "frame", "timestamp")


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


def colliding(values: Any) -> list[int | None] | None:
    """Whole numbers, with `None` for a gap, if floats would round two of them into one."""
    dtype = getattr(values, "dtype", None)
    kind = getattr(getattr(dtype, "categories", None), "dtype", dtype)
    if getattr(kind, "kind", "O") not in "iuO" or np.ndim(values) != 1:
        return None
    if isinstance(dtype, np.dtype) and dtype.kind != "O" and not ((values > EXACT) | (values < -EXACT)).any():
        return None
    cells = list(values.astype(object) if hasattr(values, "astype") else values)
    whole = [int(cell) if isinstance(cell, int | np.integer) else None for cell in cells]
    large = {cell for cell in whole if cell is not None and EXACT <= abs(cell) < 1 << 1023}
    if len(set(map(float, large))) == len(large):
        return None
    return None if any(a is None and _cells.spelled(b) for a, b in zip(whole, cells, strict=True)) else whole


def column(name: str, values: Any, label: str | None = None) -> Column:
    """Dates become seconds, and words numbers that only name a track. `label` is its name in messages."""
    array, label = np.asarray(values), label or name
    if whole := colliding(values):
        distinct = sorted({cell for cell in whole if cell is not None})
        if name.lower() in CLOCKS:
            return column(name, [np.nan if cell is None else float(cell - distinct[0]) for cell in whole], label)
        names = {cell: _cells.WORD + i * _cells.WORD_STEP for i, cell in enumerate(distinct)}
        numbers = matrix([np.nan if cell is None else names[cell] for cell in whole], label)
        return Column(name, numbers, "number", next((i, str(cell)) for i, cell in enumerate(whole) if cell is not None))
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
        if colliding(series):
            columns.append(column(str(name), series))
            continue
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
    if gap := re.fullmatch(r"(.*row \d+, column .*): NaN is not finite.*", message):
        return (
            f"{gap[1]}: the value is missing, but a sample needs its place and any time; drop such rows, as by dropna"
        )
    complaint = re.fullmatch(r"(.*row (\d+), column (.*)): 1[.\d]*e300 .*", message)
    if not complaint:
        return message
    place, row, name = complaint.groups()
    words = {each.name: each.word[1] for each in columns if each.word and each.word[0] + 1 == int(row)}
    word = words.get(name) or next(iter(words.values()), None)
    if word and word.lstrip("-").isdigit():
        return f"{place}: `{word}` has more digits than a float, so it can only name a trajectory"
    return f"{place}: {f'`{word}`' if word else 'the cell'} is not a number"
