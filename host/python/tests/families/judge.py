"""Compares each claim of a result with the truth. Candidates claim nothing."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from .problem import Zero
from .reference import EPSILON, completed

ROUNDING = 4 * EPSILON
UNDECIDED = ("center", "degenerate")


@dataclass
class Verdict:
    wanted: int
    found: int = 0
    false: list[str] = field(default_factory=list)


def wanted_count(problem):
    count = sum(zero.wanted for zero in problem.zeros) + bool(problem.distance_to_set and problem.set_wanted)
    return min(count, 1) if problem.command == "solve" else count


def bounds_of(errors):
    """JSON has null for an infinite error."""
    return np.array([np.inf if error is None else error for error in errors])


def stability(problem, zero):
    """The true `unstable` and `kind`."""
    if zero.eigenvalues is None:
        unstable, neutral, dimension = zero.unstable, False, len(zero.point) - len(problem.constraints)
    else:
        growth = np.abs(zero.eigenvalues) - 1 if problem.is_map else np.real(zero.eigenvalues)
        unstable, dimension = int(np.sum(growth > zero.eigenvalue_slack)), len(growth)
        neutral = np.any(abs(growth) <= zero.eigenvalue_slack)
    if zero.degenerate:
        return unstable, "degenerate"
    if neutral:
        return unstable, "center"
    return unstable, {0: "sink", dimension: "source"}.get(unstable, "saddle")


def eigenvalues_hold(listed, zero):
    """Whether each listed eigenvalue has a true one of its own within its error."""
    if zero.eigenvalues is None or not listed.get("eigenvalue_errors"):
        return True
    values, true = np.array([complex(*pair) for pair in listed["eigenvalues"]]), np.asarray(zero.eigenvalues)
    allowed = bounds_of(listed["eigenvalue_errors"])[:, None] + zero.eigenvalue_slack + ROUNDING * abs(true)
    apart = abs(values[:, None] - true) > allowed
    return len(values) <= len(true) and not apart[linear_sum_assignment(apart)].any()


def false_of_zero(problem, listed, zero):
    unstable, kind = stability(problem, zero)
    false = ["isolated zero called a set"] * (not listed["isolated"])
    false += ["eigenvalue beyond its error"] * (not eigenvalues_hold(listed, zero))
    if problem.may_doubt and listed["kind"] in UNDECIDED:
        return false + ["wrong unstable"] * (listed["unstable"] > unstable)
    if (listed["kind"] == "degenerate") != zero.degenerate:
        return false + ["degenerate called regular" if zero.degenerate else "regular called degenerate"]
    if listed["unstable"] != unstable:
        return false + ["wrong unstable"]
    return false + ["wrong kind"] * (listed["kind"] != kind)


def false_of_totals(problem, disguise, result):
    false, true = [], np.reshape(problem.totals, (-1, len(problem.rates))).astype(float)
    for total in result["conserved"]:
        coefficients = np.array(total["coefficients"])
        row = coefficients[disguise.places] * disguise.units
        if np.linalg.norm(row - row @ np.linalg.pinv(true) @ true) > problem.useful * np.linalg.norm(row):
            false.append("false total")
        else:
            terms = coefficients * disguise.shown(problem.start)
            false += ["wrong value of a total"] * bool(abs(terms.sum() - total["value"]) > 1e-12 * abs(terms).sum())
    # To miss a total claims nothing until a point is listed as if there were none.
    missed = len(result["conserved"]) < len(true) and any(listed["isolated"] for listed in result["equilibria"])
    return false + ["total missed"] * missed


def within(zeros, x, reach):
    return [k for k, zero in enumerate(zeros) if np.all(abs(x - zero.point) <= reach + zero.slack)]


def nearby_zero(problem, disguise, x):
    try:
        return [completed(problem, Zero(x, wanted=False), disguise.units)]
    except ArithmeticError:
        return []


def judge(problem, disguise, result):
    zeros = [completed(problem, zero, disguise.units) for zero in problem.zeros]
    verdict = Verdict(wanted_count(problem), false=false_of_totals(problem, disguise, result))
    met, covered, on_set = set(), set(), []
    for listed in result["equilibria"]:
        x = disguise.natural(np.array(listed["point"], float))
        errors = bounds_of(listed["errors"])[disguise.places] / disguise.units
        reach = errors + ROUNDING * (abs(x) + abs(disguise.origins) / disguise.units)
        if problem.more_zeros and not within(zeros, x, reach):
            others = nearby_zero(problem, disguise, x)
            zeros += [new for new in others if not any(np.array_equal(new.point, old.point) for old in zeros)]
        if near := within(zeros, x, reach):
            # Wide errors may hold several zeros, and the claim is true if it fits any of them.
            faults = {k: false_of_zero(problem, listed, zeros[k]) + ["listed twice"] * (k in met) for k in near}
            _, k = min((len(faults[k]), k) for k in near)
            sharp = np.all(errors <= problem.useful * np.maximum(abs(zeros[k].point), problem.floor))
            decided = listed["kind"] == stability(problem, zeros[k])[1] or zeros[k].eigenvalues is None
            verdict.found += bool(zeros[k].wanted and sharp and decided and not faults[k])
            verdict.false += faults[k]
            met.add(k)
            covered.update(near)
        elif problem.distance_to_set and problem.distance_to_set(x) <= np.linalg.norm(reach) + ROUNDING:
            faults = ["set called isolated"] * listed["isolated"]
            faults += ["degenerate called regular"] * (listed["kind"] != "degenerate")
            faults += ["set listed twice"] * (listed["unstable"] in on_set)
            verdict.found += problem.set_wanted and not on_set and not faults
            verdict.false += faults
            on_set.append(listed["unstable"])
        else:
            verdict.false.append("no zero within errors")
    if problem.command == "solve" and zeros and np.allclose(problem.start, zeros[0].point, rtol=0, atol=1e-14):
        verdict.false += ["left a start that is a zero"] * bool(met - {0})
    missing = len(covered) < len(zeros) or (problem.distance_to_set and not on_set)
    verdict.false += ["false proof"] * bool(result.get("complete") and missing)
    return verdict
