"""Labels of pandas that speak against the order of the values, gaps among coordinates, and large ids."""

import numpy as np
import pandas
import pytest
import staycourse
from systems import assert_wells, beam, beam_jacobian

POINTS = np.random.default_rng(0).uniform(-1.6, 1.6, (600, 2))
FRAME = pandas.DataFrame(np.hstack([POINTS, beam(POINTS.T).T]), columns=list("xyuv"))
XY, UV = FRAME[["x", "y"]], FRAME[["u", "v"]]


@pytest.mark.parametrize(
    "given",
    [
        *(
            {"points": XY, "vectors": FRAME[["v", "u"]].set_axis(names, axis=1)}
            for names in (["v", "u"], ["y", "x"], ["dy/dt", "dx/dt"], ["F_y", "F_x"])
        ),
        {"points": XY, "vectors": UV.set_axis(["q", "p"], axis=1)},
        {"points": XY, "vectors": UV.set_axis(["y", "acceleration"], axis=1)},
        {"points": XY, "vectors": UV.set_axis(FRAME.index + 1)},
        {"points": POINTS, "vectors": FRAME[["v", "u"]], "variables": ["x", "y"]},
        {"points": FRAME[["y", "x"]], "vectors": UV, "variables": ["x", "y"]},
        {"points": FRAME[["y", "x"]], "vectors": FRAME[["v", "u"]].to_numpy(), "variables": ["x", "y"]},
    ],
)
def test_components_go_with_their_coordinates(given):
    result = staycourse.explore(**given)
    assert_wells(result, 1e-6)
    assert result.digest == staycourse.explore(points=POINTS, vectors=UV.to_numpy()).digest


def test_coordinates_may_be_each_others_rates():
    (saddle,) = staycourse.explore(points=XY, vectors=FRAME[["y", "x"]]).equilibria
    assert np.allclose(saddle.eigenvalues, [-1, 1])


def test_labels_that_leave_a_doubt_are_refused():
    with pytest.raises(ValueError, match="`vectors` is labelled other, dx"):
        staycourse.explore(points=XY, vectors=UV.set_axis(["other", "dx"], axis=1))
    for name, part in {"vectors": UV, "energies": FRAME.u, "times": FRAME.u}.items():
        with pytest.raises(ValueError, match=f"`points` and `{name}` have the same index in different orders"):
            staycourse.explore(points=XY, **{name: part.iloc[::-1]})
    with pytest.raises(ValueError, match="`start` is labelled y, x"):
        staycourse.solve(FRAME, pandas.Series({"y": 0.1, "x": 0.9}))


@pytest.mark.parametrize("names", [["b", "a"], ["db", "da"]])
def test_what_a_function_returns_goes_by_its_labels(names):
    def field(x):
        return pandas.Series(beam(x)[::-1], names)

    def jacobian(x):
        return pandas.DataFrame(np.array(beam_jacobian(x))[::-1, ::-1], names, ["b", "a"])

    def rows(x):
        return pandas.DataFrame(beam(x.T).T[:, ::-1], columns=names)

    problem = {"variables": ["a", "b"], "bounds": pandas.DataFrame([[-0.5, 0.5], [-2, 2]], ["b", "a"])}
    assert_wells(staycourse.explore(field, **problem), 1e-6)
    assert_wells(staycourse.explore(field, jacobian=jacobian, **problem), 1e-6)
    assert_wells(staycourse.explore(rows, vectorized=True, **problem), 1e-6)
    for given in (
        {"start": pandas.Series({"b": -0.3, "a": 0.9}), "variables": ["a", "b"]},
        {"start": pandas.Series({"a": 0.9, "b": -0.3})},
    ):
        (sink,) = staycourse.solve(field, **given).equilibria
        assert sink.kind == "sink" and np.allclose(sink.point, [1, 0], atol=1e-6)


def test_a_vector_without_its_place_is_refused():
    with pytest.raises(ValueError, match="row 6, column x: the value is missing.*dropna"):
        staycourse.explore(FRAME.assign(x=[None if i == 5 else x for i, x in enumerate(FRAME.x)]))


def tracks():
    x, rows = POINTS[:40].T, []
    for step in range(80):
        rows += [(step, bead, *point) for bead, point in enumerate(x.T)]
        x = x + 0.05 * beam(x + 0.025 * beam(x))
    return pandas.DataFrame(rows, columns=["frame", "particle", "x", "y"])


@pytest.mark.parametrize("offset", [2**60, -(2**60)])
@pytest.mark.parametrize("dtype", ["int64", "Int64", "category", object])
def test_large_ids_and_times_stay_apart(dtype, offset):
    small = tracks()
    ids = (small.particle + offset).astype(dtype)
    if dtype != "int64":
        ids[7], small = None, small.assign(particle=small.particle.where(small.index != 7))
    expected = staycourse.explore(small)
    assert_wells(expected, 1e-3)
    assert staycourse.explore(small.assign(particle=ids, frame=small.frame + offset)).digest == expected.digest
    assert staycourse.explore(points=small[["x", "y"]], times=small.frame, trajectories=ids).digest == expected.digest


def test_a_gap_in_a_track_is_skipped():
    whole = tracks()
    gap = whole.assign(x=whole.x.astype(object).where(whole.index != 200, None))
    assert staycourse.explore(gap).digest == staycourse.explore(whole.drop(200)).digest
