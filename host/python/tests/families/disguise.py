"""Gives a problem to the product in random units, origins and order."""

import numpy as np
import staycourse

from .formulas import in_floats, substituted

# A proof that cannot finish would otherwise take seconds.
BOXES = 5000


class Disguise:
    """The user's variable k is `(origins + units*x)[order[k]]`, for the natural point x."""

    def __init__(self, problem, rng):
        n = len(problem.rates)
        powers = rng.uniform(-1, 1, 1 if problem.one_unit else n) * problem.unit_decades
        self.problem = problem
        self.units = np.ones(n) * 10**powers
        self.origins = self.units * rng.uniform(-5, 5, n) * (rng.random() < 0.5 and problem.shifted)
        self.order = rng.permutation(n)
        self.places = np.argsort(self.order)

    def shown(self, x):
        return (self.origins + self.units * np.asarray(x, float))[self.order]

    def natural(self, point):
        return (point[self.places] - self.origins.astype(point.dtype)) / self.units.astype(point.dtype)

    def formula(self, text):
        variables = zip(self.problem.rates, self.places, self.origins, self.units, strict=True)
        return substituted(
            text,
            {name: f"((x{k + 1} - {o})/{unit})" if o else f"(x{k + 1}/{unit})" for name, k, o, unit in variables},
        )

    def formulas(self):
        rates = [f"{u}*({self.formula(f)})" for u, f in zip(self.units, self.problem.rates.values(), strict=True)]
        if self.problem.is_map:
            rates = [f"{origin} + {rate}" for origin, rate in zip(self.origins, rates, strict=True)]
        field = {f"x{k + 1}": rates[i] for k, i in enumerate(self.order)}
        return {"field": field, "options": {"explore.boxes": BOXES} if self.problem.command == "explore" else {}}

    def functions(self):
        problem = self.problem
        exact = in_floats(problem.rates, [problem.energy] if problem.energy else problem.rates.values())
        inner = problem.inner(exact) if problem.inner else exact

        def field(point):
            value = inner(self.natural(point)) * self.units.astype(point.dtype)
            return (value + self.origins if problem.is_map else value)[self.order]

        def energy(point):
            return inner(self.natural(point))

        def jacobian(point):
            matrix = self.units[:, None] * problem.jacobian(self.natural(point)) / self.units
            return matrix[np.ix_(self.order, self.order)]

        key, function = ("energy", energy) if problem.energy else ("field", field)
        return {
            key: problem.outer(function) if problem.outer else function,
            "jacobian": jacobian if problem.jacobian else None,
            "evaluations": problem.evaluations,
        }

    def total(self, row):
        terms = zip(row, self.places, self.units, strict=True)
        return " + ".join(f"{weight}*x{k + 1}/{unit}" for weight, k, unit in terms if weight)

    def run(self, way, seed):
        problem = self.problem
        keywords = self.formulas() if way == "formulas" else self.functions()
        if problem.start is not None:
            keywords["start"] = self.shown(problem.start)
        if problem.bounds is not None:
            keywords["bounds"] = np.column_stack([self.shown(ends) for ends in np.transpose(problem.bounds)])
        if problem.constraints:
            keywords["constraints"] = [self.formula(text) for text in problem.constraints]
            keywords["variables"] = [f"x{k + 1}" for k in range(len(self.order))]
        if problem.stated:
            keywords.setdefault("options", {})["manifold.conserved"] = [self.total(row) for row in problem.stated]
        with np.errstate(all="ignore"):
            return getattr(staycourse, problem.command)(is_map=problem.is_map, seed=seed, **keywords).to_dict()
