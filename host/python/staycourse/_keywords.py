"""The keywords of other optimizers, which scripts bring to `Saddle`."""

from typing import Any

PASSED = ("append_trajectory", "master", "comm", "loginterval")
# What to do instead of each.
ADVICE = {
    "constraints constraints_tol": "put ASE's constraints on the atoms, as by atoms.set_constraint(FixAtoms(...))",
    "internal": "pass True or False, and put ASE's constraints on the atoms; the coordinates are chosen at each step",
    "v0 displacement_vector": "use `direction`",
    "delta0 maxmove maximum_translation": "use `maxstep`, the longest step of an atom in Å",
    "sigma_inc sigma_dec rho_inc rho_dec rs method": "leave it out, or limit the steps with `maxstep`",
    "dt dtmax Nmin finc fdec astart fa a downhill_check damping memory use_line_search c1 c2 stpmax": (
        "leave it out, or limit the steps with `maxstep`"
    ),
    "eig eta gamma threepoint nsteps_per_diag diag_every_n hessian_function": (
        "leave it out, since curvatures come from the steps' own forces; `verify=True` measures them at the end"
    ),
    "alpha H0 precon": "leave it out, since the first Hessian is guessed from the bonds",
    "allow_fragments": "leave it out, since fragments need no option",
    "force_consistent": "leave it out, since the steps follow the forces",
    "optimize_cell": "relax the cell first with one of ASE's optimizers, since it is fixed here",
    "fmax steps": "pass it to `run`",
}


def for_ase(keywords: dict[str, Any]) -> dict[str, Any]:
    """Those that ASE's own base class takes. `None` asks for nothing, and `internal` for what is done anyway."""
    for name, value in keywords.items():
        advice = next((advice for names, advice in ADVICE.items() if name in names.split()), None)
        is_idle = value is None or (name in ("internal", "allow_fragments") and isinstance(value, bool | int))
        if name not in PASSED and not (advice and (is_idle or (name == "optimize_cell" and value is False))):
            known = ", ".join(["restart, logfile, trajectory, direction, verify, order, maxstep", *PASSED])
            raise TypeError(f"Saddle does not take this `{name}`: {advice or f'its keywords are {known}'}")
    return {name: value for name, value in keywords.items() if name in PASSED}
