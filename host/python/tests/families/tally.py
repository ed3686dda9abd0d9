"""Runs one family at several seeds, and sums up the verdicts."""

import warnings
import zlib
from dataclasses import dataclass, field

import numpy as np

from .disguise import Disguise
from .judge import Verdict, judge, wanted_count
from .problem import FAMILIES


@dataclass
class Tally:
    found: int = 0
    wanted: int = 0
    false: dict[str, list[int]] = field(default_factory=dict)  # The seeds of each kind of false claim.
    evaluations: list[int] = field(default_factory=list)

    def __str__(self):
        median = f"{np.median(self.evaluations):.0f}" if self.evaluations else "no"
        false = "".join(f"; FALSE {kind} (seeds {' '.join(map(str, seeds))})" for kind, seeds in self.false.items())
        return f"{self.found} of {self.wanted} found; {median} evaluations{false}"


def refusal(problem, disguise, message):
    if problem.must_refuse:
        named = disguise.total(problem.stated[0]) in message
        return Verdict(1, 1) if named else Verdict(1, false=["refused without naming the total"])
    return Verdict(0) if problem.may_refuse else Verdict(wanted_count(problem), false=[f"refused: {message[:60]}"])


def trial(name, seed):
    """The problem, its disguise, and the result or the message that refused it. Both ways get the same problem."""
    make, way = FAMILIES[name]
    rng = np.random.default_rng([zlib.crc32(make.__name__.encode()), seed])
    problem = make(rng)
    disguise = Disguise(problem, rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return problem, disguise, disguise.run(way, seed)
        except ValueError as error:
            return problem, disguise, str(error)


def tally(name, seeds):
    total = Tally()
    for seed in seeds:
        problem, disguise, result = trial(name, seed)
        if isinstance(result, str):
            verdict = refusal(problem, disguise, result)
        else:
            total.evaluations.append(result["work"]["field_evaluations"])
            accepted = Verdict(1, false=["false total accepted"])
            verdict = accepted if problem.must_refuse else judge(problem, disguise, result)
        total.found += verdict.found
        total.wanted += verdict.wanted
        for kind in dict.fromkeys(verdict.false):
            total.false.setdefault(kind, []).append(seed)
    return total
