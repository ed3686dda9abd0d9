//! The first point of a branch: its scales, whether it is new, and whether a single curve passes through it.

use super::archive::Special;
use super::metric::ROUGH_SCALE;
use super::node::{Node, nearest};
use super::solver::{Fault, Solver, Try, tried};
use super::tracer::{Tracer, Walk};
use crate::coordinates::wrapped;
use crate::numerics::{Pool, add_scaled, distance, norm};
use crate::thresholds::{CAPTURE_RADIUS, CLEAR, GAIN, NEAR, SLIGHT};

/// The scales of a first point are found anew at most so often.
const MOST_RESCALINGS: usize = 4;
/// The lengths that are tried, each far shorter than the last, to step off a special point.
pub(super) const DEPARTURES: usize = 3;

impl Solver<'_> {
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
            let (fastest, is_on_wall) =
                (self.fastest(node.tangent), self.arrays.walls[pinned].contains(&node.y[pinned]));
            (pinned, reuses) =
                (if is_on_wall && self.part(node, pinned, fastest).abs() > SLIGHT { pinned } else { fastest }, false);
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
}

impl Tracer<'_> {
    /// Begins a branch at a point that is near one, unless that is listed. Returns whether it did.
    pub fn adopt(
        &mut self,
        node: &mut Node,
        pinned: usize,
        reuses: bool,
        way: Option<f64>,
        mut pool: Pool,
    ) -> Try<bool> {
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
        if solver.find(self.ledger.read(), node, None, pool.scope())?.is_some() {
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
            // A point on a wall that the branch crosses could be corrected to beyond it.
            let (fastest, is_on_wall) =
                (solver.fastest(node.tangent), |&j: &usize| solver.arrays.walls[j].contains(&node.y[j]));
            (0..y.len()).filter(is_on_wall).find(|&j| solver.part(&node, j, fastest).abs() > SLIGHT).unwrap_or(fastest)
        };
        self.adopt(&mut node, pinned, true, None, pool)
    }
}
