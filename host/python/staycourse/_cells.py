"""Columns of objects or strings, whose cells are read as those of a file are."""

import datetime
import math
import re
from typing import Any

import numpy as np

from ._field import Array

# The first word of a column is written as this number, and the others above it. The library takes so large a number
# only as the name of a track, so a word never passes for a measurement.
WORD = 1e300
WORD_STEP = 1e288
# In lower case: what pandas, NumPy, R and spreadsheets write in place of a number.
MISSING = {
    "",
    "na",
    "n/a",
    "<na>",
    "nan",
    "nat",
    "null",
    "none",
    "#n/a",
    "#nv",
    "#div/0!",
    "#value!",
    "#num!",
    "#ref!",
    "#name?",
}
TRUTHS = {"true": 1.0, "false": 0.0}
# A whole number of more digits is a name, which a float would round into another.
DIGITS = 15
DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d\d?)\.(\d\d?)\.(\d{4})")
CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?")


def number(cell: str) -> float | None:
    if "_" in cell or (cell.isdigit() and len(cell) > DIGITS):
        return None
    try:
        return float(re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", cell).replace("−", "-"))
    except ValueError:
        return None


def stamp(cell: str) -> tuple[int, float] | None:
    """The day, and the seconds into it. Only forms in which the day and the month cannot be confused are read."""
    day, date = 0, DATE.match(cell)
    if date:
        try:
            day = datetime.date(*map(int, date.group(1, 2, 3) if date[1] else date.group(6, 5, 4))).toordinal()
        except ValueError:
            return None
        cell = cell[date.end() :].lstrip("T ") or "0:00"
    if not (clock := CLOCK.fullmatch(cell)):
        return None
    hours, minutes, seconds, sign, *offset = clock.groups("0")
    ahead = (3600 * int(offset[0]) + 60 * int(offset[1])) * (-1 if sign == "-" else 1)
    return day, 3600 * int(hours) + 60 * int(minutes) - ahead + float(seconds.replace(",", "."))


def spelled(cell: Any) -> str:
    """Empty for a value that is missing."""
    if isinstance(cell, str | bytes):
        return (cell.decode(errors="replace") if isinstance(cell, bytes) else cell).strip()
    return "" if cell is np.ma.masked or str(cell).lower() in MISSING else str(cell)


def read(cells: np.ndarray[Any, Any]) -> tuple[Array, str, tuple[int, str] | None]:
    """The values; whether they are `number`, `stamp` or `text`; and the row and the text of the first word."""
    flat = cells.ravel().tolist()
    spans = [isinstance(cell, datetime.timedelta) for cell in flat]
    texts = [
        repr(cell.total_seconds()) if is_span else spelled(cell) for cell, is_span in zip(flat, spans, strict=True)
    ]
    distinct = sorted(set(texts))
    present = [text for text in distinct if text.lower() not in MISSING]
    known = {text: value for text in present if (value := number(text)) is not None}
    if set(known.values()) <= {0, 1}:
        known |= {text: TRUTHS[text.lower()] for text in present if text.lower() in TRUTHS}
    kind = "stamp" if any(spans) else "number"
    if not known and (stamps := {text: when for text in present if (when := stamp(text))}):
        first = next(stamps[text] for text in texts if text in stamps)
        known, kind = {text: 86400 * (day - first[0]) + (s - first[1]) for text, (day, s) in stamps.items()}, "stamp"
    if not known:
        # Among words, `NA` may well be a name. A damaged number, such as `1,5`, is no word.
        present = [text for text in distinct if text]
        kind = "number" if present and all(text[0] in "0123456789+-−.," for text in present) else "text"
    words = {text: WORD + i * WORD_STEP for i, text in enumerate(text for text in present if text not in known)}
    values = np.array([known.get(text, words.get(text, math.nan)) for text in texts]).reshape(cells.shape)
    width = max(math.prod(cells.shape[1:]), 1)
    return values, kind, next(((i // width, text) for i, text in enumerate(texts) if text in words), None)
