//! Where branches begin: at suggestions, at scattered guesses, and beside the points at which branches cross.

use super::archive::Special;
use super::loci::Locus;
use super::metric::{ROUGH_SCALE, is_logarithmic};
use super::node::{Node, nearest};
use super::solver::{Fault, Solver, Try, tried};
use super::tracer::{Tracer, Walk};
use crate::coordinates::wrapped;
use crate::numerics::{Pool, Random, add_scaled, distance, multiply, norm, scale};
use crate::thresholds::{CAPTURE_RADIUS, CLEAR, DIP, GAIN, NEAR, SLIGHT};

/// The scales of a first point are found anew at most so often.
const MOST_RESCALINGS: usize = 4;
/// Guesses lie up to this many decades from a wall or from the start.
const DECADES: f64 = 4.0;
/// Its multiples spread evenly over a range. The fourth is near the middle.
const GOLDEN: f64 = 0.618_033_988_749_894_9;
/// The ways of placing a guess. Its parameter and its pinned unknown take turns with other periods.
const PLACINGS: u64 = 5;
/// The lengths that are tried, each far shorter than the last, to step off a special point.
const DEPARTURES: usize = 3;
/// The directions that are tried for each eigenvalue where several cross at once, as they do with a symmetry.
const DIRECTIONS: u32 = 12;

impl Solver<'_> {
    /// Writes the guess with this number. Returns the unknown to hold fixed.
    ///
    /// With a variable fixed in place of the parameter, Newton's method also finds a loop that is narrow in the parameter.
    fn guess(&self, number: u64, random: &mut Random, y: &mut [f64]) -> usize {
        let (n, arrays) = (self.shape.n, &self.arrays);
        y.copy_from_slice(arrays.origin);
        // Near the middle, the ends, and then evenly by the golden ratio. A round value is too often a special one.
        let golden = GOLDEN * (number + 4) as f64;
        y[n] = within(
            arrays.walls[n],
            if matches!(number, 1 | 2) { (2 - number) as f64 } else { golden - libm::floor(golden) },
        );
        if number == 0 {
            return n;
        }
        let (common, placing) = (random.uniform(), number % PLACINGS);
        for (j, y) in y[..n].iter_mut().enumerate() {
            let ([low, high], [least, most], size) = (arrays.walls[j], arrays.extents[j], arrays.sizes[j]);
            let fraction = if placing == 1 || n > crate::numerics::LARGEST_DENSE / 4 && placing > 1 {
                common
            } else {
                random.uniform()
            };
            let near = libm::exp10(-DECADES * fraction);
            *y = match placing {
                _ if arrays.periods[j].is_finite() && (high - low).is_infinite() => arrays.periods[j] * fraction,
                3 if least < most => least + (most - least) * (3.0 * fraction - 1.0),
                0 | 1 | 3 if (high - low).is_finite() => low + (high - low) * fraction,
                2 if low >= 0.0 => low + near * if high.is_finite() { high - low } else { CLEAR * size },
                _ if (high - low).is_finite() => low + (high - low) * fraction,
                0 | 1 if low >= 0.0 => low + 2.0 * size * fraction,
                0 | 1 => *y + 2.0 * size * (2.0 * fraction - 1.0),
                _ => *y + random.sign() * CLEAR * size * near,
            };
        }
        self.clamp(y);
        if number > 2 && number % 2 == 0 { random.below(n) } else { n }
    }

    /// Corrects a first point and finds its scales, until those have settled.
    fn settle_scales(&mut self, node: &mut Node, mut pinned: usize, mut reuses: bool, mut pool: Pool) -> Try<usize> {
        let earlier = pool.zeros(node.y.len());
        for _ in 0..MOST_RESCALINGS {
            self.correct(node.y, pinned, GAIN, reuses, pool.scope())?;
            self.tangent(node.tangent, pool.scope());
            earlier.copy_from_slice(self.arrays.scales);
            self.scale_at(node.y, node.tangent);
            let is_alike = self.most(|j| earlier[j]) <= CLEAR
                && earlier.iter().zip(&*self.arrays.scales).all(|(old, new)| *new <= CLEAR * CLEAR * old);
            (pinned, reuses) = (self.fastest(node.tangent), false);
            if is_alike {
                break;
            }
        }
        self.factor(pinned);
        Ok(pinned)
    }

    /// On a whole set of zeros an eigenvalue vanishes by cancellation, and the tangent is any. Only another Jacobian shows
    /// that. A slow eigenvalue that forward differences cannot tell from it gets central ones.
    fn check_isolation(&mut self, node: &mut Node, mut pool: Pool) -> Try {
        let (mut other, values, pinned) = (self.node(&mut pool), pool.zeros(node.y.len()), self.fastest(node.tangent));
        loop {
            let precision = self.state.precision;
            other.copy_from(node);
            self.jostle(other.y, values, pool.scope())?;
            self.state.precision = precision.other();
            let outcome = self.linearize(other.y, values, pinned, pool.scope());
            self.state.precision = precision;
            outcome?;
            self.tangent(other.tangent, pool.scope());
            self.find_spectrum(&mut other, pool.scope())?;
            let place = nearest(node.values(), [0.0; 2]);
            let weakest = node.values()[place];
            let change = distance(&weakest, &other.values()[nearest(other.values(), weakest)]);
            let is_clear = match node.facts.is_upright {
                true => self.state.independence > precision.flatness(),
                false => norm(&weakest) > CLEAR * change + 2.0 * node.errors[place],
            };
            if is_clear
                && self.most(|j| other.tangent[j] - node.tangent[j] / node.tangent[pinned])
                    <= NEAR / self.arrays.scales[pinned]
            {
                return Ok(());
            }
            (!precision.is_central()).then_some(()).ok_or(Fault::Singular)?;
            self.state.precision.is_careful = true;
            self.correct(node.y, pinned, GAIN, false, pool.scope())?;
            self.examine(node, None, pool.scope())?;
        }
    }

    /// Moves a node a little way along its tangent, or against it at a wall. A sharp fold needs a shorter way.
    fn nudge(&mut self, node: &mut Node, way: f64, mut pool: Pool) -> Try {
        let (pinned, from, tangent) = (self.fastest(node.tangent), pool.copy(node.y), pool.copy(node.tangent));
        let (mut length, mut outcome) = ((CLEAR * self.state.precision.resolution()).max(SLIGHT), Err(Fault::Lost));
        for _ in 0..DEPARTURES {
            let step = way * length / self.length(tangent);
            let is_barred = from[pinned] == self.arrays.walls[pinned][usize::from(step * tangent[pinned] > 0.0)];
            node.y.copy_from_slice(from);
            add_scaled(node.y, if is_barred { -step } else { step }, tangent);
            outcome = self
                .correct(node.y, pinned, CLEAR * length, false, pool.scope())
                .and_then(|()| self.examine(node, None, pool.scope()));
            if tried(outcome)?.is_some() {
                break;
            }
            length *= NEAR;
        }
        outcome
    }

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
        let inwards =
            crate::nonlinear::roomier_side(at.y[fastest], self.arrays.walls[fastest], self.arrays.scales[fastest]);
        scale(out, libm::copysign(1.0 / self.length(out), out[fastest] * inwards));
        let mut forms = [0.0; 2];
        for (form, part) in forms.iter_mut().zip([0.0, length]) {
            place.copy_from_slice(at.y);
            add_scaled(place, length, out);
            add_scaled(place, part, at.tangent);
            self.clamp(place);
            self.rates(place, values, pool.scope())?;
            self.hold_totals(place, values);
            self.cancel(values, pool.scope());
            *form = values[fastest];
        }
        let part = forms[0] / (forms[0] - forms[1]);
        add_scaled(out, if part.is_finite() { part } else { 0.0 }, at.tangent);
        scale(out, 1.0 / self.length(out));
        Ok(())
    }
}

