"""The parts of a bifurcation diagram, as arrays and as tables."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._field import Array


@dataclass(eq=False, repr=False)
class Branch:
    """A branch of equilibria, or a curve of special points. Its arrays have a row for each point."""

    parameters: Array
    points: Array
    closed: bool
    ends: list[str]
    # Of a branch: how many eigenvalues are unstable, and how many more lie on the edge of stability.
    unstable: NDArray[np.int64] | None = None
    neutral: NDArray[np.int64] | None = None
    # Of a curve: what its points are.
    kind: str | None = None
    # Why it could not be followed farther, if it could not.
    reason: str | None = None

    def __repr__(self) -> str:
        return f"Branch({self.kind + ', ' if self.kind else ''}{len(self.points)} points, ends={self.ends})"


@dataclass(eq=False, repr=False)
class Bifurcation:
    """The fields of a special point in the JSON result."""

    kind: str
    parameters: Array
    point: Array
    parameter_errors: Array
    errors: Array
    smooth: bool = True
    frequency: float | None = None
    supercritical: bool | None = None
    branch: int | None = None
    curve: int | None = None

    def __repr__(self) -> str:
        values, point = (np.array2string(each, separator=", ", threshold=8) for each in (self.parameters, self.point))
        return f"Bifurcation({self.kind}, parameters={values}, point={point})"


PARTS: dict[str, type[Branch] | type[Bifurcation]] = {
    "branches": Branch,
    "curves": Branch,
    "bifurcations": Bifurcation,
    "doubtful": Bifurcation,
}


def parts(name: str, given: list[dict[str, Any]]) -> list[Any]:
    def value(key: str, item: Any) -> Any:
        return np.array(item) if isinstance(item, list) and key != "ends" else item

    kind = PARTS[name]
    return [kind(**{f.name: value(f.name, each[f.name]) for f in fields(kind) if f.name in each}) for each in given]


def table(given: dict[str, Any], part: str) -> Any:
    """The same columns as the CSV files have."""
    import pandas

    if part not in PARTS or part not in given:
        raise ValueError(f"{part!r} is not one of {', '.join(name for name in PARTS if name in given)}")
    listed = given[part]
    if PARTS[part] is Bifurcation:
        others = ["kind", "frequency", "supercritical"]
        rows = [[*each["parameters"], *each["point"], *map(each.get, others)] for each in listed]
    else:
        others = ["branch", "unstable", "neutral"] if part == "branches" else ["curve", "kind"]
        rows = [
            [*values, *point, place, *(each[name] if name == "kind" else each[name][i] for name in others[1:])]
            for place, each in enumerate(listed)
            for i, (values, point) in enumerate(zip(each["parameters"], each["points"], strict=True))
        ]
    names = [f"{name}_2" if name in others else name for name in given["parameters"] + given["variables"]]
    return pandas.DataFrame(rows, columns=names + others)
