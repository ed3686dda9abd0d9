"""Where the flow of a function ends, and the derivatives at an equilibrium."""

import pickle

import matplotlib
import numpy as np
import pytest
import staycourse

matplotlib.use("Agg")


def test_a_function_ends_where_its_flow_goes():
    (found,) = staycourse.settle(lambda x: 0.5 * x * (1 - x / 1e9), [1000]).equilibria
    assert found.point == pytest.approx([1e9], rel=1e-12)


def test_a_function_without_an_end_says_what_it_does():
    result = staycourse.settle(lambda x: [x[1], -x[0], x[0] ** 2], [1, 0, 0], variables=["x", "v", "work"])
    for copy in (result, pickle.loads(pickle.dumps(result))):
        assert (copy.status, list(copy.growing), len(copy.equilibria)) == ("diverges", ["work"], 0)
        assert copy.period == pytest.approx(2 * np.pi, rel=1e-4)


def test_single_precision_is_enough():
    (found,) = staycourse.settle(lambda x: np.float32([1 - x[0], x[0] - 2 * x[1]]), [0, 0]).equilibria
    assert found.point == pytest.approx([1, 0.5], abs=1e-6)


@pytest.mark.parametrize(
    "field", [{"x": "1e6 - x", "y": "x^2/1e12 - 3*y"}, lambda p: [1e6 - p[0], p[0] ** 2 / 1e12 - 3 * p[1]]]
)
def test_the_jacobian_is_in_the_users_units(field):
    (found,) = staycourse.settle(field, [1, 0]).equilibria
    np.testing.assert_allclose(found.jacobian, [[-1, 0], [2e-6, -3]], rtol=1e-5, atol=1e-9)


def test_a_model_file_takes_parameters_and_names_its_faults(tmp_path):
    path = tmp_path / "decay.ode"
    path.write_text("par k=2\nx'=1-k*x\n")
    (found,) = staycourse.settle(path, parameters={"k": 4}, options={"result.sensitivities": True}).equilibria
    assert found.point == pytest.approx([0.25]) and found.sensitivities["k"] == pytest.approx([-1 / 16])
    path.write_text("par k=2\nx'=t-k*x\n")
    with pytest.raises(ValueError, match="line 2"):
        staycourse.settle(path)
