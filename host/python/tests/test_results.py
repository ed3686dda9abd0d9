"""The views of a result."""

import gzip
import pickle

import matplotlib
import numpy as np
import pytest
import staycourse
from systems import BOX, STORED, assert_wells

matplotlib.use("Agg")


@pytest.fixture
def result(tmp_path):
    return staycourse.explore({"x": "kind", "kind": "x - x^3 - 0.4*kind"}, bounds=BOX, out=tmp_path)


def test_views(result):
    assert "saddle" in repr(result) and "saddle" in repr(result.equilibria)
    frame = result.to_dataframe()
    assert sorted(frame["x"]) == pytest.approx([-1, 0, 1]) and list(frame.columns[:3]) == ["x", "kind_2", "kind"]
    marks = {line.get_label(): line.get_xydata() for line in result.plot(variables=("kind", "x")).lines}
    np.testing.assert_allclose(np.sort(marks["sink"], axis=0), [[0, -1], [0, 1]], atol=1e-9)
    assert result.plot().collections and "<svg" in result._repr_html_()


def test_pickled_and_saved_results_keep_their_views(result, tmp_path):
    for copy in (
        pickle.loads(pickle.dumps(result)),
        staycourse.load(tmp_path),
        staycourse.load(tmp_path / "result.json"),
    ):
        assert_wells(copy, 1e-12)
        assert copy.to_dict() == result.to_dict() and copy._repr_html_() == result._repr_html_()
        assert copy.plot().has_data() and "saddle" in repr(copy)


def test_a_pickle_of_an_earlier_release_opens():
    stored = pickle.loads(gzip.decompress((STORED / "result-1.pickle.gz").read_bytes()))
    assert_wells(stored, 1e-8)
    assert stored.equilibria[0].eigenvalue_errors is None and len(stored.to_dataframe()) == 3
    assert stored.plot().has_data() and "saddle" in repr(stored) and "<svg" in stored._repr_html_()


def test_a_result_without_the_newer_fields_loads(tmp_path):
    (tmp_path / "result.json").write_text(
        """{"format": 1, "status": "found", "reason": "", "variables": ["x"], "digest": "0", "path": [[0.5], [1]],
        "equilibria": [{"point": [1], "kind": "sink", "unstable": 0, "eigenvalues": [[-2, 0]], "residual": 0,
        "error": 1e-9, "isolated": true, "energy": null, "arc_length": 0.5}]}"""
    )
    loaded = staycourse.load(tmp_path)
    assert loaded.equilibria[0].errors.tolist() == [1e-9] and loaded.path.shape == (2, 1)
    (tmp_path / "result.json").write_text('{"format": 1}')
    with pytest.raises(ValueError, match="lacks 'status'"):
        staycourse.load(tmp_path)
