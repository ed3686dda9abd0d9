"""What the benchmarks share: the built program, and a way to call it."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
ROOT = Path(__file__).resolve().parents[2]
# A small parent measures, since a child's peak memory starts from its parent's.
MEASURE = """
import resource, subprocess, sys, time
begun = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(time.perf_counter() - begun, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024)
"""


def executable(*cargo_arguments: str) -> str:
    """Builds one target, and returns its path."""
    command = ["cargo", *cargo_arguments, "--quiet", "--message-format=json"]
    lines = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
    return str([path for line in lines if (path := json.loads(line).get("executable"))][-1])


def program() -> str:
    return os.environ.get("STAYCOURSE") or executable("build", "--release", "--bin", "staycourse")


def result(*command: str) -> Any:
    """The JSON that a command prints."""
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout)


def measured(*command: str) -> tuple[float, float]:
    """The seconds and the peak bytes of the quickest of three runs."""
    runs = [subprocess.check_output([sys.executable, "-c", MEASURE, *command]).split() for _ in range(3)]
    return min((float(seconds), float(peak)) for seconds, peak in runs)
