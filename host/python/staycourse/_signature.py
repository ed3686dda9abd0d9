"""How the user's functions are called: with or without a time, and with which `args`."""

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._field import Array, Function, real

# Names that speak for a time and for a state, without their underscores.
TIMES = ("", "t", "time", "tau")
STATES = ("x", "y", "z", "u", "state")
# What a function raises if it is given a number for a list, or a list for a number.
MISFITS = (TypeError, IndexError, ValueError, AttributeError)


@dataclass
class Call:
    """A function of the point alone. Unlike a closure, it can be sent to another process."""

    function: Function
    before: tuple[float, ...]
    args: tuple[Any, ...]

    def __call__(self, point: Array, /, **varied: float) -> Any:
        return self.function(*self.before, point, *self.args, **varied)


@dataclass
class Timeless(Call):
    """For f(x, a), which is either f(t, y) or lacks its `args`. In the first case it has no use for `x`."""

    names: list[str]
    is_checked: bool = False

    def __call__(self, point: Array, /, **varied: float) -> Any:
        if self.is_checked:
            return super().__call__(point, **varied)
        mistake = TypeError(
            f"a function of ({', '.join(self.names)}) is called as (t, y), and then `args`, but this one uses "
            f"`{self.names[0]}`; give its parameters in `args`, or name its time `t`"
        )
        try:
            value = self.function(math.nan, point.copy(), *self.args, **varied)
        except MISFITS as error:
            raise mistake from error
        if value is None:
            return None
        undefined = np.isnan(real(value, "what a function returns"))
        if not undefined.any():
            self.is_checked = True
        elif (undefined != np.isnan(real(super().__call__(point, **varied), "what a function returns"))).any():
            raise mistake
        return value


@dataclass
class FirstThatWorks:
    """Where the signature admits a list as one argument and as several."""

    calls: list[Function]

    def __call__(self, point: Array, /, **varied: float) -> Any:
        calls = self.calls
        if len(calls) == 1:
            return calls[0](point, **varied)
        errors = []
        for call in calls:
            try:
                value = call(point.copy(), **varied)
                if value is not None:
                    real(value, "what a function returns")
                    self.calls = [call]
                return value
            except MISFITS as error:
                errors.append(error)
        raise errors[0]


class Signature:
    def __init__(self, function: Function) -> None:
        self.function = function
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            parameters = [inspect.Parameter("args", inspect.Parameter.VAR_POSITIONAL)]
        positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
        self.names = [p.name for p in positional if p.default is p.empty]
        self.defaults = [p.default for p in positional]
        self.most = math.inf if any(p.kind == p.VAR_POSITIONAL for p in parameters) else len(positional)
        first, second = [name.strip("_") for name in self.names[:2]] if len(self.names) > 1 else ("?", "?")
        self.names_time = first in TIMES or (second in ("y", "state") and first not in STATES)
        self.names_state = first in ("x", "y", "state") and second.lower() not in STATES
        self.is_reversed = second in ("t", "time") and first not in TIMES

    def call(self, args: tuple[Any, ...]) -> Call | None:
        """None if it cannot take these."""
        without, with_time = (len(self.names) <= count + len(args) <= self.most for count in (1, 2))
        if without and not (with_time and self.names_time):
            return Call(self.function, (), args)
        if not with_time or self.is_reversed:
            return None
        return (
            Timeless(self.function, (0.0,), args, self.names) if self.names_state else Call(self.function, (0.0,), args)
        )

    def wants_list(self, whole: Call, given: Any) -> bool:
        """Whether to try a list first as one argument, as `fsolve` passes it and `solve_ivp` does not."""
        place = 1 + len(whole.before)
        if not isinstance(given, list):
            return given is not None or not whole.before or self.names_time
        if whole.before and not self.names_time:
            return False
        # A number fails where a list is meant, whereas a list may pass for a number.
        if place >= len(self.defaults) or (len(given) == 1 and np.isscalar(given[0])):
            return False
        return not np.isscalar(self.defaults[place])


def with_keywords(function: Function, varied: Sequence[str], name: str) -> Function:
    """The function with a signature in which these are no longer positional."""
    keywords = dict.fromkeys(varied, math.nan)
    try:
        inspect.signature(function).bind_partial(**keywords)
    except ValueError:
        # A compiled function may have no signature to check.
        pass
    except TypeError:
        wanted = ", ".join(varied)
        raise TypeError(f"{name} must take what varies by its name, as in def {name}(x, *, {wanted})") from None
    return functools.partial(function, **keywords)


def bound(function: Any, args: Any, name: str, varied: Sequence[str] = ()) -> Function | None:
    """The result takes the point, and as keywords the parameters that are `varied`."""
    if function is None:
        return None
    if not callable(function):
        raise TypeError(f"{name} must be a function, not {type(function).__name__}")
    if varied:
        function = with_keywords(function, varied, name)
    if args.__class__ is tuple and not args and inspect.isfunction(function) and function.__code__.co_argcount == 1:
        plain: Callable[[Array], Any] = function
        return plain
    signature = Signature(function)
    calls = [signature.call(args if isinstance(args, tuple) else (args,))]
    if args is None or isinstance(args, list) or (isinstance(args, np.ndarray) and args.ndim == 1):
        place = 1 if calls[0] and signature.wants_list(calls[0], args) else 0
        calls.insert(place, signature.call(() if args is None else tuple(args)))
    fitting: list[Function] = [call for call in calls if call]
    if not fitting:
        advice = "; for odeint's order, pass lambda t, y, *args: f(y, t, *args)" if signature.is_reversed else ""
        names = ", ".join(signature.names)
        raise TypeError(f"{name} must take (x) or (t, x), and then `args`, but this one takes ({names}){advice}")
    return fitting[0] if len(fitting) == 1 else FirstThatWorks(fitting)
