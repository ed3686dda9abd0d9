"""Seeded hostile problems with known answers, and a judge of what staycourse says about them."""

from . import constraints, multiple, nonsmooth, precision, reach, spectra, totals  # noqa: F401
from .problem import FAMILIES
from .tally import tally

__all__ = ["FAMILIES", "tally"]
