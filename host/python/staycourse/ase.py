"""Transition states and landscapes of ASE's atoms."""

import json
import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator
from ase.optimize.optimize import Optimizer, RestartError
from numpy.typing import ArrayLike

from . import _native
from ._atoms import SPRINGS, Given, evaluate, given, labelled, largest, moved, tightened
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
# Forces at one geometry are those of another surface once they differ by this fraction of `fmax`, or the energy by its
# work over an ångström. Less than that cannot mislead the search.
CHANGED = 0.5


class Curvatures(NamedTuple):
    unstable: int
    lowest_frequency: float
    softest_mode: list[float]
    is_measured: bool
    is_degenerate: bool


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
        self._order, self._verifies, self.maxstep = int(order), bool(verify), maxstep
        self._begin(given(atoms), None if direction is None else real(direction, "direction").ravel().tolist())
        self._calculator = atoms.calc
        super().__init__(atoms, restart=restart, logfile=logfile, trajectory=trajectory, **passed)

    def _begin(self, atoms: Given, direction: list[float] | None) -> None:
        self._search, self._given = _native.Search(atoms, self._order, direction, self._verifies), atoms
        self._search.revise(FMAX, self.maxstep, None)
        self._begin_leg()

    def _begin_leg(self) -> None:
        """A restart file holds one leg: a search that goes on from a point of the wrong index begins another."""
        self._direction, self._has_restarted, self._is_measured = self._search.direction(), False, False
        # Each is positions, energy and forces, or None for a failed call.
        self._history: list[Any] = []
        # What has been learned of a field, by the length of the history at that time.
        self._surroundings: dict[str, str] = {}
        self._note_surroundings()

    def _begin_afresh(self, atoms: Given) -> None:
        self._begin(atoms, self._search.direction())

    def _note_surroundings(self) -> None:
        wrenches, drift, tolerance = self._search.surroundings()
        if wrenches or drift != "None" or tolerance:
            parts = [wrenches, drift, tolerance] if tolerance else [wrenches, drift]
            self._surroundings[str(len(self._history))] = json.dumps(parts)

    @property
    def _asked(self) -> float:
        return FMAX if self.fmax is None else float(self.fmax)

    @property
    def _last(self) -> Any:
        return next((entry for entry in reversed(self._history) if entry), None)

    def _record(self, entry: Any) -> None:
        if self._has_restarted:
            self._begin_leg()
        if entry is None:
            self._search.step_back()
        else:
            self._search.tell(*entry)
            self._is_measured = False
        self._history.append(entry)

    def _absorb(self) -> bool:
        """Tells the search of the atoms as they are. False if a bond is not yet at its length."""
        # ASE gives a fixed bond its length when it is first used.
        self.atoms.get_forces()
        now = given(self.atoms)
        if replace(self._given, positions=now.positions) != now or not self._search.admits(now.positions):
            self._begin_afresh(now)
            if not self._search.admits(now.positions):
                return False
        (energy, forces), last = evaluate(self.atoms), self._last
        is_replaced, self._calculator = self._calculator not in (None, self.atoms.calc), self.atoms.calc
        if last and last[0] == now.positions:
            unbalanced = [np.array(self._search.unbalanced(last[0], each)) for each in (last[2], forces.tolist())]
            change = max(abs(energy - last[1]), largest(unbalanced[0] - unbalanced[1]))
            # A noisy calculator without a cache differs each time that it is asked.
            if change > CHANGED * self._asked and (is_replaced or (evaluate(self.atoms)[1] == forces).all()):
                self._begin_afresh(now)
        elif last and is_replaced:
            self._begin_afresh(now)
        tolerance = tightened(self._asked, self.atoms, self._search.unbalanced(now.positions, forces.tolist()))
        self._search.revise(tolerance, self.maxstep, None)
        # What another calculator measured does not count, even where the forces agree.
        if not self._last or self._last[0] != now.positions or (is_replaced and self._is_measured):
            self._record([now.positions, energy, forces.tolist()])
            self._save()
        return True

    def _probe(self, positions: list[float], is_needed: bool) -> tuple[float, list[float]] | None:
        try:
            energy, forces = evaluate(moved(self.atoms, positions))
        except Exception:
            if is_needed:
                raise
            return None
        return energy, forces.tolist()

    def _advance(self, is_moving: bool = False, is_demanded: bool = False) -> str:
        """Lets the search judge the latest point, with the force calls beside the path that this takes."""
        known, probes = self._search.surroundings(), []

        def probe(positions: list[float], is_for_hessian: bool) -> tuple[float, list[float]] | None:
            probes.append(is_for_hessian)
            return self._probe(positions, is_for_hessian)

        state = self._search.advance(probe, is_moving)
        self._has_restarted |= state == "restarted"
        if warning := self._search.take_warning():
            warnings.warn(warning, stacklevel=2)
        if self._search.surroundings() != known:
            self._note_surroundings()
            self._save()
        if probes and not is_moving:
            # The calculator has been elsewhere, and noise in its return must not pass for a change.
            self._last[1:] = self._probe(self._last[0], True)
        if any(probes):
            self._is_measured = self._is_index_sure(is_quiet=state == "step" and self._verifies and not is_demanded)
        return state

    def _is_index_sure(self, is_quiet: bool) -> bool:
        """Noise, or the force that is left, can change the sign of a soft curvature. A run that goes on `is_quiet`."""
        known, needed = self._estimate(), self._search.surroundings()[2]
        left = largest(self._search.unbalanced(self._last[0], self._last[2]))
        if needed is not None and (left > needed or known.is_degenerate):
            cause = f"the forces exceed {needed:.1e} eV/Å; run again" if left > needed else "a curvature is too soft"
            warning = f"a weak field acts on the atoms, and the index stays an estimate: {cause}"
        elif known.is_degenerate:
            warning = "the index stays an estimate: a curvature is too soft for these forces; run with a lower fmax"
        else:
            return known.is_measured
        if not is_quiet:
            warnings.warn(warning, stacklevel=4)
        return False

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
            here = [self._given.positions, self._search.positions()]
            is_here = any(np.allclose(a, b, rtol=0, atol=1e-7) for a in here for b in visited)
            if visited and not self._search.admits(visited[-1]):
                warnings.warn(f"{self.restart} is of other constraints, so the search begins afresh", stacklevel=4)
                return
            learned = dict(saved.get("surroundings", {}))
            for count, entry in enumerate([*saved["history"], ...]):
                if str(count) in learned:
                    self._search.set_surroundings(*json.loads(learned[str(count)]))
                    self._note_surroundings()
                if entry is None or (entry is not ... and self._search.admits(entry[0])):
                    self._record(entry)
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise RestartError(f"{self.restart} is no restart file of this search: {error}") from None
        # Atoms that stand where the search has been go on from where it got to.
        if is_here:
            self.atoms.positions = np.reshape(visited[-1], (-1, 3))

    def step(self, forces: Any = None) -> None:
        self._absorb()
        self._advance(is_moving=True)
        if self._has_restarted:
            self._begin_leg()
        last = self.atoms.get_positions()
        while True:
            self.atoms.positions = np.reshape(self._search.positions(), (-1, 3))
            try:
                evaluate(self.atoms)
                break
            except Exception:
                self.atoms.positions = last
                self._record(None)
                if self._advance() == "failed":
                    raise
        # An observer may change the calculator, which shows only beside forces at the same geometry.
        self._absorb()

    def converged(self, *args: Any, **kwargs: Any) -> bool:
        """Whether the forces are below `fmax`, at a point whose index is the one sought."""
        state = self._advance() if self._absorb() else "step"
        if state == "stalled":
            count = self.unstable
            raise RuntimeError(f"the search keeps ending at points with {count} unstable directions; try a lower fmax")
        return state == "found"

    gradient_converged = converged

    def verify(self) -> int:
        """Measures the index by two force calls for each degree of freedom, and returns it."""
        self._absorb()
        self._search.verify()
        self._advance(is_demanded=True)
        return self.unstable

    def _estimate(self) -> Curvatures:
        known = self._search.estimate()
        if known is None:
            raise RuntimeError("the curvatures are not known at this geometry")
        return Curvatures(*known)

    def _curvatures(self) -> Curvatures:
        self._absorb()
        return self._estimate()

    @property
    def unstable(self) -> int:
        """The number of negative curvatures. `index` says how that is known."""
        return self._curvatures().unstable

    @property
    def index(self) -> str:
        """`measured` after `verify`, unless that warns, and else `estimated`."""
        self._absorb()
        return "measured" if self._is_measured else "estimated"

    @property
    def imaginary_frequency(self) -> float | None:
        """Its size in cm⁻¹."""
        return -frequency if (frequency := self._curvatures().lowest_frequency) < 0 else None

    @property
    def mode(self) -> Array:
        """The unit displacement of the lowest curvature."""
        return np.reshape(self._curvatures().softest_mode, (-1, 3))

    def minima(self, fmax: float = 0.01, steps: int = 600) -> list[Atoms]:
        """The two minima that the saddle joins, by a descent to each side."""
        self._curvatures()
        self._search.revise(fmax, self.maxstep, steps + 1)
        search, ends = self._search.descents(), list[Atoms]()
        while len(ends) < 2:
            state = search.advance(self._probe, True)
            if warning := search.take_warning():
                warnings.warn(warning, stacklevel=2)
            if state == "step":
                end = moved(self.atoms, search.positions())
                try:
                    energy, forces = evaluate(end)
                except Exception:
                    search.step_back()
                    if search.advance(self._probe, True) == "failed":
                        raise
                    continue
                unbalanced = search.unbalanced(search.positions(), forces.tolist())
                search.revise(tightened(fmax, end, unbalanced), self.maxstep, steps + 1)
                search.tell(end.positions.ravel().tolist(), energy, forces.tolist())
            elif state == "found":
                energy, forces = end.get_potential_energy(apply_constraint=False), end.get_forces(False)
                end.calc = SinglePointCalculator(end, energy=energy, forces=forces)
                ends.append(end)
            elif state == "budget":
                raise RuntimeError(f"a descent has not converged in {steps} steps")
            elif state != "restarted":
                raise RuntimeError("a descent keeps ending at points with unstable directions")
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
