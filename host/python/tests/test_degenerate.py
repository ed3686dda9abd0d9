"""Whatever result a degenerate table gives can be shown: fresh, pickled, and loaded from its files."""

import pickle

import numpy as np
import pandas
import staycourse

TABLES = 120
SIZES = [0.0, 1e-300, 1e-12, 1.0, 1e17, 1e140]


def degenerate(rng):
    """A sink, with a coordinate that is constant, tiny, huge or a copy of another."""
    n = rng.integers(2, 5)
    points = rng.normal(size=(300, n))
    vectors, size, last = -points, rng.choice(SIZES), rng.integers(3)
    points[:, -1] = [size, size * points[:, -1], points[:, 0]][last]
    vectors[:, -1] = [0, size * vectors[:, -1], vectors[:, 0]][last]
    return pandas.DataFrame(np.hstack([points, vectors]), columns=[f"{kind}{a}" for kind in "xv" for a in range(n)])


def test_every_result_has_a_repr(tmp_path):
    exact = 0
    for seed in range(TABLES):
        result = staycourse.explore(degenerate(np.random.default_rng(seed)), out=tmp_path / str(seed))
        exact += any(0 in found.errors for found in result.equilibria)
        for each in result, pickle.loads(pickle.dumps(result)), staycourse.load(tmp_path / str(seed)):
            for view in repr(each), each._repr_html_():
                assert result.digest in view
                assert "NaN" not in view
            assert all(found.kind in repr(found) for found in [*each.equilibria, *each.candidates])
    assert exact, "no result has a coordinate without an error"
