"""Hands one request to the native library."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from . import _native
from ._field import Callbacks
from ._progress import Progress, is_watched
from ._result import Result
from ._tables import Column, blame

Path = str | os.PathLike[str]
Resume = bool | Literal["unchecked"]


@dataclass
class Request:
    mode: str
    path: Path | None = None
    arrays: list[Column] | None = None
    atoms: Any = None
    keys: dict[str, Any] = field(default_factory=dict)
    vary: list[str] = field(default_factory=list)
    callbacks: Callbacks | None = None
    out: Path | None = None
    resume: Resume = False
    threads: int | None = None
    progress: bool | None = None

    def set(self, key: str, value: Any) -> None:
        if value is not None:
            self.keys[key] = plain(value)

    def set_all(self, options: Mapping[str, Any] | None) -> None:
        if not isinstance(options, Mapping | None):
            raise TypeError(f"options must be a dict such as {{'stop.unstable': 1}}, not {type(options).__name__}")
        for key, value in (options or {}).items():
            # A table adds to those of a problem file, and to the keywords.
            inner = (
                {f"{key}.{name}": item for name, item in value.items()} if isinstance(value, Mapping) else {key: value}
            )
            for name, item in inner.items():
                self.set(name, item)

    def run(self) -> Result:
        if self.resume not in (False, True, "unchecked"):
            raise ValueError('resume must be True, False or "unchecked"')
        if self.resume and self.out is None:
            raise ValueError("resume needs `out`, the folder of the journal")
        if self.threads is not None and self.threads < 1:
            raise ValueError("threads must be at least 1")
        progress = Progress()
        try:
            is_shown = is_watched() if self.progress is None else self.progress
            report, notes, error = _native.run(self, progress if is_shown else None)
        finally:
            progress.close()
        if self.arrays and report is None and isinstance(error, ValueError):
            error.args = (blame(self.arrays, str(error)),)
        for note in notes:
            if note.startswith("warning: "):
                warnings.warn(note.removeprefix("warning: "), stacklevel=4)
        result = None if report is None else Result._of(report, notes)
        if error is not None or result is None:
            error = error or RuntimeError("the run gave no result")
            vars(error)["partial_result"] = result
            raise error
        return result


def plain(value: Any) -> Any:
    """Arrays and tuples as lists, and paths as strings."""
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value
