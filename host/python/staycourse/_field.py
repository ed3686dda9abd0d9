"""The user's functions, in the forms in which the native library calls them."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._spread import Spreader

Array = NDArray[np.float64]
Function = Callable[..., Any]
Values = tuple[Array, Array | None]


def unmasked(value: Any, depth: int = 2) -> Any:
    """A masked number is undefined. NumPy would drop the masks of a list's rows, and use what lies under them."""
    if isinstance(value, np.ma.MaskedArray):
        return value if np.iscomplexobj(value) else np.ma.filled(value.astype(np.float64), np.nan)
    if depth and isinstance(value, (list, tuple)):
        return [item if isinstance(item, float) else unmasked(item, depth - 1) for item in value]
    return value


def real(value: Any, name: str) -> Array:
    try:
        value = unmasked(value.toarray() if hasattr(value, "toarray") else value)
        if not np.iscomplexobj(value):
            return np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of real numbers: {error}") from None
    raise TypeError(f"{name} must be real; give real and imaginary parts as separate variables")


def numbers(value: Any, count: int, name: str) -> Array:
    """`None` says that the function is undefined at that point."""
    if hasattr(value, "matmat"):
        # A LinearOperator shows its entries only in products.
        value = value.matmat(np.eye(value.shape[1]))
    array = np.full(count, np.nan) if value is None else real(value, f"what `{name}` returns")
    if array.size != count:
        raise ValueError(f"`{name}` returned {array.size} numbers, but {count} are needed")
    return array.reshape(count)


def rows(value: Any, shape: tuple[int, ...], name: str) -> Array:
    array = real(value, f"what `{name}` returns")
    if array.shape != shape:
        raise ValueError(f"`{name}` returned the shape {array.shape}, but {shape} is needed: one row for each point")
    return array


@dataclass
class Batch:
    """The field and the energy at rows of points."""

    field: Function
    energy: Function | None
    vectorized: bool

    def __call__(self, points: Array, /, **varied: float) -> Values:
        (count, n), field, energy = points.shape, self.field, self.energy
        if self.vectorized:
            vectors = rows(field(points.copy(), **varied), (count, n), "field")
            return vectors, None if energy is None else rows(energy(points.copy(), **varied), (count,), "energy")
        vectors = np.array([numbers(field(point.copy(), **varied), n, "field") for point in points])
        if energy is None:
            return vectors, None
        return vectors, np.concatenate([numbers(energy(point.copy(), **varied), 1, "energy") for point in points])


@dataclass
class Sampler:
    """Checks what the user's sampler returns, and adds the field if that gives only points."""

    sampler: Function
    batch: Callable[[Array], Values] | None
    spreader: Spreader | None

    def __call__(self, center: Array, radius: float, count: int, seed: int) -> tuple[Array, Array, Array | None]:
        n, request = len(center), (center, radius, count, seed)
        given = self.sampler(*request) if self.spreader is None else self.spreader.map(self.sampler, [request])[0]
        parts = given if isinstance(given, tuple) else (given,)
        points = real(parts[0], "the points of `sampler`")
        if points.ndim != 2 or points.shape[1] != n or not np.isfinite(points).all():
            raise ValueError(
                f"`sampler` must return finite points in rows of {n} numbers, not the shape {points.shape}"
            )
        if len(parts) > 1:
            energies = rows(parts[2], points.shape[:1], "sampler") if len(parts) > 2 and parts[2] is not None else None
            return points, rows(parts[1], points.shape, "sampler"), energies
        if self.batch is None:
            raise ValueError("`sampler` must return (points, vectors), unless `field` is given too")
        return points, *self.batch(points)


@dataclass
class Callbacks:
    field: Function | None = None
    energy: Function | None = None
    jacobian: Function | None = None
    batch: Callable[[Array], Values] | None = None
    sampler: Sampler | None = None
    burst: Callable[[Array, int], Array] | None = None
    halt: Callable[[], None] | None = None
    arguments: Sequence[str | None] = ()
    numbers: Callable[[Any, int, str], Array] = numbers


def callbacks(
    field: Function | None,
    energy: Function | None,
    jacobian: Function | None,
    sampler: Function | None,
    vectorized: bool,
    executor: Any,
) -> Callbacks:
    if jacobian is not None and field is None:
        raise ValueError("`jacobian` needs `field` as a function")
    if jacobian is not None or (field is None and energy is not None):
        for name, value in {
            "sampler": sampler,
            "vectorized": vectorized or None,
            "executor": executor,
            "energy": field and energy,
        }.items():
            if value is not None:
                raise ValueError(
                    f"`{name}` cannot be used with {'`jacobian`' if jacobian else 'an energy alone; give `field` too'}"
                )
        return Callbacks(field, energy, jacobian)

    spreader = None if executor is None else Spreader(executor)
    each = None if field is None else Batch(field, energy, vectorized)

    def spread(points: Array, /, **varied: float) -> Values:
        assert spreader is not None and each is not None
        job = functools.partial(each, **varied) if varied else each
        pieces = spreader.map(job, [(piece,) for piece in ([points] if vectorized else points[:, None])])
        vectors, energies = zip(*pieces, strict=True)
        return np.concatenate(vectors), None if energy is None else np.concatenate(energies)

    batch = spread if spreader and each else each
    return Callbacks(
        field,
        energy,
        batch=batch if vectorized or spreader else None,
        sampler=None if sampler is None else Sampler(sampler, batch, spreader),
        halt=None if spreader is None else spreader.halt,
    )
