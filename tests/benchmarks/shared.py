"""What the benchmarks share: the built program, and a way to call it."""

import json
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
ROOT = Path(__file__).resolve().parents[2]


def executable(*cargo_arguments: str) -> str:
    """Builds one target, and returns its path."""
    command = ["cargo", *cargo_arguments, "--quiet", "--message-format=json"]
    lines = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
    return str([path for line in lines if (path := json.loads(line).get("executable"))][-1])


def program() -> str:
    return executable("build", "--release", "--bin", "staycourse")


def result(*command: str) -> Any:
    """The JSON that a command prints."""
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout)
