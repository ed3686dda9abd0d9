"""What a run found."""

import json
import os
from dataclasses import dataclass, field, fields
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._diagram import PARTS, parts, table
from ._field import Array
from ._native import Report

FORMAT = 1
# The Jacobians of one result take at most 256 MiB.
MOST_ENTRIES = 1 << 25
FRAME = 'style="width: 100%; height: 900px; border: 0"'


def complex_array(pairs: Any) -> NDArray[Any]:
    """Real if it can be, as NumPy's own eigenvalues are."""
    parts = np.array(pairs, dtype=np.float64).reshape(*np.shape(pairs)[:-1] or (0,), 2)
    return parts[..., 0] + 1j * parts[..., 1] if parts[..., 1].any() else parts[..., 0]


@dataclass(eq=False, repr=False)
class Equilibrium:
    """The fields of an equilibrium in the JSON result. Eigenvectors are columns."""

    point: Array
    kind: str
    unstable: int
    eigenvalues: NDArray[Any]
    residual: float
    error: float
    errors: Array
    isolated: bool = True
    eigenvectors: NDArray[Any] | None = None
    certified: bool = False
    inferred: bool = False
    energy: float | None = None
    arc_length: float = 0.0
    # Of a candidate: why it is not established.
    reason: str | None = None
    # Of atoms: whether `unstable` was "measured" or "estimated", the wavenumbers, and the structure.
    index: str | None = None
    frequencies: Array | None = None
    atoms: Any = None
    eigenvalue_errors: Array | None = None
    # On a grid of energies: its depth.
    persistence: float | None = None
    # By each constant: the derivative of the point, or None where it has none.
    sensitivities: dict[str, Array | None] | None = None
    # ∇X, with a row for each component.
    jacobian: Array | None = None

    @classmethod
    def _of(cls, given: dict[str, Any]) -> "Equilibrium":
        known: dict[str, Any] = {"errors": np.full(len(given["point"]), given["error"])} | {
            name: given[name] for name in NAMES if name in given
        }
        for name in known.keys() & {"point", "errors", "frequencies", "eigenvalue_errors"}:
            known[name] = np.array(known[name], dtype=np.float64)
        for name in known.keys() & {"eigenvalues", "eigenvectors"}:
            known[name] = complex_array(known[name]).T
        if "sensitivities" in known:
            shifts = known["sensitivities"].items()
            known["sensitivities"] = {name: None if shift is None else np.array(shift) for name, shift in shifts}
        return cls(**known)

    def __repr__(self) -> str:
        point = np.array2string(self.point, separator=", ", threshold=8)
        energy = "" if self.energy is None else f", energy={self.energy:.9g}"
        return f"Equilibrium({self.kind}, unstable={self.unstable}, point={point}{energy}, error={self.error:.1e})"


NAMES = [each.name for each in fields(Equilibrium)]


@dataclass(eq=False, repr=False)
class Result:
    """The fields of the JSON result are its attributes. `notes` are what the command writes to standard error."""

    equilibria: list[Equilibrium]
    candidates: list[Equilibrium]
    status: str
    reason: str
    variables: list[str]
    digest: str
    notes: list[str]
    _fields: dict[str, Any]
    _report: Report | None = None
    _views: dict[str, str] = field(default_factory=dict)
    # Whether `_fields` still lacks the long arrays.
    _is_outline: bool = False

    @classmethod
    def _parse(cls, given: dict[str, Any], notes: list[str]) -> "Result":
        found, hinted = (
            [Equilibrium._of(each) for each in given.get(name, [])] for name in ("equilibria", "candidates")
        )
        return cls(found, hinted, given["status"], given["reason"], given["variables"], given["digest"], notes, given)

    @classmethod
    def _of(cls, report: Report, notes: list[str]) -> "Result":
        text, variables, vectors = report.outline()
        given = json.loads(text) | {"variables": variables}
        for i, each in enumerate(given["equilibria"] + given["candidates"]):
            each["point"], each["errors"] = vectors[2 * i : 2 * i + 2]
        result = cls._parse(given, notes)
        for place, found in enumerate(result.equilibria[: MOST_ENTRIES // max(len(variables), 1) ** 2]):
            matrix = report.jacobian(place)
            found.jacobian = None if matrix is None else matrix.reshape(len(variables), -1)
        result._report, result._is_outline = report, True
        return result

    def _whole(self) -> dict[str, Any]:
        if self._is_outline and self._report is not None:
            self._fields, self._is_outline = json.loads(self._report.json()), False
        return self._fields

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_fields", {}):
            raise AttributeError(f"this result has no `{name}`")
        if name == "path":
            return np.array(self._whole()[name], dtype=np.float64).reshape(-1, len(self.variables))
        value = self._fields[name]
        if name in PARTS:
            return parts(name, value)
        return json.loads(json.dumps(value), object_hook=lambda fields: SimpleNamespace(**fields))

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._fields})

    def _view(self, name: str) -> str | None:
        if name not in self._views and self._report is not None:
            self._views[name] = getattr(self._report, name)()
        return self._views.get(name)

    def __getstate__(self) -> dict[str, Any]:
        for name in ("table", "page", "drawing"):
            self._view(name)
        self._whole()
        return {**vars(self), "_report": None}

    def __repr__(self) -> str:
        listed = [*map(repr, self.equilibria), f"Status {self.status}: {self.reason}. Digest {self.digest}."]
        return "\n".join([(self._view("table") or "\n".join(listed)).rstrip(), *self.notes])

    def _repr_html_(self) -> str | None:
        page = self._view("page")
        quoted = (page or "").replace("&", "&amp;").replace('"', "&quot;")
        return page and f'<iframe srcdoc="{quoted}" sandbox="allow-scripts" {FRAME}></iframe>'

    def to_dict(self) -> dict[str, Any]:
        """The JSON result."""
        return dict(json.loads(json.dumps(self._whole())))

    def to_dataframe(self, part: str | None = None) -> Any:
        """One row for each equilibrium. A variable that shares its name with another column gets `_2`.

        A diagram has a row for each point of its "branches", or of the `part` "bifurcations" or "curves".
        """
        import pandas

        if part is not None or "branches" in self._fields:
            return table(self._fields, part or "branches")
        others = ["kind", "unstable", "energy", "error", "residual", "eigenvalues"]
        rows = [[*found.point, *(getattr(found, name) for name in others)] for found in self.equilibria]
        frame = pandas.DataFrame(
            rows, columns=[*(f"{name}_2" if name in others else name for name in self.variables), *others]
        )
        return frame if frame["energy"].notna().any() else frame.drop(columns="energy")

    def plot(self, ax: Any = None, variables: Any = None) -> Any:
        """Draws two variables, by default the first, on Matplotlib's axes, and returns those. A diagram shows one."""
        from . import _plot, _plot_diagram

        draw = _plot_diagram.draw if "branches" in self._fields else _plot.draw
        return draw(self, json.loads(self._view("drawing") or "{}"), ax, variables)


def load(path: str | os.PathLike[str]) -> Result:
    """Reads a `result.json`, or the folder that holds one."""
    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    try:
        given = json.loads(file.read_bytes())
        if given["format"] != FORMAT:
            raise ValueError(f"it has format {given['format']}, and this version reads format {FORMAT}")
        result = Result._parse(given, [])
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise ValueError(f"{file} is no result: {'it lacks ' if isinstance(error, KeyError) else ''}{error}") from None
    report = file.with_name("report.html")
    if report.is_file() and result.digest in (page := report.read_text("utf-8", "replace")):
        result._views["page"] = page
    return result
