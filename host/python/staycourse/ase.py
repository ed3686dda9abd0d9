"""Transition states and landscapes of ASE's atoms."""

import json
import math
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator
from ase.optimize.optimize import Optimizer, RestartError
from numpy.typing import ArrayLike

from . import _native
from ._atoms import SPRINGS, Given, evaluate, given, labelled, largest, largest_left, moved
from ._field import Array, Callbacks, Values, real
from ._keywords import for_ase
from ._result import Result
from ._run import Request, Resume

__all__ = ["Saddle", "explore"]

RESTART_FORMAT = 1
# `explore` gives up once this many force calls in a row have failed.
HOPELESS = 50
# ASE's default, in eV/Å, for what is asked before a run.
FMAX = 0.05
# Forces at one geometry are those of another surface once they differ by this share of `fmax`, or the energy by its
# work over an ångström. Less than that cannot mislead the search.
CHANGED = 0.5

# The index, the frequencies, the softest modes, and whether the sign of a curvature is in doubt.
Described = tuple[int, list[float], list[list[float]], bool]


class Saddle(Optimizer):  # type: ignore[misc]
    """Finds a first-order saddle from a guess, or from a minimum and a `direction`. Each step is one force call.

    With `verify`, the index is measured at the end, and the search goes on if it is wrong. `order=0` finds a minimum.
    No atom moves more than `maxstep` ångström in a step. The other arguments are those of ASE's optimizers.
    """

    def __init__(
        self,
        atoms: Atoms,
        restart: str | os.PathLike[str] | None = None,
        logfile: Any = "-",
        trajectory: Any = None,
        *,
        direction: ArrayLike | None = None,
        verify: bool = False,
        order: int = 1,
        maxstep: float | None = None,
        **kwargs: Any,
    ) -> None:
        if order not in (0, 1):
            raise ValueError("order must be 1 for a saddle, or 0 for a minimum")
        if maxstep is not None and not maxstep > 0:
            raise ValueError("maxstep must be a positive length in ångström")
        passed = for_ase(kwargs)
        self._order, self._verifies, self._retries, self.maxstep = order, verify, 0, maxstep
        self._begin(given(atoms), None if direction is None else real(direction, "direction").ravel().tolist())
        self._calculator = atoms.calc
        super().__init__(atoms, restart=restart, logfile=logfile, trajectory=trajectory, **passed)

    def _begin(self, atoms: Given, direction: list[float] | None, surroundings: str | None = None) -> None:
        self._search = _native.Search(atoms, self._order == 1, direction)
        self._given, self._direction = atoms, direction
        # Each is positions, energy and forces, or None for a failed call.
        self._history: list[Any] = []
        # What has been learned of a field, by the length of the history at that time.
        self._surroundings: dict[str, str] = {}
        self._has_index = self._is_sure = False
        self._measured: Described | None = None
        self._jump: Array | None = None
        if surroundings is not None:
            self._search.set_surroundings(surroundings)
            self._surroundings["0"] = surroundings

    def _begin_afresh(self, atoms: Given) -> None:
        self._retries = 0
        self._begin(atoms, self._direction if self._search.is_climbing() else None)

    @property
    def _asked(self) -> float:
        return FMAX if self.fmax is None else float(self.fmax)

    @property
    def _tolerance(self) -> float:
        return self._search.tolerance(self._asked)

    @property
    def _last(self) -> Any:
        return next((entry for entry in reversed(self._history) if entry), None)

    def _record(self, entry: Any) -> None:
        if entry is None:
            self._search.step_back()
        else:
            positions, energy, forces = entry
            self._has_index = self._search.tell(positions, energy, forces, self.maxstep or math.inf)
            self._measured = self._jump = None
        self._history.append(entry)

    def _absorb(self) -> list[float] | None:
        """Tells the search of the atoms as they are. Returns their forces, unless a bond is not yet at its length."""
        # ASE gives a fixed bond its length when it is first used.
        self.atoms.get_forces()
        now = given(self.atoms)
        if replace(self._given, positions=now.positions) != now or not self._search.admits(now.positions):
            self._begin_afresh(now)
            if not self._search.admits(now.positions):
                return None
        (energy, forces), last = evaluate(self.atoms), self._last
        is_replaced, self._calculator = self._calculator not in (None, self.atoms.calc), self.atoms.calc
        if last and last[0] == now.positions:
            unbalanced = [np.array(self._search.unbalanced(last[0], each)) for each in (last[2], forces.tolist())]
            change = max(abs(energy - last[1]), largest(unbalanced[0] - unbalanced[1]))
            self._measured = None if is_replaced else self._measured
            # A noisy calculator without a cache differs each time that it is asked.
            if change > CHANGED * self._asked and (is_replaced or (evaluate(self.atoms)[1] == forces).all()):
                self._begin_afresh(now)
        elif last and is_replaced:
            self._begin_afresh(now)
        if not self._last or self._last[0] != now.positions:
            self._record([now.positions, energy, forces.tolist()])
            self._save()
        return self._search.unbalanced(now.positions, forces.tolist())

    def _evaluate_at(self, positions: list[float]) -> tuple[float, list[float]]:
        energy, forces = evaluate(moved(self.atoms, positions))
        return energy, forces.tolist()

    def _probe(self, positions: list[float]) -> tuple[float, list[float]] | None:
        try:
            return self._evaluate_at(positions)
        except Exception:
            return None

    def _survey(self, survey: Callable[[Any, float], str | None]) -> None:
        known = self._search.surroundings()
        if warning := survey(self._probe, self._tolerance):
            warnings.warn(warning, stacklevel=2)
        if self._search.surroundings() != known:
            self._surroundings[str(len(self._history))] = self._search.surroundings()
            self._save()

    def _save(self) -> None:
        if self.restart is not None and self.comm.rank == 0:
            draft = Path(f"{self.restart}.{os.getpid()}.tmp")
            draft.write_text(
                json.dumps(
                    {
                        "staycourse_restart": RESTART_FORMAT,
                        "numbers": self.atoms.numbers.tolist(),
                        "direction": self._direction,
                        "history": self._history,
                        "surroundings": self._surroundings,
                    }
                )
            )
            draft.replace(self.restart)

    def read(self) -> None:
        try:
            saved = json.loads(Path(self.restart).read_bytes())
            if saved["staycourse_restart"] != RESTART_FORMAT or saved["numbers"] != self.atoms.numbers.tolist():
                raise ValueError("it is of other atoms, or of a later version")
            self._begin(self._given, saved["direction"])
            visited = [entry[0] for entry in saved["history"] if entry]
            here = [self._given.positions, self._search.next()]
            is_here = any(np.allclose(a, b, rtol=0, atol=1e-7) for a in here for b in visited)
            if visited and not self._search.admits(visited[-1]):
                warnings.warn(f"{self.restart} is of other constraints, so the search begins afresh", stacklevel=4)
                return
            learned = dict(saved.get("surroundings", {}))
            for count, entry in enumerate([*saved["history"], ...]):
                if str(count) in learned:
                    self._search.set_surroundings(learned[str(count)])
                    self._surroundings[str(len(self._history))] = learned[str(count)]
                if entry is None or (entry is not ... and self._search.admits(entry[0])):
                    self._record(entry)
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise RestartError(f"{self.restart} is no restart file of this search: {error}") from None
        # Atoms that stand where the search has been go on from where it got to.
        if is_here:
            self.atoms.positions = np.reshape(visited[-1], (-1, 3))

    def step(self, forces: Any = None) -> None:
        self._absorb()
        last, jump = self.atoms.get_positions(), self._jump
        if jump is None:
            self._survey(self._search.survey)
        else:
            self._begin(given(self.atoms), self._direction, self._search.surroundings())
        for failures in range(1, _native.MOST_FAILURES + 1):
            goal = (
                self._search.next()
                if jump is None
                else self._search.restored((last + jump / failures).ravel().tolist())
            )
            self.atoms.positions = np.reshape(goal, (-1, 3))
            try:
                evaluate(self.atoms)
                break
            except Exception:
                self.atoms.positions = last
                if failures == _native.MOST_FAILURES:
                    raise
                self._record(None)
        # An observer may change the calculator, which shows only beside forces at the same geometry.
        self._absorb()

    def converged(self, *args: Any, **kwargs: Any) -> bool:
        """Whether the forces are below `fmax`, at a point whose index is the one sought."""
        forces = self._absorb()
        if forces is None or not (self._has_index and largest_left(self.atoms, forces) <= self._tolerance):
            return False
        if self._verifies and self._measured is None:
            self._survey(self._search.look_around)
            if largest_left(self.atoms, forces) > self._tolerance:
                return False
            self._measure()
        if self._measured is None or self._measured[0] == self._order:
            return True
        if self._jump is None:
            self._retries += 1
            if self._retries > _native.RETRIES:
                raise RuntimeError(f"the search keeps ending at points with {self._measured[0]} unstable directions")
            mode = self._measured[2][min(self._order, self._measured[0])]
            self._jump = min(_native.PUSH, self.maxstep or math.inf) * np.reshape(mode, (-1, 3))
            self._direction = None if self._measured[0] else mode
        return False

    gradient_converged = converged

    def verify(self) -> int:
        """Measures the index by two force calls for each degree of freedom, and returns it."""
        self._absorb()
        self._survey(self._search.look_around)
        self._measure()
        return self.unstable

    def _measure(self) -> None:
        self._measured = self._search.measure(self._evaluate_at)
        if self._measured is not None:
            # A weak field's curvatures are so soft that noise, or the force that is left, can change their sign.
            needed = self._search.tolerance(math.inf)
            left = largest_left(self.atoms, self._search.unbalanced(self._last[0], self._last[2]))
            self._is_sure = needed == math.inf or (left <= needed and not self._measured[3])
            # The calculator has been elsewhere, and noise in its return must not pass for a change.
            self._last[1:] = self._evaluate_at(self._last[0])
            if not self._is_sure:
                cause = (
                    f"the forces exceed {needed:.1e} eV/Å; run again" if left > needed else "a curvature is too soft"
                )
                warnings.warn(f"a weak field acts on the atoms, and the index stays an estimate: {cause}", stacklevel=3)

    def _curvatures(self) -> Described:
        self._absorb()
        known = self._measured or self._search.estimate()
        if known is None:
            raise RuntimeError("the curvatures are not known at this geometry")
        return known

    @property
    def unstable(self) -> int:
        """The number of negative curvatures. `index` says how that is known."""
        return self._curvatures()[0]

    @property
    def index(self) -> str:
        """`measured` after `verify`, unless that warns, and else `estimated`."""
        self._absorb()
        return "measured" if self._measured is not None and self._is_sure else "estimated"

    @property
    def imaginary_frequency(self) -> float | None:
        """Its size in cm⁻¹."""
        return -frequency if (frequency := self._curvatures()[1][0]) < 0 else None

    @property
    def mode(self) -> Array:
        """The unit displacement of the lowest curvature."""
        return np.reshape(self._curvatures()[2][0], (-1, 3))

    def minima(self, fmax: float = 0.01, steps: int = 600) -> list[Atoms]:
        """The two minima that the saddle joins, by a descent to each side."""
        ends, mode = [], self.mode
        for way in (_native.PUSH, -_native.PUSH):
            end = moved(self.atoms, self._search.restored((self.atoms.positions + way * mode).ravel().tolist()))
            descent = Saddle(end, logfile=None, order=0, verify=self._verifies, maxstep=self.maxstep)
            descent._begin(given(end), None, self._search.surroundings())
            if not descent.run(fmax, steps):
                raise RuntimeError(f"a descent has not converged in {steps} steps")
            energy, forces = end.get_potential_energy(apply_constraint=False), end.get_forces(apply_constraint=False)
            end.calc = SinglePointCalculator(end, energy=energy, forces=forces)
            ends.append(end)
        return ends


