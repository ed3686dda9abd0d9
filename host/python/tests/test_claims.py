"""Is all that a result says true?

As a script, `test_claims.py [NAME...]` prints a line for each family whose name contains a NAME. The environment's
SEED is the first seed, and COUNT how many there are.
"""

import os
import sys

import pytest
from families import FAMILIES, tally

# Silence would never be false, so most of what is wanted must be found as well.
LEAST_FOUND = 2 / 3


def seeds(count):
    first = int(os.environ.get("SEED", 0))
    return range(first, first + int(os.environ.get("COUNT", count)))


def holds(outcome):
    return not outcome.false and outcome.found >= LEAST_FOUND * outcome.wanted


@pytest.mark.parametrize("name", FAMILIES)
def test_claims(name):
    outcome = tally(name, seeds(3))
    if 0 < outcome.wanted < 3:
        # Few of this family's zeros are wanted, and a share needs several.
        outcome = tally(name, seeds(12))
    assert holds(outcome), str(outcome)


@pytest.mark.parametrize(("name", "seed"), [("pole_beside_a_zero/function", 89), ("stiff_enzymes/function", 67)])
def test_a_blurred_regular_zero_is_not_called_degenerate(name, seed):
    assert not tally(name, [seed]).false


def test_the_rounding_of_a_normal_force_does_not_split_a_zero():
    assert not tally("large_normal_force/formulas", [225]).false


def main(words):
    names = [name for name in FAMILIES if not words or any(word in name for word in words)]
    if not names:
        sys.exit(f"no such family; there are: {', '.join(FAMILIES)}")
    failures = 0
    for name in names:
        outcome = tally(name, seeds(10))
        failures += not holds(outcome)
        print(f"{'ok  ' if holds(outcome) else 'FAIL'} {name:<36} {outcome}", flush=True)
    sys.exit(failures > 0)


if __name__ == "__main__":
    main(sys.argv[1:])
