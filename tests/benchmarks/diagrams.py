"""Special points, calls and time of `branches` beside AUTO-07p, and its time on large problems.

Usage: diagrams.py FOLDER, or diagrams.py SIZE ... for Bratu's problem in so many variables.

The folder holds problem files. Beside each, a JSON file has the `parameter`, its `range`, the variables' `sizes`, the
`bifurcations` and some `slices` with their equilibria. A point counts if its kind is right and its parameter is within
1e-4. AUTO needs Debian's package auto-07p and gfortran. It is given the first stable equilibrium of the slices, goes
both ways, switches at branch points and takes differences. Of two step sizes, the one that finds more counts. Its time
leaves out the compiler.
"""

import ast
import graphlib
import json
import re
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import staycourse
from scipy.linalg import solve_banded
from shared import Array

AUTO = Path("/usr/lib/auto-07p/lib")
KINDS = {"LP": "fold", "BP": "branch", "HB": "hopf", "PD": "flip", "TR": "torus"}
# AUTO's longest step: its usual one, and a fraction of the diagram's size.
USUAL_STEP, STEP_FRACTION = 0.1, 0.02
Points = list[tuple[str, float]]

SOURCE = """
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include "auto_f2c.h"
static long calls;
static void report(void) {{ fprintf(stderr, "calls %ld\\n", calls); }}
int func(integer n_, const doublereal *u_, const integer *i_, const doublereal *p_, integer j_, doublereal *f_,
         doublereal *du_, doublereal *dp_) {{ calls++; {body} return 0; }}
int stpnt(integer n_, doublereal t_, doublereal *u_, doublereal *p_) {{ atexit(report); {start} return 0; }}
int pvls() {{ return 0; }} int bcnd() {{ return 0; }} int icnd() {{ return 0; }} int fopt() {{ return 0; }}
"""


class Model:
    def __init__(self, path: Path) -> None:
        self.path, self.keys = path, tomllib.loads(path.read_text())
        self.truth = json.loads(path.with_suffix(".json").read_text())
        self.name, self.vary = self.truth["parameter"], {self.truth["parameter"]: self.truth["range"]}
        (form, self.formulas), self.names = next(iter(self.keys["field"].items())), self.keys["variables"]
        self.is_map = form == "map"
        given = {name: str(text) for name, text in self.keys["define"].items() if name != self.name}
        needs = {name: set(re.findall(r"\w+", text)) & set(given) for name, text in given.items()}
        self.definitions = [(name, given[name]) for name in graphlib.TopologicalSorter(needs).static_order()]

    def function(self) -> Callable[..., Any]:
        lines = [f"def field(state, *, {self.name}):", f"{', '.join(self.names)}, = state"]
        lines += [f"{name} = {text}" for name, text in self.definitions] + [f"return [{', '.join(self.formulas)}]"]
        names: dict[str, Any] = dict(vars(np))
        exec("\n    ".join(lines).replace("^", "**"), names)
        return names["field"]  # type: ignore[no-any-return]

    def right(self, found: Points) -> int:
        left = [(each["kind"], each["parameter"]) for each in self.truth["bifurcations"]]
        for kind, value in found:
            twins = [each for each in left if each[0] == kind and abs(value / each[1] - 1) < 1e-4]
            left = [each for each in left if not twins or each is not min(twins, key=lambda t: abs(t[1] - value))]
        return len(self.truth["bifurcations"]) - len(left)

    def source(self, totals: list[Any]) -> str:
        """A total takes the place of the last rates, as a user of AUTO would have it."""

        class Powers(ast.NodeTransformer):
            def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
                self.generic_visit(node)
                is_power = isinstance(node.op, ast.Pow)
                return ast.Call(ast.Name("pow"), [node.left, node.right], []) if is_power else node

            def visit_Constant(self, node: ast.Constant) -> ast.expr:
                return ast.Constant(float(str(node.value)))

            def visit_Name(self, node: ast.Name) -> ast.expr:
                return node if hasattr(np, node.id) and callable(getattr(np, node.id)) else ast.Name(f"v_{node.id}")

        def in_c(text: str) -> str:
            return ast.unparse(Powers().visit(ast.parse(text.replace("^", "**"), mode="eval")))

        sums = [" + ".join(f"{c}*{name}" for c, name in zip(t.coefficients, self.names, strict=True)) for t in totals]
        rates = self.formulas[: len(self.names) - len(totals)]
        rates += [f"{total.value} - ({text})" for total, text in zip(totals, sums, strict=True)]
        body = [f"double v_{name} = u_[{j}];" for j, name in enumerate(self.names)] + [f"double v_{self.name} = *p_;"]
        body += [f"double v_{name} = {in_c(text)};" for name, text in self.definitions]
        body += [f"f_[{j}] = {in_c(text)};" for j, text in enumerate(rates)]
        starts = [
            (each["unstable"], cut["parameter"], each) for cut in self.truth["slices"] for each in cut["equilibria"]
        ]
        _, value, first = min(starts, key=lambda start: start[:2])
        start = [f"*p_ = {value!r};"] + [f"u_[{j}] = {x!r};" for j, x in enumerate(first["point"])]
        return SOURCE.format(body="\n".join(body), start="\n".join(start))