def explore(
    atoms: Atoms,
    *,
    seed: int | None = None,
    evaluations: int | None = None,
    fmax: float | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: Resume = False,
    progress: bool | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Maps minima, saddles and barriers, low energies first. Each equilibrium has its `atoms`."""
    start, failures = labelled(atoms), [HOPELESS - 1]
    if atoms.calc is None:
        raise ValueError("the atoms have no calculator")

    def batch(points: Array) -> Values:
        try:
            energy, forces = evaluate(moved(atoms, points[0]))
        except Exception:
            failures[0] += 1
            if failures[0] >= HOPELESS:
                raise
            return np.full_like(points, np.nan), None
        failures[0] = 0
        return forces[None], np.array([energy])

    def add_atoms(result: Result | None) -> None:
        for found in result.equilibria if result else []:
            found.atoms = moved(atoms, found.point)
            # ASE adds the energy of springs to the calculator's.
            springs = sum(c.adjust_potential_energy(found.atoms) for c in atoms.constraints if isinstance(c, SPRINGS))
            found.atoms.calc = SinglePointCalculator(found.atoms, energy=(found.energy or 0.0) - springs)

    request = Request(
        "explore", atoms=start, callbacks=Callbacks(batch=batch), out=out, resume=resume, progress=progress
    )
    request.set_all({"seed": seed, "stop.evaluations": evaluations, "stop.tolerance": fmax})
    request.set_all(options)
    try:
        result = request.run()
    except BaseException as error:
        add_atoms(getattr(error, "partial_result", None))
        raise
    add_atoms(result)
    return result
