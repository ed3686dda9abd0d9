"""Finds the equilibria of a dynamical system, saddles above all, from functions, formulas, data or atoms."""

from ._api import branches, convert, explore, settle, solve, trace
from ._diagram import Bifurcation, Branch
from ._native import VERSION
from ._result import Equilibrium, Result, load

__version__ = VERSION
__all__ = [
    "Bifurcation",
    "Branch",
    "Equilibrium",
    "Result",
    "branches",
    "convert",
    "explore",
    "load",
    "settle",
    "solve",
    "trace",
]
