"""The labels of pandas' objects, where they speak against the order of the values."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _native

Names = tuple[str, ...]
# Each of up to this many coordinates is looked for alone among the components. The time grows with the square.
MOST_SINGLY = 64


def labels(value: Any) -> Names | None:
    """The columns of a frame, or the index of a series, if they are words."""
    if not hasattr(value, "iloc"):
        return None
    names = tuple(value.axes[-1])
    return names if all(isinstance(name, str) for name in names) else None


def reordering(names: Names, given: Names) -> list[int] | None:
    """The place of each name among the same ones in any order."""
    places = {name: i for i, name in enumerate(given)}
    return [places[name] for name in names] if len(names) == len(given) and set(names) == set(places) else None


def taken(value: Any, order: Sequence[int] | None) -> Any:
    return value if order is None or list(order) == sorted(order) else value.take(list(order), axis=value.ndim - 1)


def conflict(what: str, given: Names, names: Names) -> ValueError:
    return ValueError(
        f"{what} is labelled {', '.join(given)}, which does not fit the order of the variables {', '.join(names)}; "
        "put it in their order, or use .to_numpy() if it is right as it stands"
    )


def by_name(value: Any, names: Names | None, what: str) -> Any:
    """Puts what has an entry for each variable into their order."""
    given = labels(value)
    if names is None or given is None or given == names or len(given) != len(names):
        return value
    order = reordering(names, given) if len(set(given)) == len(given) else None
    if order is None and any(label != name and label in names for label, name in zip(given, names, strict=True)):
        raise conflict(what, given, names)
    return taken(value, order)


def by_row_name(value: Any, names: Names | None, what: str, arrange: Callable[..., Any] = by_name) -> Any:
    return arrange(value.T, names, what).T if hasattr(value, "iloc") else value


@functools.lru_cache(maxsize=16)
def component_order(names: Names, given: Names, what: str) -> list[int] | None:
    if given == names or len(given) != len(names) or len(set(given)) < len(given):
        return None
    order = reordering(names, given) if len(set(names)) == len(names) else None
    order = order or _native.partners(names, given)
    if order and order != sorted(order):
        return order
    # The labels may name only some of the components.
    for place, name in enumerate(names if len(names) <= MOST_SINGLY else ()):
        # A velocity that is itself a variable may be the rate of another.
        if (found := _native.partners([name], given)) and found != [place] and given[found[0]] not in names:
            raise conflict(what, given, names)
    return None


def as_components(value: Any, names: Names | None, what: str) -> Any:
    """The same for a vector, whose labels may also be those of rates, as `u` and `dx` are for `x`."""
    given = labels(value)
    return value if names is None or given is None else taken(value, component_order(names, given, what))


def as_jacobian(value: Any, names: Names | None) -> Any:
    return by_row_name(by_name(value, names, "a row of `jacobian`"), names, "a column of `jacobian`", as_components)


def check_rows(parts: Mapping[str, Any]) -> None:
    """Aligning them could be as wrong as not: an index of 0, 1, 2 may be old labels, or new ones after a sort."""
    indices = [(name, part.index) for name, part in parts.items() if hasattr(part, "iloc")]
    for (first, a), (second, b) in itertools.combinations(indices, 2):
        if (len(a), a.nlevels) == (len(b), b.nlevels) and not a.equals(b) and a.isin(b).all() and b.isin(a).all():
            raise ValueError(
                f"`{first}` and `{second}` have the same index in different orders; align them, as by "
                f"{second}.loc[{first}.index], or use .to_numpy() if their rows match as they stand"
            )


def aligned(samples: dict[str, Any], names: Names | None) -> dict[str, Any]:
    """Takes `points`, `vectors` and anything else with a row for each sample."""
    check_rows(samples)
    points: Any = samples["points"]
    vectors: Any = samples.get("vectors")
    is_frame = [getattr(each, "ndim", None) == 2 and labels(each) is not None for each in (points, vectors)]
    own = labels(points) if is_frame[0] else None
    if own and names:
        order = reordering(names, own) if len(set(own)) == len(own) else None
        points = by_name(points, names, "`points`")
        if order and order != sorted(order) and vectors is not None:
            # Components without labels of their own follow the coordinates as those were given.
            vectors = in_order(vectors, own)
            if np.shape(vectors)[1:] == (len(order),):
                vectors = taken(vectors, order) if hasattr(vectors, "iloc") else np.ma.asarray(vectors)[:, order]
            return {**samples, "points": points, "vectors": vectors}
    # In `points=frame[["x", "y"]], vectors=frame[["y", "x"]]`, each is the other's rate.
    is_own = own and is_frame[1] and set(vectors.columns) == set(own) and vectors[list(own)].equals(points)
    return {**samples, "points": points, "vectors": vectors if is_own else in_order(vectors, own or names)}


def in_order(vectors: Any, names: Names | None) -> Any:
    return as_components(vectors, names, "`vectors`") if getattr(vectors, "ndim", None) == 2 else vectors


@dataclass
class Labelled:
    """A function of the user's whose values are put in the order of the variables. It can be pickled."""

    function: Callable[..., Any]
    names: Names
    role: str

    def __call__(self, /, *arguments: Any, **varied: float) -> Any:
        value = self.function(*arguments, **varied)
        if self.role == "sampler":
            parts = value if isinstance(value, tuple) else (value,)
            samples = dict(zip(("points", "vectors", "energies"), parts, strict=False))
            return tuple(aligned(samples, self.names).values())[: len(parts)]
        if not hasattr(value, "iloc"):
            return value
        if self.role == "jacobian":
            return as_jacobian(value, self.names)
        what = "what `field` returns"
        is_column = value.ndim == 2 and value.shape[1] == 1 and np.ndim(arguments[0]) == 1
        return as_components(value.iloc[:, 0] if is_column else value, self.names, what)


def labelled(function: Any, names: Names | None, role: str) -> Any:
    return function if function is None or names is None else Labelled(function, names, role)
