"""Counts the finds and the false claims of the matrix-free search on random large systems.

Usage: large_claims.py [SEEDS] [FAMILY ...]
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "host" / "python" / "tests"))
from families import large

seeds, names = int(sys.argv[1]) if sys.argv[1:] else 10, sys.argv[2:] or list(large.BUILDERS)
print(
    "| Family | `solve` finds | Median calls | `trace` finds | `explore` finds | Candidates | False |\n|---|---|---|---|---|---|---|"
)
for name in names:
    runs, known, false = {"solve": [], "trace": [], "explore": []}, [], 0
    for seed in range(seeds):
        for mode, results in runs.items():
            case = large.BUILDERS[name](np.random.default_rng(seed))
            results.append(large.search(case, mode, seed))
            for fault in large.faults(case, results[-1]):
                false += 1
                print(f"{name} {mode} {seed}: {fault}", file=sys.stderr)
        known.append(case.count)
    solved, traced, explored = (sum(len(result.equilibria) for result in results) for results in runs.values())
    calls = np.median([result.work.field_evaluations for result in runs["solve"]])
    doubts = sum(len(result.candidates) for results in runs.values() for result in results)
    of = "" if None in known else f" of {sum(known)}"
    print(f"| {name} | {solved} | {calls:.0f} | {traced} | {explored}{of} | {doubts} | {false} |", flush=True)
