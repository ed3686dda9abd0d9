"""Bifurcation diagrams of functions and simulators, against closed forms."""

import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest
import staycourse
from scipy.linalg import solve_banded

matplotlib.use("Agg")
FOLD = 2 / 27**0.5
CUBIC = {"vary": {"p": (-1, 1)}, "bounds": [(-3, 3)]}


def cubic(x, *, p):
    return p + x - x**3


def assert_points(result, expected, limit=1e-4):
    assert [found.kind for found in result.bifurcations] == [kind for kind, _ in expected]
    for found, (_, value) in zip(result.bifurcations, expected, strict=True):
        assert abs(found.parameters[0] - value) <= found.parameter_errors[0] < limit


@pytest.mark.parametrize(
    ("field", "more"),
    [
        (cubic, {}),
        (lambda x, p: p + x - x**3, {}),
        (lambda t, y, p=0: p + y - y**3, {}),
        (lambda x, gain, *, p: p + gain * x - x**3, {"args": (1,)}),
        (lambda x, **given: given["p"] + x - x**3, {"vectorized": True}),
        (cubic, {"executor": ThreadPoolExecutor(2)}),
    ],
)
def test_a_function_gets_the_parameter_by_its_name(field, more):
    result = staycourse.branches(field, **CUBIC, **more)
    assert_points(result, [("fold", -FOLD), ("fold", FOLD)])
    assert np.allclose(result.multistable[0].range, [-FOLD, FOLD]) and not result.complete


def test_mistakes_are_named():
    with pytest.raises(TypeError, match=r"def field\(x, \*, p\)"):
        staycourse.branches(lambda x: x, **CUBIC)
    with pytest.raises(TypeError, match="needs `vary`"):
        staycourse.branches(cubic, [0.0])
    with pytest.raises(TypeError, match="belongs to `branches`"):
        staycourse.solve(cubic, [0.0], vary={"p": (0, 1)})
    with pytest.raises(ValueError, match="is empty"):
        staycourse.branches(cubic, [0.0], vary={"p": (1, 1)})
    with pytest.raises(ValueError, match="Jacobian"):
        staycourse.branches(cubic, **CUBIC, jacobian=lambda x, p: 1 - 3 * x**2)


def test_a_budget_goes_to_the_first_branch_and_a_journal_goes_on(tmp_path):
    calls = []

    def counted(x, *, p):
        calls.append(p)
        return cubic(x, p=p)

    short = staycourse.branches(counted, **CUBIC, evaluations=600, out=tmp_path)
    assert short.status == "budget" and len(calls) == short.work.field_evaluations <= 600
    assert_points(short, [("fold", -FOLD), ("fold", FOLD)])
    whole = staycourse.branches(counted, **CUBIC, out=tmp_path, resume=True)
    assert whole.status == "exhausted" and whole.digest == staycourse.branches(cubic, **CUBIC).digest
    # One call checks that the function is still the same.
    assert len(calls) == whole.work.field_evaluations + 1


def test_an_exception_keeps_what_was_found():
    def failing(x, *, p):
        if p > 0.9:
            raise ZeroDivisionError
        return cubic(x, p=p)

    with pytest.raises(ZeroDivisionError) as caught:
        staycourse.branches(failing, **CUBIC)
    assert "unfinished" in caught.value.partial_result.branches[0].ends


def test_the_totals_of_a_function_are_found_and_one_that_fails_is_dropped():
    def epidemic(x, *, beta):
        return [0.1 * x[2] - beta * x[0] * x[1], beta * x[0] * x[1] - x[1], x[1] - 0.1 * x[2]]

    result = staycourse.branches(epidemic, [0.9, 0.1, 0], vary={"beta": (0.1, 5)}, bounds=[(0, 1)] * 3)
    assert_points(result, [("branch", 1)])
    assert [total.evidence for total in result.conserved] == ["observed"]

    def leaking(x, *, p):
        return [x[1] - x[0] + max(0, p - 0.7) * (2 - x[0]), x[0] - x[1]]

    result = staycourse.branches(leaking, [1, 0], vary={"p": (0, 1)}, bounds=[(0, 3)] * 2)
    assert (
        result.conserved == [] and np.allclose(result.branches[0].points, 2) and "singular" in result.branches[0].ends
    )


def test_a_time_stepper_is_followed_without_matrices():
    """The trivial state of Chafee and Infante's equation branches at the eigenvalues of the grid's Laplacian."""
    n = 300
    bands = np.outer([-1, 2, -1], np.full(n, 0.01 * (n + 1) ** 2)) + [[0], [1], [0]]

    def step(u, *, gain):
        for _ in range(5):
            u = solve_banded((1, 1), bands, u + 0.01 * gain * (u - u**3))
        return u

    result = staycourse.branches(step, np.full(n, 0.1), vary={"gain": (1, 50)}, is_map=True, bounds=[(-2, 2)] * n)
    assert_points(result, [("branch", (2 * (n + 1) * np.sin(k * np.pi / (2 * n + 2))) ** 2) for k in (1, 2)], 1e-3)
    assert sorted(max(branch.unstable) for branch in result.branches) == [0, 1, 2]
    assert result.work.field_evaluations < n * sum(len(branch.points) for branch in result.branches)


def test_a_simulator_gets_the_parameters_in_each_request(tmp_path):
    (tmp_path / "box.toml").write_text("stop.bounds = [[-3, 3]]")
    (tmp_path / "simulator.py").write_text(
        "import json, sys\n"
        "for request in map(json.loads, sys.stdin):\n"
        "    p = request['parameters']['p']\n"
        "    print(json.dumps({'vectors': [[p + x - x**3] for [x] in request['points']]}), flush=True)\n"
    )
    words = "-m staycourse branches box.toml --vary p=-1:1 --json --".split()
    done = subprocess.run([sys.executable, *words, sys.executable, "simulator.py"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert np.allclose([found["parameters"][0] for found in json.loads(done.stdout)["bifurcations"]], [-FOLD, FOLD])


def test_frames_and_figures_survive_saving(tmp_path):
    vary = {"p": (-1, 1), "q": (-1, 2)}
    result = staycourse.branches(
        {"x": "p + q*x - x^3"}, vary=vary, parameters={"p": 0, "q": 1}, bounds=[(-3, 3)], out=tmp_path
    )
    for each in result, pickle.loads(pickle.dumps(result)), staycourse.load(tmp_path):
        for part in "branches", "bifurcations", "curves":
            assert ",".join(each.to_dataframe(part).columns) == (tmp_path / f"{part}.csv").read_text().split("\n")[0]
        frame = each.to_dataframe()
        assert np.allclose(frame.p + frame.x - frame.x**3, 0) and set(frame.unstable) == {0, 1}
        assert each.plot().get_ylabel() == "q" and each.plot(variables="x").get_ylabel() == "x"
        assert {line.get_linestyle() for line in each.plot(variables="x").lines} >= {"-", "--"}
    wide = staycourse.branches({"x": "p - x"}, vary={"p": (1e-4, 1)}, parameters={"p": 1}, bounds=[(0, 2)])
    assert wide.plot().get_xscale() == "log"
