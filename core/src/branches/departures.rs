//! Steps off a special point to the other curves that pass through it.

use super::archive::Special;
use super::loci::Locus;
use super::metric::ROUGH_SCALE;
use super::node::Node;
use super::seeds::DEPARTURES;
use super::solver::{Solver, Try, tried};
use super::tracer::Tracer;
use crate::numerics::{Pool, Random, add_scaled, multiply, scale};
use crate::thresholds::{CAPTURE_RADIUS, CLEAR, GAIN};

/// The directions that are tried for each eigenvalue where several cross at once, as they do with a symmetry.
const DIRECTIONS: u32 = 12;

impl Solver<'_> {
    /// Writes the direction of a branch that crosses the tangent of `at`.
    ///
    /// The equations' part outside the range of ∇X is a quadratic form on its kernel, and one root of that is the known
    /// tangent. So two values give the other.
    fn crossing_direction(
        &mut self,
        at: &Node,
        length: f64,
        random: &mut Random,
        out: &mut [f64],
        mut pool: Pool,
    ) -> Try {
        let [values, place] = pool.several(out.len());
        self.rates(at.y, values, pool.scope())?;
        self.linearize(at.y, values, self.fastest(at.tangent), pool.scope())?;
        random.normal(out);
        multiply(out, self.arrays.scales);
        self.cancel(out, pool.scope());
        let fastest = self.fastest(out);
        scale(out, 1.0 / self.length(out));
        // Beside a wall, only one way along each direction can be looked at.
        let mut overhang = |way: f64, direction: &[f64]| {
            (0..place.len()).for_each(|j| place[j] = at.y[j] + way * length * direction[j]);
            self.most(|j| place[j] - place[j].clamp(self.arrays.walls[j][0], self.arrays.walls[j][1]))
        };
        let [side, onward] = [&*out, &*at.tangent]
            .map(|direction| if overhang(1.0, direction) > overhang(-1.0, direction) { -1.0 } else { 1.0 });
        scale(out, side);
        let mut forms = [0.0; 2];
        for (form, part) in forms.iter_mut().zip([0.0, onward * length]) {
            place.copy_from_slice(at.y);
            add_scaled(place, length, out);
            add_scaled(place, part, at.tangent);
            self.clamp(place);
            self.rates(place, values, pool.scope())?;
            self.hold_totals(place, values);
            self.cancel(values, pool.scope());
            *form = values[fastest];
        }
        let part = onward * forms[0] / (forms[0] - forms[1]);
        add_scaled(out, if part.is_finite() { part } else { 0.0 }, at.tangent);
        scale(out, 1.0 / self.length(out));
        Ok(())
    }
}

impl Tracer<'_> {
    /// How many tries a special point gets to lead to other curves.
    pub fn departures(&self, place: usize) -> u32 {
        match self.ledger.read().special(place) {
            (_, found, multiplicity @ 2..) if found.kind == Special::Branch => {
                DIRECTIONS * multiplicity.min(DIRECTIONS)
            }
            (_, found, _) if found.kind == Special::Branch => 2,
            (_, found, _) if found.kind == Special::BogdanovTakens => 3,
            _ => 0,
        }
    }

    /// Makes one of those tries.
    pub fn try_departure(&mut self, place: usize, number: u32, random: &mut Random, mut pool: Pool) -> Try<bool> {
        let (solver, (stored, found, multiplicity)) = (&mut self.solver, self.ledger.read().special(place));
        let ([mut at, mut node], direction) = ([(); 2].map(|()| solver.node(&mut pool)), pool.zeros(stored.y.len()));
        let (n, way) = (solver.shape.n, if number.is_multiple_of(2) { 1.0 } else { -1.0 });
        at.y.copy_from_slice(stored.y);
        at.tangent.copy_from_slice(stored.tangent);
        solver.arrays.scales.copy_from_slice(stored.scales);
        if found.kind == Special::BogdanovTakens {
            let pinned = n + usize::from(solver.part(&at, n + 1, n).abs() > 1.0);
            let kind =
                [if solver.family.is_map { Special::Torus } else { Special::Hopf }, Special::Fold][number as usize / 2];
            solver.state.locus = Some(Locus { kind, pitch: 0.0, chart: (pinned, None) });
            return self.adopt(&mut at, pinned, false, Some(way), pool);
        }
        let mut length = (CLEAR * solver.state.precision.resolution()).clamp(ROUGH_SCALE, CAPTURE_RADIUS);
        for _ in 0..DEPARTURES {
            solver.crossing_direction(&at, length, random, direction, pool.scope())?;
            let pinned = solver.fastest(direction);
            node.y.copy_from_slice(at.y);
            add_scaled(node.y, way * length, direction);
            if solver.clamp(node.y)
                && solver.most(|j| node.y[j] - at.y[j] - way * length * direction[j]) > GAIN * length
            {
                return Ok(false);
            }
            // Where several directions are free, the first Newton's steps are long.
            let reach = if multiplicity > 1 { CLEAR * length } else { length };
            if tried(solver.correct(node.y, pinned, reach, false, pool.scope()))?.is_some() {
                return self.adopt(&mut node, pinned, true, None, pool);
            }
            length /= CLEAR;
        }
        Ok(false)
    }
}