/// The value at a fraction of a range, evenly in the logarithm if it spans decades.
pub fn within(range @ [low, high]: [f64; 2], fraction: f64) -> f64 {
    let value =
        if is_logarithmic(range) { low * libm::pow(high / low, fraction) } else { low + (high - low) * fraction };
    if fraction >= 1.0 { high } else { value.min(high) }
}

impl Tracer<'_> {
    /// Begins a branch at a point that is near one, unless that is listed. Returns whether it did.
    fn adopt(&mut self, node: &mut Node, pinned: usize, reuses: bool, way: Option<f64>, mut pool: Pool) -> Try<bool> {
        let solver = &mut self.solver;
        for (j, y) in node.y.iter_mut().enumerate().filter(|&(j, _)| solver.arrays.walls[j][0].is_infinite()) {
            *y = wrapped(*y, solver.arrays.windows[j], solver.arrays.periods[j]);
        }
        let pinned = solver.settle_scales(node, pinned, reuses, pool.scope())?;
        let examined = solver.examine(node, None, pool.scope());
        // A branch that begins at a special point would not know on which side of it it is.
        let is_special = solver.state.locus.is_none() && solver.part(node, solver.shape.n, pinned).abs() <= SLIGHT;
        if tried(examined)?.is_none() || is_special || way.is_some() {
            solver.nudge(node, way.unwrap_or(1.0), pool.scope())?;
        }
        if solver.state.locus.is_some_and(|locus| locus.kind != Special::Fold)
            && !(solver.double_test(node.values()) > 0.0)
        {
            return Err(Fault::Lost);
        }
        if solver.is_listed(self.ledger.read(), node, None, pool.scope())? {
            return Ok(false);
        }
        if solver.gauge(node.y, pool.scope())? {
            solver.settle_scales(node, pinned, false, pool.scope())?;
            solver.examine(node, None, pool.scope())?;
        }
        if solver.has_escaped(node) {
            return Ok(false);
        }
        if solver.state.locus.is_none() {
            solver.check_isolation(node, pool.scope())?;
        }
        self.ledger.begin(solver.state.locus.map(|locus| locus.kind)).map_err(Fault::Over)?;
        self.current.copy_from(node);
        *self.walk = Walk { stride: CAPTURE_RADIUS * self.solver.pace().stride, ..Walk::default() };
        self.move_to(node)?;
        Ok(true)
    }

    /// Goes back to the first point of the branch, to follow its other half.
    pub fn turn_round(&mut self, mut pool: Pool) -> Try {
        let (solver, first) = (&mut self.solver, self.ledger.read().point(self.ledger.open().start));
        let (tangent, node) = (pool.copy(first.tangent), &mut self.current);
        node.y.copy_from_slice(first.y);
        solver.arrays.scales.copy_from_slice(first.scales);
        self.ledger.reverse();
        *self.walk = Walk { stride: CAPTURE_RADIUS * solver.pace().stride, has_reversed: true, ..Walk::default() };
        let along = solver.fastest(tangent);
        if let Some(locus) = solver.state.locus {
            solver.aim_at(locus.kind, node.y, locus.chart.0, pool.scope())?;
        }
        solver.correct(node.y, along, GAIN, false, pool.scope())?;
        solver.examine(node, None, pool)?;
        if node.tangent[along] * tangent[along] > 0.0 {
            node.reverse(solver.shape);
        }
        Ok(())
    }

    /// Tries the guess with this number. Returns whether a branch begins.
    pub fn try_guess(&mut self, number: u64, random: &mut Random, mut pool: Pool) -> Try<bool> {
        let (mut node, archive) = (self.solver.node(&mut pool), self.ledger.read());
        let pinned = self.solver.guess(number, random, node.y);
        // To be sure of that would cost as much as the guess did.
        let is_known = |solver: &Solver, y: &[f64]| {
            !solver.state.precision.is_cheap && solver.feet(archive, y, 0.5 * DIP, usize::MAX).next().is_some()
        };
        Ok(self.solver.approach(node.y, pinned, &is_known, pool.scope())?
            && self.adopt(&mut node, pinned, true, None, pool)?)
    }

    /// The same for an equilibrium that the caller knows, or with a kind a special point at which one parameter is fixed.
    pub fn try_suggestion(&mut self, y: &[f64], special: Option<(Special, usize)>, mut pool: Pool) -> Try<bool> {
        // A tiny value may be a trace amount with features of its own size, or what rounding has left of a 0.
        let outcome = self.try_at(y, special, 0.0, pool.scope());
        tried(outcome)?.map_or_else(|| self.try_at(y, special, ROUGH_SCALE, pool), Ok)
    }

    fn try_at(&mut self, y: &[f64], special: Option<(Special, usize)>, fraction: f64, mut pool: Pool) -> Try<bool> {
        let (solver, values) = (&mut self.solver, pool.zeros(y.len()));
        let mut node = solver.node(&mut pool);
        node.y.copy_from_slice(y);
        solver.clamp(node.y);
        solver.scale_roughly(node.y, fraction);
        solver.gauge(node.y, pool.scope())?;
        let pinned = if let Some((kind, fixed)) = special {
            solver.aim_at(kind, node.y, fixed, pool.scope())?;
            fixed
        } else {
            solver.rates(node.y, values, pool.scope())?;
            solver.linearize(node.y, values, solver.shape.n, pool.scope())?;
            solver.tangent(node.tangent, pool.scope());
            solver.fastest(node.tangent)
        };
        self.adopt(&mut node, pinned, true, None, pool)
    }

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
        let (n, way) = (solver.shape.n, if number % 2 == 0 { 1.0 } else { -1.0 });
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

impl Solver<'_> {
    /// Chooses the condition of a curve from a point of it: the pair that is nearest to the edge of stability.
    fn aim_at(&mut self, kind: Special, y: &[f64], fixed: usize, mut pool: Pool) -> Try {
        let (rates, values) = (pool.zeros(y.len()), pool.zeros(2 * self.shape.n).as_chunks_mut().0);
        self.rates(y, rates, pool.scope())?;
        self.differentiate(y, rates, pool.scope())?;
        let count = self.eigenvalues(None, values, pool)?;
        let nearness =
            |value: &&[f64; 2]| crate::equilibrium::growth_of_rate(value, self.family.is_map).abs() / norm(*value);
        let pair =
            values[..count].iter().filter(|value| value[1] > 0.0).min_by(|a, b| nearness(a).total_cmp(&nearness(b)));
        self.state.locus =
            Some(Locus { kind, pitch: pair.map_or(0.0, |value| norm(value) * norm(value)), chart: (fixed, None) });
        Ok(())
    }
}
