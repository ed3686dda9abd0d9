"""Each way to give a problem."""

import json
import subprocess
import sys

import numpy as np
import pandas
import pytest
import staycourse
from systems import BOX, assert_wells, beam, beam_jacobian

SERVER = """import json, sys
for line in sys.stdin:
    points = json.loads(line)["points"]
    print(json.dumps({"vectors": [[y, x - x ** 3 - 0.4 * y] for x, y in points]}), flush=True)
"""


def command(*arguments):
    words = [sys.executable, "-m", "staycourse", arguments[0], "--json", *map(str, arguments[1:])]
    return json.loads(subprocess.run(words, check=True, stdout=subprocess.PIPE).stdout)


def test_a_function_gets_arrays_of_its_own():
    seen = []
    result = staycourse.solve(lambda x: seen.append(x) or beam(x), [0.1, 0.2])
    assert seen[0].tolist() == [0.1, 0.2] and result.work.field_evaluations == len(seen)
    (saddle,) = result.equilibria
    np.testing.assert_allclose(saddle.eigenvalues, -0.2 + np.sqrt(1.04) * np.array([-1, 1]), rtol=1e-4)

    def spoils(x):
        value, x[:] = beam(x), np.nan
        return value

    assert staycourse.solve(spoils, [0.1, 0.2]).digest == result.digest


def test_forms_of_one_function_give_the_bits_of_the_command(tmp_path):
    (tmp_path / "p.toml").write_text("stop.bounds = [[-2, 2], [-2, 2]]")
    expected = command("explore", tmp_path / "p.toml", "--", sys.executable, "-c", SERVER)["digest"]
    forms = [
        (beam, {}),
        (lambda t, x: list(beam(x)), {}),
        (lambda t, x, damping: (x[1], x[0] - x[0] ** 3 - damping * x[1]), {"args": (0.4,)}),
        (lambda rows: [beam(row) for row in rows], {"vectorized": True}),
    ]
    for field, keywords in forms:
        result = staycourse.explore(field, bounds=BOX, **keywords)
        assert result.digest == expected
    assert_wells(result, 1e-8)


def test_a_jacobian_is_used():
    calls = []
    result = staycourse.explore(beam, bounds=BOX, jacobian=lambda x: calls.append(x) or beam_jacobian(x))
    assert_wells(result, 1e-12)
    sink = next(each for each in result.equilibria if each.kind == "sink")
    assert calls and np.allclose(sink.eigenvalues, -0.2 + np.array([-1.4j, 1.4j]), rtol=1e-12)
    assert np.allclose(np.array(beam_jacobian(sink.point)) @ sink.eigenvectors, sink.eigenvectors * sink.eigenvalues)


@pytest.mark.parametrize("field", [None, lambda x: [x[0] - x[0] ** 3, -2 * x[1]]])
def test_energies_give_barriers(field):
    result = staycourse.explore(field, energy=lambda x: x[0] ** 4 / 4 - x[0] ** 2 / 2 + x[1] ** 2, bounds=BOX)
    assert_wells(result, 1e-6)
    assert [edge.barrier for edge in result.connections] == pytest.approx([0.25, 0.25])


def test_formulas_with_parameters_angles_and_constraints():
    result = staycourse.explore({"x": "y", "y": "x - x^3 - c*y"}, parameters={"c": 0.4}, bounds=BOX)
    assert_wells(result, 1e-12)
    assert result.complete
    assert len(staycourse.explore(["0.5 - sin(a)"], variables=["a"], periods=[2 * np.pi]).equilibria) == 2
    top = staycourse.solve(energy="z", start=[0.1, 0.1, 1], variables="x y z".split(), constraints=["x^2+y^2+z^2-4/3"])
    np.testing.assert_allclose(top.equilibria[0].point, [0, 0, np.sqrt(4 / 3)], atol=1e-10)


def test_periods_alone_give_the_size_of_a_function():
    kinds = [found.kind for found in staycourse.explore(np.sin, periods=[2 * np.pi] * 2).equilibria]
    assert sorted(kinds) == ["saddle", "saddle", "sink", "source"]


def test_a_map_within_open_bounds():
    (fixed,) = staycourse.solve(lambda x: 2.5 * x * (1 - x), 0.5, is_map=True, bounds=[(0, None)]).equilibria
    assert fixed.point[0] == pytest.approx(0.6, rel=1e-9) and fixed.eigenvalues[0] == pytest.approx(-0.5, rel=1e-3)


def test_a_sampler_of_an_unknown_manifold():
    def sampler(center, radius, count, seed):
        points = center + radius * np.random.default_rng(seed).uniform(-0.7, 0.7, (count, 3))
        return points / np.linalg.norm(points, axis=1, keepdims=True)

    def force(p):
        return [-p[1] * p[2], -p[0] * p[2], -p[0] * p[1]]

    keywords = {"start": [0.8, 0.6, 0], "direction": [-0.6, 0.8, 0], "dimension": 2}
    result = staycourse.trace(force, sampler=sampler, **keywords)
    np.testing.assert_allclose(result.equilibria[0].point, [0, 1, 0], atol=1e-6)
    both = staycourse.trace(sampler=lambda *request: (p := sampler(*request), np.transpose(force(p.T))), **keywords)
    assert both.digest == result.digest


