"""What a journal keeps of `args`, so that a run does not resume with others."""

import dataclasses
import hashlib
import numbers
from collections.abc import Mapping, Set
from types import SimpleNamespace
from typing import Any

import numpy as np

# A longer text is kept as its start and its hash, which a message still shows whole.
LONGEST = 48
# Containers are followed this deep, which also ends a cycle.
DEEPEST = 8
UNKNOWN = "?"


def text(value: Any, depth: int = 0) -> str:
    """Equal for equal values in any process, whether they are ints or floats, lists or arrays."""
    if value is None or isinstance(value, str | bytes):
        return repr(str(value) if isinstance(value, str) else value)
    if isinstance(value, numbers.Integral | np.bool_):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return str(int(float(value))) if float(value).is_integer() and abs(float(value)) < 1e18 else repr(float(value))
    if isinstance(value, numbers.Number):
        return str(value)
    if depth == DEEPEST or isinstance(value, type):
        return UNKNOWN
    if isinstance(value, Mapping):
        return "{" + ", ".join(sorted(f"{text(k, depth + 1)}: {text(v, depth + 1)}" for k, v in value.items())) + "}"
    if isinstance(value, Set):
        return "{" + ", ".join(sorted(text(item, depth + 1) for item in value)) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(text(item, depth + 1) for item in value) + "]"
    if dataclasses.is_dataclass(value):
        return text({f.name: getattr(value, f.name, None) for f in dataclasses.fields(value) if f.compare}, depth + 1)
    if isinstance(value, SimpleNamespace):
        return text(vars(value), depth + 1)
    if hasattr(value, "tocoo"):
        entries = value.tocsr().tocoo()
        return text([entries.shape, entries.row, entries.col, entries.data], depth + 1)
    if isinstance(value, np.ndarray) or hasattr(value, "to_numpy"):
        array = value if isinstance(value, np.ndarray) else np.asarray(value.to_numpy())
        if array.size > LONGEST**2 and array.dtype.kind in "biuf":
            return f"{array.shape} {hashlib.sha256(np.ascontiguousarray(array, '<f8').data).hexdigest()}"
        return text(array.tolist(), depth + 1)
    # Any other object may change as it works, as a solver does. A fresh call checks those.
    return UNKNOWN


def described(args: Any) -> list[str | None]:
    def short(whole: str) -> str:
        return whole if len(whole) <= LONGEST else f"{whole[:32]}… {hashlib.sha256(whole.encode()).hexdigest()[:16]}"

    texts = [text(each) for each in (args if isinstance(args, tuple | list) else [args])]
    return [None if each == UNKNOWN else short(each) for each in texts]