def by_auto(model: Model, totals: list[Any]) -> tuple[int, int, float]:
    (low, high), n, runs = model.truth["range"], len(model.names), []
    walls = {j + 1: ends for j, ends in enumerate(model.keys["stop"]["bounds"])}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.c").write_text(model.source(totals))
        libraries = [*map(str, AUTO.glob("*.o")), str(AUTO / "libauto_c.a")]
        command = ["gfortran", "-O2", "-fopenmp", "-w", "model.c", *libraries, "-o", "model"]
        subprocess.run(command, cwd=folder, check=True)
        for longest in USUAL_STEP, STEP_FRACTION * max(high - low, *model.truth["sizes"]):
            found, calls, seconds = [], 0, 0.0
            for way in 1, -1:
                largest = float(np.linalg.norm([max(map(abs, ends)) for ends in walls.values()]))
                (folder / "fort.2").write_text(
                    f"NDIM={n}, IPS={-1 if model.is_map else 1}, IRS=0, ILP=1, ICP=[1], ISP=2, ISW=1, JAC=0\n"
                    f"NMX=20000, NPR=20000, MXBF=10, IID=0, IPLT=0, ITMX=8, ITNW=5, NWTN=3\n"
                    f"EPSL=1e-7, EPSU=1e-7, EPSS=1e-5\n"
                    f"DS={way * longest / 10}, DSMIN=1e-8, DSMAX={longest}, IADS=1, RL0={low}, RL1={high}\n"
                    f"A0=-1, A1={largest}\n"
                )
                begun = time.perf_counter()
                done = subprocess.run(["./model"], cwd=folder, capture_output=True, text=True, timeout=600, check=False)
                seconds += time.perf_counter() - begun
                calls += sum(map(int, re.findall(r"calls (\d+)", done.stderr)))
                rows = re.findall(r"^ *-?\d+ +-?\d+ +(LP|BP|HB|PD|TR) +\d+ +(\S+)", done.stdout, re.MULTILINE)
                found += [(KINDS[kind], float(value)) for kind, value in rows]
            runs.append((model.right(found), calls, seconds))
    return max(runs, key=lambda run: (run[0], -run[1]))


def timed(job: Callable[[], staycourse.Result]) -> tuple[staycourse.Result, float]:
    begun = time.perf_counter()
    return job(), time.perf_counter() - begun


def compare(model: Model) -> list[float]:
    def points(result: staycourse.Result) -> int:
        return model.right([(each.kind, each.parameters[0]) for each in result.bifurcations])

    def through_function(evaluations: int | None) -> staycourse.Result:
        start, bounds = model.keys.get("start", {}).get("point"), model.keys["stop"]["bounds"]
        return staycourse.branches(
            model.function(), start, vary=model.vary, bounds=bounds, is_map=model.is_map, evaluations=evaluations
        )

    formulas, seconds = timed(lambda: staycourse.branches(model.path, vary=model.vary))
    peer, calls, peer_seconds = by_auto(model, formulas.conserved)
    whole, half = through_function(None), through_function(calls // 2)
    ours = [points(formulas), formulas.complete, seconds, points(whole), whole.work.field_evaluations, points(half)]
    return [len(model.truth["bifurcations"]), *ours, peer, calls, peer_seconds]


def bratu(n: int) -> None:
    """As formulas, and as five implicit steps of 0.01. The fold of the continuous problem is at 3.513830719."""
    bands = np.outer([-1, 2, -1], np.full(n, 0.01 * (n + 1) ** 2)) + [[0], [1], [0]]

    def step(u: Array, *, lam: float) -> Array:
        for _ in range(5):
            u = solve_banded((1, 1), bands, u + 0.01 * lam * np.exp(np.minimum(u, 20)))
        return u

    u, vary = ["0", *(f"u{j}" for j in range(n)), "0"], {"lam": (0.5, 4)}
    formulas = {u[j]: f"{(n + 1) ** 2}*({u[j - 1]} - 2*{u[j]} + {u[j + 1]}) + lam*exp({u[j]})" for j in range(1, n + 1)}
    jobs = {
        "formulas": lambda: staycourse.branches(formulas, vary=vary, parameters={"lam": 1}, bounds=[(0, 4)] * n),
        "time-stepper": lambda: staycourse.branches(step, np.zeros(n), vary=vary, is_map=True, bounds=[(0, 4)] * n),
    }
    for name, job in jobs.items():
        result, seconds = timed(job)
        print(
            f"{n} {name}: {seconds:.1f} s, {result.work.field_evaluations} calls, {result.bifurcations[0].parameters}"
        )


def main() -> None:
    if sys.argv[1].isdigit():
        for size in sys.argv[1:]:
            bratu(int(size))
        return
    print("model: points | formulas, proved, s | function, calls, on half of AUTO's | AUTO, calls, s")
    rows = []
    for path in sorted(Path(sys.argv[1]).glob("*.toml")):
        rows.append(compare(Model(path)))
        print(f"{path.stem:22}", *(f"{value:8.6g}" for value in np.round(rows[-1], 3)), flush=True)
    for name, summary in {"sum": np.array(rows).sum(axis=0), "median": np.median(np.array(rows), axis=0)}.items():
        print(f"{name:22}", *(f"{value:8.6g}" for value in np.round(summary, 3)))


if __name__ == "__main__":
    main()
