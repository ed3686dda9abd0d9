"""A result on Matplotlib's axes."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ._result import Result

# Those of the report, which stay apart in grey and for colour-blind readers.
MARKERS = {
    "sink": ("o", "#0057a0"),
    "saddle": ("D", "#d55e00"),
    "source": ("^", "#f0c420"),
    "center": ("s", "#009e73"),
    "degenerate": ("P", "#cc79a7"),
}


def place(result: Result, variable: str | int) -> int:
    if variable in result.variables:
        return result.variables.index(str(variable))
    if isinstance(variable, int) and 0 <= variable < len(result.variables):
        return variable
    raise ValueError(f"{variable!r} is not one of the variables {', '.join(result.variables)}")


def draw(result: Result, drawing: dict[str, Any], ax: Any, variables: tuple[str | int, str | int] | None) -> Any:
    n = len(result.variables)
    shown = [place(result, variable) for variable in variables or range(min(n, 2))]
    ax = plt.subplots()[1] if ax is None else ax

    def flat(points: Any) -> Any:
        columns = np.reshape(points, (-1, n))[:, shown].T
        return columns[0], columns[1] if len(shown) > 1 else np.zeros_like(columns[0])

    ax.plot(*flat(drawing.get("samples", [])), ".", color="#c3ccd5", markersize=2, zorder=0)
    if (grid := drawing.get("field")) and shown == [0, 1]:
        rates = np.ma.masked_invalid(np.array(grid["rates"], dtype=float))
        x, y = (np.linspace(grid[axis][0], grid[axis][-1], len(grid[axis])) for axis in "xy")
        ax.streamplot(x, y, rates[..., 0], rates[..., 1], color="#9fb0c0", linewidth=0.7, arrowsize=0.7)
        for border in grid.get("borders", []):
            ax.plot(*flat(border), ":", color="#6b3d00", linewidth=1.6)
    for curve in drawing.get("curves", [{"is_orbit": False, "points": getattr(result, "path", [])}]):
        ax.plot(
            *flat(curve["points"]),
            **({"color": "#d55e00"} if curve["is_orbit"] else {"color": "#1d2733", "linewidth": 1, "linestyle": "--"}),
        )
    for kind, (marker, colour) in MARKERS.items():
        if points := [found.point for found in result.equilibria if found.kind == kind]:
            ax.plot(*flat(points), marker, color=colour, markeredgecolor="white", markersize=9, label=kind, zorder=3)
    if result.candidates:
        ax.plot(
            *flat([found.point for found in result.candidates]),
            "o",
            color="#1d2733",
            fillstyle="none",
            label="candidate",
        )
    if result.equilibria or result.candidates:
        ax.legend()
    ax.set(**{label: result.variables[i] for label, i in zip(("xlabel", "ylabel"), shown, strict=False)})
    return ax
