"""Finds the equilibria of a dynamical system, saddles above all, from functions, formulas, data or atoms."""

from ._api import convert, explore, settle, solve, trace
from ._native import VERSION
from ._result import Equilibrium, Result, load

__version__ = VERSION
__all__ = ["Equilibrium", "Result", "convert", "explore", "load", "settle", "solve", "trace"]
