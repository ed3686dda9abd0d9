"""A bifurcation diagram on Matplotlib's axes."""

import itertools
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ._plot import MARKERS, place
from ._result import Result

# Those of the report.
LINES: dict[str, dict[str, Any]] = {
    "stable": {"color": "#0057a0", "linewidth": 2},
    "neutral": {"color": "#009e73", "linewidth": 2, "linestyle": ":"},
    "unstable": {"color": "#1d2733", "linewidth": 1.2, "linestyle": "--"},
    "fold": {"color": "#d55e00"},
    "hopf": {"color": "#0057a0", "linestyle": "--"},
    "torus": {"color": "#0057a0", "linestyle": "--"},
    "flip": {"color": "#009e73", "linestyle": ":"},
}
# The letters of each kind, and the equilibrium whose marker it borrows.
SPECIALS = {
    "fold": ("LP", "saddle"),
    "branch": ("BP", "center"),
    "hopf": ("H", "source"),
    "flip": ("PD", "degenerate"),
    "torus": ("NS", "source"),
    "kink": ("K", "sink"),
    "cusp": ("CP", "degenerate"),
    "bogdanov-takens": ("BT", "center"),
}
# A positive range whose ends differ by this factor gets a logarithmic axis, as in the report.
DECADES = 100


def draw_branches(result: Result, ax: Any, variable: int) -> None:
    for branch in result.branches:
        is_unstable = np.maximum(branch.unstable[:-1], branch.unstable[1:]) > 0
        for unstable, pieces in itertools.groupby(range(len(is_unstable)), key=is_unstable.__getitem__):
            places = list(pieces)
            rows = slice(places[0], places[-1] + 2)
            name = "unstable" if unstable else "neutral" if branch.neutral[rows].all() else "stable"
            ax.plot(branch.parameters[rows, 0], branch.points[rows, variable], label=name, **LINES[name])


def draw(result: Result, drawing: dict[str, Any], ax: Any, variables: str | int | Sequence[str | int] | None) -> Any:
    """One variable against the first parameter. With two parameters and no variable, the plane of their curves."""
    ax = plt.subplots()[1] if ax is None else ax
    is_plane = variables is None and len(result.parameters) == 2
    if isinstance(variables, list | tuple):
        wanted = [each for each in variables if each != result.parameters[0]]
        if len(wanted) != 1:
            raise ValueError("a diagram shows one variable against the parameter")
        variables = wanted[0]
    variable = place(result, variables if isinstance(variables, str | int) else drawing.get("shown", [0])[0])
    for axis, (low, high) in zip("xy", result.ranges[: 1 + is_plane], strict=False):
        ax.set(**{f"{axis}scale": "log" if 0 < DECADES * low <= high else "linear", f"{axis}lim": (low, high)})
    if is_plane:
        for curve in result.curves:
            ax.plot(*curve.parameters.T, label=curve.kind, **LINES[curve.kind])
    else:
        draw_branches(result, ax, variable)
        if "limits" in drawing:
            ax.set_ylim(drawing["limits"][variable])
    for i, found in enumerate(result.bifurcations):
        if (found.curve is not None) == is_plane:
            letters, shape = SPECIALS[found.kind]
            at = found.parameters[0], found.parameters[1] if is_plane else found.point[variable]
            marker, colour = MARKERS[shape]
            ax.plot(*at, marker, color=colour, markeredgecolor="white", markersize=9, zorder=3, label=found.kind)
            ax.annotate(f"{letters} {i}", at, xytext=(6, 6), textcoords="offset points")
    handles, names = ax.get_legend_handles_labels()
    if entries := dict(zip(names, handles, strict=True)):
        ax.legend(entries.values(), entries.keys())
    ax.set(xlabel=result.parameters[0], ylabel=result.parameters[1] if is_plane else result.variables[variable])
    return ax
