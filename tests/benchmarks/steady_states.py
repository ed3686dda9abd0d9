"""From an SBML file to the steady state that its initial values reach, beside libRoadRunner and COPASI.

Usage: steady_states.py FOLDER, or steady_states.py SPECIES ... for generated networks of those sizes.

The folder holds models and an `expected.json`, which gives for each file name `settles`, the `values` of its variables
at the end, and their `sizes` on the way. An answer is right within 1e-5 of a value plus 1e-7 of its size. Any other
state that a tool calls steady is false. For a model that oscillates, any state is `unreached`. Each run has its own
process, and is timed from opening the file, after the tool's library has been imported and has solved one tiny model.
"""

import json
import multiprocessing
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import antimony
import COPASI
import roadrunner
import staycourse

State = dict[str, float] | None
PATIENCE = 300
# No power of ten gave libRoadRunner more right answers, on the models that this was tried on.
PRESIMULATION = 1e5


def by_staycourse(path: Path) -> State:
    result = staycourse.settle(path)
    return dict(zip(result.variables, result.equilibria[0].point, strict=True)) if result.equilibria else None


def by_roadrunner(path: Path) -> State:
    """With its totals held, after a simulation that comes near the state."""
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    roadrunner.Config.setValue(roadrunner.Config.LOADSBMLOPTIONS_CONSERVED_MOIETIES, True)
    runner = roadrunner.RoadRunner(str(path))
    runner.simulate(0, PRESIMULATION, 101)
    runner.steadyState()
    model = runner.model
    names = [*model.getFloatingSpeciesIds(), *model.getBoundarySpeciesIds()]
    state = {name: runner[name if runner.getHasOnlySubstanceUnits(name) else f"[{name}]"] for name in names}
    return state | {name: runner[name] for name in [*model.getGlobalParameterIds(), *model.getCompartmentIds()]}


def by_copasi(path: Path) -> State:
    """Its steady-state task with the defaults: Newton's method, and then integration."""
    data = COPASI.CRootContainer.addDatamodel()
    data.importSBML(str(path))
    task, model = data.getTask("Steady-State"), data.getModel()
    found = (COPASI.CSteadyStateMethod.found, COPASI.CSteadyStateMethod.foundEquilibrium)
    if not task.process(True) or task.getResult() not in found:
        return None
    state = {each.getSBMLId(): each.getValue() for each in [*model.getModelValues(), *model.getCompartments()]}
    amounts = {
        f"amount of {each.getSBMLId()}": each.getValue() / model.getQuantity2NumberFactor()
        for each in model.getMetabolites()
    }
    return state | amounts | {each.getSBMLId(): each.getConcentration() for each in model.getMetabolites()}


TOOLS: dict[str, Callable[[Path], State]] = {
    "staycourse": by_staycourse,
    "libRoadRunner": by_roadrunner,
    "COPASI": by_copasi,
}


def network(size: int, path: Path) -> Path:
    """Each species is made and lost, and takes part in a conversion and a reversible binding with random partners."""
    draw, lines = random.Random(size), []
    for i in range(size):
        j, k, m = (draw.randrange(size) for _ in range(3))
        rates = [f"{10 ** draw.uniform(-2, 2):.3g}" for _ in range(4)]
        lines += [f"-> s{i}; {rates[0]} - {rates[1]}*s{i}", f"s{i} -> s{j}; {rates[2]}*s{i}/(1 + s{i})", f"s{i} = 1"]
        lines += [f"s{i} + s{k} -> s{m}; {rates[3]}*s{i}*s{k} - {rates[3]}*s{m}"] if i % 2 else []
    antimony.loadAntimonyString("\n".join(lines))
    path.write_text(antimony.getSBMLString(antimony.getMainModuleName()))
    return path


def serve(tool: str, tiny: Path, path: Path, pipe: Connection) -> None:
    TOOLS[tool](tiny)
    began = time.perf_counter()
    try:
        state = TOOLS[tool](path)
    except (RuntimeError, ValueError):
        state = None
    pipe.send((state, time.perf_counter() - began))


def measure(tool: str, tiny: Path, path: Path) -> tuple[State, float]:
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.Process(target=serve, args=(tool, tiny, path, theirs))
    process.start()
    theirs.close()
    try:
        answer: tuple[State, float] = ours.recv() if ours.poll(PATIENCE) else (None, PATIENCE)
    except EOFError:
        answer = (None, PATIENCE)
    process.kill()
    return answer


def verdict(state: State, truth: dict[str, Any]) -> str:
    if state is None:
        return "none" if truth["settles"] else "right"

    def agrees(name: str, value: float, size: float) -> bool:
        # COPASI keeps both, and either counts. A variable that never moves may be a constant.
        readings = [state[key] for key in (name, f"amount of {name}") if key in state]
        return not readings or any(abs(reading - value) <= 1e-5 * abs(value) + 1e-7 * size for reading in readings)

    each = zip(truth["values"].items(), truth["sizes"], strict=True)
    if not all(agrees(name, value, size) for (name, value), size in each):
        return "false" if truth["settles"] else "unreached"
    return "right" if truth["settles"] else "unreached"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        tiny = network(2, Path(scratch) / "tiny.xml")
        for size in (int(word) for word in sys.argv[1:] if word.isdigit()):
            path = network(size, Path(scratch) / f"{size}.xml")
            answers = {tool: measure(tool, tiny, path) for tool in TOOLS}
            ours = answers["staycourse"][0] or {}
            for tool, (state, seconds) in answers.items():
                gap = state and max((abs(state[name] / value - 1) for name, value in ours.items()), default=None)
                print(f"{size} species, {tool}: {seconds:.3g} s, relative difference from staycourse {gap}")
        for folder in (Path(word) for word in sys.argv[1:] if not word.isdigit()):
            expected = json.loads((folder / "expected.json").read_text())
            models = {folder / name: truth for name, truth in expected.items() if name.endswith(".xml")}
            for tool in TOOLS:
                runs = [(truth, *measure(tool, tiny, path)) for path, truth in models.items()]
                for settles in (True, False):
                    verdicts = [verdict(state, truth) for truth, state, _ in runs if truth["settles"] == settles]
                    counts = ", ".join(f"{verdicts.count(word)} {word}" for word in sorted(set(verdicts)))
                    print(f"{tool}, models that {'settle' if settles else 'oscillate'}: {counts}")
                times = [1000 * seconds for *_, seconds in runs]
                print(f"{tool}: median {statistics.median(times):.3g} ms, longest {max(times):.3g} ms")


if __name__ == "__main__":
    main()
