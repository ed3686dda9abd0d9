"""Zeros and eigenvalues from Newton's method in 130 digits, with nothing of the product's."""

from dataclasses import replace
from decimal import Decimal, localcontext

import numpy as np
from scipy.linalg import eig, null_space

from .formulas import in_decimals

EPSILON = np.finfo(float).eps
DIGITS, STEP, SETTLED = 130, Decimal("1e-55"), Decimal("1e-45")


def decimals(values):
    return np.vectorize(Decimal, otypes=[object])(np.asarray(values, float))


def jacobian(function, x):
    value = function(x)
    return np.array([(function(x + STEP * axis) - value) / STEP for axis in decimals(np.eye(len(x)))]).T


def least_squares(matrix, vector):
    """There are digits to spare for the normal equations, and they need no pivoting."""
    rows = matrix.T @ np.column_stack([matrix, vector])
    for k in range(len(rows)):
        pivot = rows[k] / rows[k, k]
        rows = rows - np.outer(rows[:, k], pivot)
        rows[k] = pivot
    return rows[:, -1]


def newton(function, x):
    for _ in range(60):
        step = least_squares(jacobian(function, x), function(x))
        x = x - step
        if max(abs(step)) < SETTLED and max(abs(function(x))) < SETTLED:
            return np.where(abs(x) < SETTLED, Decimal(0), x)
    raise ArithmeticError("the reference did not converge")


def polished(problem, rates, guess):
    """The zero, and how far the rounding of the totals can move it."""

    def residual(x):
        return rates(x) - x if problem.is_map else rates(x)

    if not problem.totals:
        return newton(residual, guess), 0.0
    totals = decimals(problem.totals)
    values = totals @ decimals(problem.start)

    def held(x):
        return np.concatenate([residual(x), totals @ x - values])

    x = newton(held, guess)
    matrix = jacobian(held, x)
    changes = np.diag(np.concatenate([np.zeros(len(x)), 4 * EPSILON * abs(values.astype(float))]))[len(x) :]
    return x, sum(abs(least_squares(matrix, decimals(change))).astype(float) for change in changes)


def spectrum(matrix, totals):
    """The eigenvalues within the totals' level set, and LAPACK's error in each."""
    basis = null_space(np.array(totals, float)) if totals else np.eye(len(matrix))
    values, left, right = eig(basis.T @ matrix @ basis, left=True)
    overlap = np.maximum(abs(np.sum(left.conj() * right, axis=0)), np.sqrt(EPSILON))
    return values, 16 * EPSILON * np.linalg.norm(matrix) / overlap + 1e-40


def completed(problem, zero, units):
    """`zero` with its point to the last digit, and with its eigenvalues if it has any."""
    with localcontext() as context:
        context.prec = DIGITS
        rates, x = in_decimals(problem.rates, problem.rates.values()), decimals(zero.point)
        if not zero.exact:
            x, slack = polished(problem, rates, x)
            zero = replace(zero, slack=slack)
        if zero.eigenvalues is None and zero.unstable is None:
            # A gradient, unlike a field, depends on the units.
            matrix = jacobian(rates, x).astype(float) / (units[:, None] ** 2 if problem.energy else 1)
            values, slack = spectrum(matrix, problem.totals)
            zero = replace(zero, eigenvalues=values, eigenvalue_slack=slack)
        return replace(zero, point=x.astype(float))