def test_arrays_frames_and_files_agree(tmp_path):
    points = np.random.default_rng(0).uniform(-1.6, 1.6, (800, 2))
    vectors = beam(points.T).T
    result = staycourse.explore(points=np.asfortranarray(points), vectors=vectors)
    assert_wells(result, 1e-6)
    frame = pandas.DataFrame(
        {"x": points[:, 0], "vx": vectors[:, 0], "note": "a", "y": points[:, 1], "vy": vectors[:, 1]}
    )
    frame.to_csv(tmp_path / "data.csv")
    for data in (frame, frame.to_records(index=False), np.hstack([points, vectors]), tmp_path / "data.csv"):
        assert staycourse.explore(data).digest == result.digest
    assert command("explore", tmp_path / "data.csv")["digest"] == result.digest


def test_a_frame_of_named_tracks_with_dates():
    x, rows = np.random.default_rng(0).uniform(-1.6, 1.6, (2, 60)), []
    for step in range(100):
        when = pandas.Timestamp("2024-03-31", tz="UTC") + pandas.Timedelta(milliseconds=50 * step)
        rows += [(when, f"fish {i}", *point) for i, point in enumerate(x.T)]
        x = x + 0.05 * beam(x + 0.025 * beam(x))
    result = staycourse.explore(pandas.DataFrame(rows, columns=["when", "track", "x", "y"]).set_index("when"))
    assert_wells(result, 1e-3)
    assert max(result.equilibria[i].eigenvalues.imag.max() for i in range(3)) == pytest.approx(1.4, rel=0.01)


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda: staycourse.solve(beam), ValueError, "start"),
        (lambda: staycourse.solve(), TypeError, "needs a field"),
        (lambda: staycourse.solve(3, [0]), TypeError, "not int"),
        (lambda: staycourse.solve(beam, [np.nan, 0]), ValueError, "start.point"),
        (lambda: staycourse.solve(beam, ["a", 0]), TypeError, "start"),
        (lambda: staycourse.solve(lambda x: [1, 2, 3], [0, 0]), ValueError, "returned 3 numbers"),
        (lambda: staycourse.solve(lambda x: x * 1j, [1, 0]), TypeError, "real"),
        (lambda: staycourse.solve(lambda x: None, [1, 0]), ValueError, "no vector at the start"),
        (lambda: staycourse.solve(lambda y, t: y, [1, 0]), TypeError, r"\(y, t\)"),
        (lambda: staycourse.solve(beam, [1, 1], bounds=[(0, 2)]), ValueError, "stop.bounds"),
        (lambda: staycourse.solve(beam, [1, 1], options={"stop.evaluation": 9}), ValueError, "did you mean"),
        (lambda: staycourse.solve(beam, [1, 1], options={"seed": object()}), TypeError, "seed"),
        (lambda: staycourse.solve(beam, [1, 1], executor=4), TypeError, "executor"),
        (lambda: staycourse.solve(beam, [1, 1], resume=True), ValueError, "out"),
        (lambda: staycourse.solve(["x +"], [1], variables=["x"]), ValueError, "column"),
        (lambda: staycourse.explore("absent.toml"), ValueError, "absent.toml"),
        (lambda: staycourse.explore(points=np.zeros((9, 2)), vectors=np.zeros((8, 2))), ValueError, "8 rows"),
        (lambda: staycourse.explore(pandas.DataFrame({"x": [], "u": []})), ValueError, "empty"),
    ],
)
def test_mistakes_are_named(call, kind, words):
    with pytest.raises(kind, match=words):
        call()


def test_a_masked_value_is_undefined():
    """Under the mask lies a false zero at -1. The true one is at 1."""

    def field(x):
        return np.ma.masked_where(x < 0, 1 - x * x)

    def energy(x):
        return np.ma.masked_where(x < 0, x**3 / 3 - x)[0]

    for function, keywords in [
        (field, {}),
        (field, {"vectorized": True}),
        (field, {"jacobian": lambda x: [np.ma.masked_where(x < 0, -2 * x)]}),
        (lambda x: [field(x)[0]], {}),
        (None, {"energy": energy}),
    ]:
        result = staycourse.explore(function, bounds=[(-3, 2)], **keywords)
        np.testing.assert_allclose([found.point for found in result.equilibria], [[1]], rtol=1e-6)


def test_masked_rows_and_numbers_become_nan():
    row = np.ma.array([1, 2], mask=[False, True])
    for value in (np.ma.array([row, row]), [row, row], [(1, np.ma.masked)] * 2):
        np.testing.assert_array_equal(staycourse._field.real(value, "vectors"), [[1, np.nan]] * 2)
