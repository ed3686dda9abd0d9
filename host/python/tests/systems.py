"""Fields whose equilibria are known in closed form."""

from pathlib import Path

import numpy as np

# Files that earlier releases wrote.
STORED = Path(__file__).parents[3] / "fixtures" / "stored"
BOX = [(-2, 2), (-2, 2)]
WELLS = [[-1, 0], [0, 0], [1, 0]]


def beam(x):
    return np.array([x[1], x[0] - x[0] ** 3 - 0.4 * x[1]])


def beam_jacobian(x):
    return [[0, 1], [1 - 3 * x[0] ** 2, -0.4]]


def assert_wells(result, tolerance):
    found = sorted(result.equilibria, key=lambda each: each.point[0])
    assert [each.unstable for each in found] == [0, 1, 0]
    np.testing.assert_allclose([each.point for each in found], WELLS, rtol=0, atol=tolerance)
