"""`solve`, `trace`, `explore`, `settle` and `branches`, which take the same arguments, and `convert`."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence, Sized
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import described
from ._bursts import burst_callbacks, flat
from ._field import Function, callbacks, real
from ._labels import Names, aligned, as_components, as_jacobian, by_name, by_row_name, conflict, labelled, labels
from ._result import Result
from ._run import Path, Request, Resume
from ._signature import bound
from ._tables import column, of_frame

ByVariable = Mapping[str, float | str] | Sequence[float | None]
Ranges = Mapping[str, Any]
# The keys of `[columns]` that differ from their keywords.
KEYS = {"energies": "energy", "times": "time", "trajectories": "trajectory"}


class Search(Protocol):
    def __call__(
        self,
        field: Any = None,
        start: ArrayLike | None = None,
        *,
        vary: Ranges | None = None,
        direction: ArrayLike | None = None,
        starts: ArrayLike | None = None,
        jacobian: Any = None,
        energy: Function | str | None = None,
        args: Any = (),
        vectorized: bool = False,
        is_map: bool = False,
        sampler: Callable[..., Any] | None = None,
        dimension: int | None = None,
        burst: Callable[..., Any] | None = None,
        rigid: bool = False,
        points: ArrayLike | None = None,
        vectors: ArrayLike | None = None,
        energies: ArrayLike | None = None,
        times: ArrayLike | None = None,
        trajectories: ArrayLike | None = None,
        variables: Sequence[str] | None = None,
        parameters: Mapping[str, float | str] | None = None,
        constraints: Sequence[str] | None = None,
        bounds: Any = None,
        periods: ByVariable | None = None,
        scales: ByVariable | None = None,
        unstable: int | None = None,
        evaluations: int | None = None,
        seed: int | None = None,
        executor: Any = None,
        threads: int | None = None,
        out: Path | None = None,
        resume: Resume = False,
        progress: bool | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Result: ...


ARGUMENTS = """

    field: a function of x or of (t, x); formulas, as a list or as a dict by variable; a DataFrame; a table as an
        array; or the path of a problem file, an SBML model, an XPPAUT file or data.
    start: the first point. `direction` picks the way from it.
    vary: for `branches`, the (low, high) of one or two parameters by name. A function gets them as keywords.
    starts: rows of further points for `explore` to start from, such as states that a simulation visited.
    jacobian: a function that gives the matrix of derivatives, dense or sparse, with one row for each component; or
        that matrix, if it is constant.
    energy: a function or a formula. Alone, the field is minus its gradient.
    args: further arguments of these functions, as a tuple or a list.
    vectorized: they take rows of points, and return rows.
    is_map: the field gives the next state instead of a rate.
    sampler: a function of (center, radius, count, seed) that returns points near the center of an unknown manifold of
        this `dimension`, or (points, vectors), or (points, vectors, energies).
    burst: a function of (points, seed) that runs a noisy simulator briefly from each row, and returns the ends as rows.
        It gets two rows at a time, or with `vectorized` a whole round.
    rigid: the coordinates of bursts or of `points` are x, y and z of each particle, and rigid motions do not count.
    points, vectors, energies, times, trajectories: data, with one row for each sample.
    variables, parameters, constraints: the names in formulas, their constants, and formulas that must vanish.
    bounds: (low, high) for each variable. `periods` and `scales` are by name, or in order.
    unstable: the number of unstable directions that is sought.
    evaluations: the most points at which to evaluate the field.
    executor: a concurrent.futures.Executor or a Dask Client that does the evaluations.
    out: a folder for the result's files and the journal. With `resume`, its answers are used again, once
        `args` and one fresh call agree with them. "unchecked" skips that.
    progress: whether a long run shows how far it has come. By default it does in a terminal and in Jupyter.
    options: any key of a problem file, such as {"charts.learner": "pca"}.

    An exception that ends a run has what was found so far as its `partial_result`.
    """


def give_field(request: Request, field: Any, key: str) -> None:
    """Takes a field that is no function."""
    if isinstance(field, str | os.PathLike):
        request.path = field
    elif isinstance(field, Mapping):
        request.set("variables", list(field))
        request.set(key, list(field.values()))
    elif hasattr(field, "iloc"):
        request.arrays = of_frame(field)
    elif isinstance(field, np.ndarray) and field.dtype.names:
        request.arrays = [column(name, field[name]) for name in field.dtype.names]
    elif isinstance(field, np.ndarray):
        request.arrays = [column("", field, "field")._replace(kind="number")]
    elif isinstance(field, list | tuple):
        request.set(key, field)
    elif field is not None:
        raise TypeError(f"field must be a function, formulas, data or a path, not {type(field).__name__}")


def give_samples(request: Request, samples: dict[str, Any]) -> None:
    if samples["points"] is None or request.path or request.arrays:
        raise ValueError("samples need `points`, and no other data beside them")
    request.arrays = [column(KEYS.get(name, name), values) for name, values in samples.items() if values is not None]
    for name, values, kind, _ in request.arrays:
        if kind != "number" and name not in ("time", "trajectory"):
            raise TypeError(f"{name} must be numbers")
        request.set(f"columns.{name}", name)
        if name == "points":
            request.keys.setdefault("variables", [f"x{i + 1}" for i in range(values.shape[1])])


def constant(jacobian: Any) -> Function | None:
    if jacobian is None:
        return None
    matrix = real(jacobian, "jacobian, unless it is a function,")
    return lambda _: matrix


def numbered(items: Sized) -> list[str]:
    return [f"x{i + 1}" for i in range(len(items))]


def known_names(request: Request, options: Any, points: Any, others: Sequence[Any]) -> Names | None:
    """The variables, or else the first labels that stand for them. Those of a table are known only once it is read."""
    names = (options.get("variables") if isinstance(options, Mapping) else None) or request.keys.get("variables")
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        return tuple(names)
    if request.path or request.arrays:
        return None
    return next(filter(None, map(labels, [points if getattr(points, "ndim", None) == 2 else None, *others])), None)


def by_variable(request: Request, table: str, given: ByVariable | None) -> None:
    if isinstance(given, Mapping):
        request.set_all({table: given})
    elif given is not None:
        names = request.keys.get("variables") or numbered(given)
        if len(names) != len(given):
            raise ValueError(f"{table} has {len(given)} items, but there are {len(names)} variables")
        request.set_all({table: dict(zip(names, given, strict=True))})


def ranges(mode: str, vary: Ranges | None) -> list[str]:
    """As the command takes them."""
    if vary is None and mode != "branches":
        return []
    if mode != "branches":
        raise TypeError(f"`vary` belongs to `branches`; {mode} takes fixed values in `parameters` or `args`")
    if not isinstance(vary, Mapping) or not all(isinstance(name, str) for name in vary):
        raise TypeError("branches needs `vary`, a dict such as {'k': (0.1, 2)}")
    pairs = {name: real(ends, f"the range of `{name}`") for name, ends in vary.items()}
    for name, ends in pairs.items():
        if ends.shape != (2,):
            raise ValueError(f"the range of `{name}` must be (low, high)")
    return [f"{name}={float(low)!r}:{float(high)!r}" for name, (low, high) in pairs.items()]


def searcher(mode: str, summary: str) -> Search:
    def search(
        field: Any = None,
        start: ArrayLike | None = None,
        *,
        vary: Ranges | None = None,
        direction: ArrayLike | None = None,
        starts: ArrayLike | None = None,
        jacobian: Any = None,
        energy: Function | str | None = None,
        args: Any = (),
        vectorized: bool = False,
        is_map: bool = False,
        sampler: Callable[..., Any] | None = None,
        dimension: int | None = None,
        burst: Callable[..., Any] | None = None,
        rigid: bool = False,
        points: ArrayLike | None = None,
        vectors: ArrayLike | None = None,
        energies: ArrayLike | None = None,
        times: ArrayLike | None = None,
        trajectories: ArrayLike | None = None,
        variables: Sequence[str] | None = None,
        parameters: Mapping[str, float | str] | None = None,
        constraints: Sequence[str] | None = None,
        bounds: Any = None,
        periods: ByVariable | None = None,
        scales: ByVariable | None = None,
        unstable: int | None = None,
        evaluations: int | None = None,
        seed: int | None = None,
        executor: Any = None,
        threads: int | None = None,
        out: Path | None = None,
        resume: Resume = False,
        progress: bool | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Result:
        request, key = (
            Request(mode, out=out, resume=resume, threads=threads, progress=progress),
            "field.map" if is_map else "field.components",
        )
        is_function = callable(field)
        request.vary = ranges(mode, vary)
        if rigid:
            start, direction, points = flat(start, 1), flat(direction, 1), flat(points, 2)
            request.set("manifold.rigid", True)
        give_field(request, None if is_function else field, key)
        request.set("variables", variables)
        # Each of these has an entry for each variable, along its last axis.
        ordered = {"start": start, "bounds": bounds.T if hasattr(bounds, "iloc") else None}
        ordered |= {"starts": starts, "direction": direction, "periods": periods, "scales": scales}
        names = known_names(request, options, points, list(ordered.values()))
        start, bounds = by_name(start, names, "`start`"), by_row_name(bounds, names, "`bounds`")
        periods, scales = by_name(periods, names, "`periods`"), by_name(scales, names, "`scales`")
        starts = by_name(starts, names, "`starts`")
        direction = as_components(direction, names, "`direction`")
        samples = {
            "points": points,
            "vectors": vectors,
            "energies": energies,
            "times": times,
            "trajectories": trajectories,
        }
        if any(values is not None for values in samples.values()):
            give_samples(request, aligned(samples, names))
        if isinstance(energy, str):
            request.set("field.potential", energy)
            energy = None
        if burst is not None:
            if not callable(burst) or is_function or any(each is not None for each in (energy, jacobian, sampler)):
                raise TypeError("`burst` must be a function, and takes the place of all other functions")
            further = tuple(args) if isinstance(args, list | tuple) else (args,)
            request.callbacks = burst_callbacks(burst, further, executor)
            request.callbacks.arguments = () if out is None else described(args)
            request.set_all({"field.bursts": True, "field.pieces": 1 if vectorized else None})
        elif is_function or energy is not None or jacobian is not None or sampler is not None:
            varied = list(vary or ())
            function = bound(field if is_function else None, args, "field", varied)
            energy = bound(energy, args, "energy", varied)
            jacobian = (
                bound(jacobian, args, "jacobian", varied)
                if callable(jacobian)
                else constant(as_jacobian(jacobian, names))
            )
            if function is None and energy is not None and (field is not None or vectors is not None):
                raise ValueError("`energy` as a function goes only with `field` as a function")
            if sampler is not None and not (callable(sampler) and dimension):
                raise TypeError("`sampler` must be a function, and needs the manifold's `dimension`")
            function, jacobian = labelled(function, names, "field"), labelled(jacobian, names, "jacobian")
            sampler = labelled(sampler, names, "sampler")
            request.callbacks = callbacks(function, energy, jacobian, sampler, vectorized, executor)
            request.callbacks.arguments = () if out is None else described(args)
            request.set("field.map", is_map or None)
        elif executor is not None or (
            field is None and request.arrays is None and "field.potential" not in request.keys and not options
        ):
            raise TypeError(
                "`executor` needs a function" if executor else f"{mode} needs a field, an energy, a sampler or points"
            )
        if resume and (request.callbacks is None or jacobian is not None or not (is_function or sampler or burst)):
            raise ValueError(
                "`resume` needs `field` or `sampler` as a function, and no `jacobian`: only those are journaled"
            )

        for name, vector in {"start.point": start, "start.direction": direction}.items():
            request.set(name, None if vector is None else np.atleast_1d(real(vector, name)))
        request.set("start.points", None if starts is None else real(starts, "starts"))
        if hasattr(bounds, "lb"):
            # SciPy's Bounds may hold one pair for all variables.
            size = np.size(start) if start is not None else len(variables or [0])
            bounds = np.transpose(np.broadcast_arrays(bounds.lb, bounds.ub, np.zeros(size))[:2])
        if bounds is not None:
            ends = real(bounds, "bounds")
            request.set(
                "stop.bounds",
                np.atleast_2d(np.where(np.isnan(ends), [-np.inf, np.inf], ends)) if ends.shape[-1:] == (2,) else bounds,
            )
        keys = {
            "manifold.constraints": [constraints] if isinstance(constraints, str) else constraints,
            "manifold.dimension": dimension,
            "define": parameters,
            "seed": seed,
            "stop.unstable": unstable,
            "stop.evaluations": evaluations,
        }
        request.set_all(keys)
        if request.callbacks and all(given is None for given in (variables, start, starts, bounds, points)):
            # Only the periods say how many variables there are.
            request.set("variables", None if periods is None or isinstance(periods, Mapping) else numbered(periods))
        by_variable(request, "periods", periods)
        by_variable(request, "scales", scales)
        request.set_all(options)
        result = request.run()
        for what, value in ordered.items() if names is None else ():
            if by_name(value, found := tuple(result.variables), f"`{what}`") is not value:
                raise conflict(f"`{what}`", labels(value) or (), found)
        return result

    search.__name__ = search.__qualname__ = mode
    search.__doc__ = summary + ARGUMENTS
    return search


solve = searcher("solve", "Goes from a guess to its equilibrium.")
trace = searcher("trace", "Follows one isocline from the start to the next equilibrium.")
explore = searcher("explore", "Maps all equilibria. It needs no start with finite bounds, or with data.")
settle = searcher("settle", "Follows the flow from the start to the equilibrium at which it ends.")
branches = searcher("branches", "Follows all branches of equilibria while one or two parameters `vary`.")


def convert(path: Path, options: Mapping[str, Any] | None = None) -> str:
    """An SBML model or an XPPAUT file as the text of a problem file. What is left out gives a warning."""
    request = Request("convert", path=path)
    request.set_all(options)
    text, notes = _native.convert(os.fspath(path), request.keys)
    for note in notes:
        warnings.warn(note.removeprefix("note: "), stacklevel=2)
    return text
