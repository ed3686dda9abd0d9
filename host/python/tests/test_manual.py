"""The examples of the manual run, and what they assert holds."""

import re
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")
ROOT = Path(__file__).resolve().parents[3]


@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/python.md", "docs/molecules.md", "docs/large-systems.md", "docs/bursts.md", "docs/branches.md"],
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples, names = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL), {}
    assert examples
    for example in examples:
        if "import openmm" in example:
            pytest.importorskip("openmm")
        exec(compile(example, page, "exec"), names)
