"""A journal serves only the function that wrote it, and only one run at a time."""

import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context

import numpy as np
import pytest
import staycourse
from systems import BOX, assert_wells, beam


@dataclass
class Model:
    rates: np.ndarray


@pytest.mark.parametrize(
    ("first", "same", "other"),
    [
        (1, 1.0, 1 + 1e-14),
        ([1, 2], np.array([1.0, 2.0]), [1, 3]),
        ({"a": 1, "b": "x"}, {"b": "x", "a": 1}, {"a": 1, "b": "y"}),
        (Model(np.ones(9000)), Model(np.ones(9000)), Model(np.where(np.arange(9000) == 4000, 2, 1))),
    ],
)
def test_other_arguments_are_refused_and_nothing_is_lost(first, same, other, tmp_path):
    def run(value, **keywords):
        return staycourse.solve(lambda x, _: beam(x), [0.7, 0.2], args=(value,), out=tmp_path, **keywords)

    digest, files = run(first).digest, {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match=r"args\[0\] was"):
        run(other, resume=True)
    assert files == {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert run(same, resume=True).digest == run(other, resume="unchecked").digest == digest


@pytest.mark.parametrize(
    "other",
    [
        lambda x: beam(x) + [0, 0.01 * x[1]],
        lambda x: beam(x) * [1, 1.001],
        lambda x: beam(x) + [0, x[0] * (4 - x[0] ** 2)],
        lambda x: None,
    ],
)
def test_one_fresh_call_shows_another_function(other, tmp_path):
    whole, calls = staycourse.explore(beam, [0, 0], bounds=BOX, out=tmp_path), []
    # Earlier releases kept no arguments.
    header, entries = (tmp_path / "journal.jsonl").read_text().split("\n", 1)
    header = json.loads(header)
    del header["problem"]["arguments"]
    (tmp_path / "journal.jsonl").write_text(f"{json.dumps(header)}\n{entries}")
    with pytest.raises(ValueError, match="fresh call"):
        staycourse.explore(other, [0, 0], bounds=BOX, out=tmp_path, resume=True)
    resumed = staycourse.explore(lambda x: calls.append(x) or beam(x), [0, 0], bounds=BOX, out=tmp_path, resume=True)
    assert resumed.digest == whole.digest and len(calls) == 1


def test_noise_and_lost_digits_are_no_other_function(tmp_path):
    random, problem = np.random.default_rng(0), {"start": [0.7, 0.2], "out": tmp_path / "noisy"}
    first = staycourse.solve(lambda x: beam(x) + 1e-4 * random.normal(size=2), **problem)
    for _ in range(30):
        assert (
            staycourse.solve(lambda x: beam(x) + 1e-4 * random.normal(size=2), **problem, resume=True).digest
            == first.digest
        )
    with pytest.raises(ValueError, match="fresh call"):
        staycourse.solve(lambda x: 2 * beam(x) + 1e-4 * random.normal(size=2), **problem, resume=True)
    staycourse.solve(beam, [0.7, 0.2], out=tmp_path)
    with pytest.warns(UserWarning, match="last digits"):
        staycourse.solve(lambda x: beam(x).astype("f4"), [0.7, 0.2], out=tmp_path, resume=True)


def test_a_sampler_is_checked_too(tmp_path):
    def run(sign, **keywords):
        def sampler(center, radius, count, seed):
            p = center + radius * np.random.default_rng(seed).uniform(-0.7, 0.7, (count, 3))
            p /= np.linalg.norm(p, axis=1, keepdims=True)
            return p, sign * p[:, [1, 0, 0]] * p[:, [2, 2, 1]]

        return staycourse.trace(
            sampler=sampler, start=[0.8, 0.6, 0], direction=[-0.6, 0.8, 0], dimension=2, out=tmp_path, **keywords
        )

    assert run(1).digest == run(1, resume=True).digest
    with pytest.raises(ValueError, match="fresh call"):
        run(-1, resume=True)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_forked_workers_do_not_keep_the_lock(tmp_path):
    with ProcessPoolExecutor(1, get_context("fork")) as pool:
        staycourse.explore(beam, bounds=BOX, out=tmp_path, executor=pool, evaluations=60)
        assert_wells(staycourse.explore(beam, bounds=BOX, out=tmp_path, executor=pool, resume=True), 1e-8)


KILLED = """import os, signal, sys, staycourse
def field(x):
    if os.fork() == 0:
        print(flush=True)
        sys.stdin.read()
    os.kill(os.getpid(), signal.SIGKILL)
staycourse.solve(field, [0.7, 0.2], out=sys.argv[1])
"""


def test_nor_does_a_worker_that_outlives_a_killed_run(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", KILLED, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as run:
        assert run.stdout.readline() and run.wait() == -signal.SIGKILL
        assert staycourse.solve(beam, [0.7, 0.2], out=tmp_path, resume=True).equilibria


def test_a_journal_in_use_is_refused_in_this_process_and_in_others(tmp_path):
    other, errors = (
        f"import staycourse; staycourse.solve(abs, [0.7, 0.2], out={os.fspath(tmp_path)!r}, resume=True)",
        [],
    )

    def field(x):
        if not errors:
            with pytest.raises(ValueError, match="another run"):
                staycourse.solve(beam, [0.7, 0.2], out=tmp_path, resume=True)
            errors.append(subprocess.run([sys.executable, "-c", other], capture_output=True, text=True).stderr)
        return beam(x)

    staycourse.solve(field, [0.7, 0.2], out=tmp_path)
    assert "another run" in errors[0]
