"""Frames as pandas leaves them, functions as SciPy takes them, and progress."""

import datetime
import decimal
import io
import sys
import time
import types

import numpy as np
import pandas
import pytest
import staycourse
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator
from systems import BOX, assert_wells, beam, beam_jacobian

POINTS = np.random.default_rng(0).uniform(-1.6, 1.6, (600, 2))
FRAME = pandas.DataFrame(np.hstack([POINTS, beam(POINTS.T).T]), columns=list("xyuv"))


def with_cell(cell, convert=float):
    return FRAME.assign(v=pandas.Series([cell if i == 7 else convert(v) for i, v in enumerate(FRAME.v)], dtype=object))


def test_a_gap_is_skipped_however_it_is_written():
    expected = staycourse.explore(FRAME.drop(7))
    assert_wells(expected, 1e-6)
    frames = [with_cell(gap) for gap in (pandas.NA, None, pandas.NaT, "", "N/A", np.ma.masked)]
    frames += [with_cell("NA", repr), with_cell(None, decimal.Decimal), with_cell(None, repr).astype({"v": "category"})]
    frames += [with_cell(None, repr).astype({"v": "string"}), with_cell(pandas.NA).convert_dtypes()]
    gap = frames[0]
    for data in [*frames, gap.set_axis(range(4), axis=1), gap.to_numpy(), gap.to_records(index=False)]:
        assert staycourse.explore(data).digest == expected.digest
    assert staycourse.explore(points=gap[["x", "y"]], vectors=gap[["u", "v"]]).digest == expected.digest


def test_a_word_is_never_used_as_a_number():
    with pytest.raises(ValueError, match="row 8, column v: `broken` is not a number"):
        staycourse.explore(with_cell("broken"))
    with pytest.raises(ValueError, match="`False` is not a number"):
        staycourse.explore(with_cell(False))
    with pytest.raises(ValueError, match="row 8, .*`0,5` is not a number"):
        staycourse.explore(points=POINTS, vectors=with_cell("0,5")[["u", "v"]])
    with pytest.raises(ValueError, match="row 1, column v: `up` is not a number"):
        staycourse.explore(FRAME.assign(v=["up", "down"] * 300), options={"columns.vectors": ["u", "v"]})
    assert staycourse.explore(FRAME.assign(note=["1", "2b"] * 300)).digest == staycourse.explore(FRAME).digest


@pytest.mark.parametrize("written", [lambda when: when, str, lambda when: when.strftime("%d.%m.%Y %H:%M:%S.%f")])
def test_dates_as_objects_or_strings_keep_their_intervals(written):
    x, rows, names = POINTS[:40].T, [], [*range(20), *(f"{i}b" for i in range(20))]
    for step in range(80):
        when = datetime.datetime(2024, 3, 31, 23, 59, 58) + datetime.timedelta(milliseconds=50 * step)
        rows += [(written(when), name, *point) for name, point in zip(names, x.T, strict=True)]
        x = x + 0.05 * beam(x + 0.025 * beam(x))
    result = staycourse.explore(pandas.DataFrame(rows, columns=["time", "track", "x", "y"], dtype=object))
    assert_wells(result, 1e-3)
    assert max(found.eigenvalues.imag.max() for found in result.equilibria) == pytest.approx(1.4, rel=0.01)


def damped(y, damping, stiffness=1):
    return [y[1], stiffness * y[0] - y[0] ** 3 - damping * y[1]]


@pytest.mark.parametrize(
    ("field", "args"),
    [
        (lambda x, y: beam(y), ()),
        (lambda _, state: beam(state), None),
        (lambda x, w: beam(w), ()),
        (lambda s, u: beam(u), []),
        (lambda t, y, a, b: damped(y, a, b), [0.4, 1]),
        (lambda x, y, a, b: damped(y, a, b), np.array([0.4, 1])),
        (lambda u, a, b: damped(u, a, b), [0.4, 1]),
        (lambda t, y, a: damped(y, a), [0.4]),
        (lambda t, y, *p: damped(y, *p), [0.4, 1]),
        (lambda tau, y, a=9, b=9: damped(y, a, b), [0.4, 1]),
        (lambda s, y, a=9: damped(y, a), (0.4,)),
        (lambda t, a: damped(t, a), 0.4),
        # As for fsolve, a list may be one argument.
        (lambda x, p: damped(x, *p), [0.4, 1]),
        (lambda x, p: damped(x, p[0]), [0.4]),
        (lambda t, y, p: damped(y, *p), [0.4, 1]),
        (lambda s, u, p: damped(u, *p), [0.4, 1]),
        (lambda x, p: damped(x, p or 0.4), None),
    ],
)
def test_each_way_to_write_one_function_gives_its_bits(field, args):
    assert staycourse.solve(field, [0.7, 0.2], args=args).digest == staycourse.solve(beam, [0.7, 0.2]).digest


@pytest.mark.parametrize("field", [lambda x, a: a - x**2, lambda x, a: damped(x, a)])
def test_a_forgotten_argument_is_not_taken_for_a_time(field):
    with pytest.raises(TypeError, match="give its parameters in `args`"):
        staycourse.solve(field, [0.7, 0.2])


def test_sparse_and_constant_jacobians_and_bounds_as_an_object():
    expected = staycourse.explore(beam, bounds=BOX, jacobian=beam_jacobian).digest
    for form in sparse.csr_matrix, sparse.coo_array, sparse.lil_matrix, aslinearoperator:
        jacobian = lambda t, y: form(np.array(beam_jacobian(y)))  # noqa: B023, E731
        assert staycourse.explore(beam, bounds=optimize.Bounds([-2, -2], 2), jacobian=jacobian).digest == expected
    matrix = sparse.csc_array([[-1.0, 5], [0, 2]])
    (saddle,) = staycourse.solve(lambda y: matrix @ (y - 1), [0, 0], jacobian=matrix).equilibria
    assert np.allclose(saddle.point, 1) and np.allclose(saddle.eigenvalues, [-1, 2])


def slow(x):
    time.sleep(0.02)
    return beam(x)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("progress", [None, False])
@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_a_terminal_shows_long_work_and_is_left_clean(stream, progress, monkeypatch):
    monkeypatch.setattr(staycourse._progress, "DELAY", 0.1)
    monkeypatch.setattr(sys, "stderr", stream())
    staycourse.explore(slow, bounds=BOX, evaluations=30, progress=progress)
    shown = sys.stderr.getvalue()
    if stream is Terminal and progress is None:
        assert " calls" in shown and "\n" not in shown and not shown.split("\r")[-2].strip()
    else:
        assert not shown


def test_a_notebook_has_one_output_that_is_updated(monkeypatch):
    shown = []

    def display(data, raw, display_id):
        shown.append(data)
        return types.SimpleNamespace(update=lambda data, raw: shown.append(data))

    shell, module = types.SimpleNamespace(kernel=None), types.SimpleNamespace(display=display)
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell, display=module))
    monkeypatch.setattr(staycourse._progress, "DELAY", 0.1)
    staycourse.explore(slow, bounds=BOX, evaluations=30)
    assert " calls" in shown[0]["text/plain"] and shown[-1] == {"text/plain": ""}
