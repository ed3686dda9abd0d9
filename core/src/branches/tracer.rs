//! One step along a curve: predict, correct, look for special points, and choose the next step.

use super::archive::{End, Ledger, Special, Stored};
use super::conflicts::Marks;
use super::loci::Locus;
use super::node::{Facts, Node};
use super::solver::{Fault, Solver, Try, tried};
use super::storage::Shape;
use crate::nonlinear::Ruling;
use crate::numerics::{LARGEST_DENSE, Pool, add_scaled, largest, scale};
use crate::thresholds::{AIM, CAPTURE_RADIUS, CLEAR, DIP, GAIN, HALF_DIGITS, NARROWER, NEAR, SIX_DIGITS};

/// A step is at most this many times the last, since the slopes before it must still tell of it.
const MOST_GROWTH: f64 = 2.5;
/// A step that cannot land on a wall goes this fraction of the way there.
const TO_WALL: f64 = 0.9;
/// The noise is measured anew once the scales have changed by so many decades.
const GAUGED_DECADES: f64 = 3.0;
/// Beyond this size a square would soon overflow.
const FARTHEST: f64 = 1e100;

/// How closely a curve is followed.
pub(super) struct Pace {
    /// The longest step, and the most that the tangent may change in one.
    pub stride: f64,
    pub turn: f64,
    /// A variable's extent counts as at least this fraction of its scale, as it must while little is known.
    pub least_extent: f64,
    /// The least scale of a parameter whose range begins at 0, as a fraction of that.
    pub least_parameter: f64,
}

impl Pace {
    const CLOSE: Self = Self { stride: 0.04, turn: 0.25, least_extent: 0.01, least_parameter: 1e-3 };
    /// Where each step has a price.
    const THRIFTY: Self = Self { stride: 0.25, turn: 0.6, least_extent: 0.2, least_parameter: 0.02 };
}

#[derive(Clone, Copy, Default)]
pub(super) struct Walk {
    pub stride: f64,
    /// Those of the node before the present one, if there is any, and of the present one.
    pub previous: Option<Facts>,
    pub current: Facts,
    /// Whether it has come back to the first point, to go the other way.
    pub has_reversed: bool,
    /// The kinks that it has crossed since its steps were last long.
    pub hops: u32,
    /// How far it has gone since the parameter last moved.
    pub upright: f64,
    /// How much the scales have changed since the noise was measured.
    pub decades: f64,
}

pub(super) struct Tracer<'a> {
    pub solver: Solver<'a>,
    pub ledger: Ledger<'a>,
    pub marks: Marks<'a>,
    pub walk: &'a mut Walk,
    pub previous: Node<'a>,
    pub current: Node<'a>,
}

impl Solver<'_> {
    pub fn pace(&self) -> Pace {
        if self.state.precision.is_cheap && self.shape.n <= LARGEST_DENSE { Pace::CLOSE } else { Pace::THRIFTY }
    }

    pub fn node<'p>(&self, pool: &mut Pool<'p>) -> Node<'p> {
        Node::new(self.shape, Facts::default(), pool)
    }

    /// The length of the way between two nodes.
    pub fn arc(&self, a: &Node, b: &Node, along: usize) -> f64 {
        (b.y[along] - a.y[along]).abs() / self.arrays.scales[along]
    }

    /// How much the tangent changes between two nodes. A chord that is not their mean counts too: it shows a leap to
    /// another branch.
    pub fn turn(&self, a: &Node, b: &Node, along: usize) -> f64 {
        let (arc, parts) =
            (self.arc(a, b, along), |j| [a, b].map(|node| self.part(node, j, along) * self.arrays.scales[j]));
        let misfit = self.clear_length(|j| 0.5 * (b.y[j] - a.y[j] - 0.5 * arc * (parts(j)[0] + parts(j)[1])));
        self.most(|j| parts(j)[1] - parts(j)[0]).max(if misfit > 0.0 { 2.0 * CLEAR * misfit / arc } else { 0.0 })
    }

    pub fn stored<'n>(&'n self, node: &'n Node) -> Stored<'n> {
        let is_neutral = |&i: &usize| {
            self.growth(node, i).abs() <= node.errors[i]
                || node.facts.is_upright && node.values()[i][0].abs() <= crate::numerics::NEGLIGIBLE
        };
        let (unstable, count) =
            (node.facts.signature.unstable, if self.state.locus.is_none() { node.facts.count } else { 0 });
        let neutral = (unstable as usize..count).filter(is_neutral).count() as u32;
        Stored { y: node.y, tangent: node.tangent, scales: self.arrays.scales, counts: [unstable, neutral] }
    }

    /// Whether a variable without bounds is far beyond the start, and the parameters have all but stopped.
    pub fn has_escaped(&self, node: &Node) -> bool {
        let (Shape { n, width, .. }, along) = (self.shape, self.fastest(node.tangent));
        let size = Some(largest(&self.arrays.origin[..n])).filter(|size| size.is_normal()).unwrap_or(1.0);
        let is_upright = (n..width)
            .all(|j| (self.part(node, j, along) * self.arrays.scales[j]).abs() < SIX_DIGITS * self.arrays.sizes[j]);
        let is_open = |&j: &usize| (self.arrays.walls[j][1] - self.arrays.walls[j][0]).is_infinite();
        (0..n).filter(is_open).any(|j| node.y[j].abs() > if is_upright { size / HALF_DIGITS } else { FARTHEST })
    }

    /// Corrects a predicted node, and completes it.
    pub fn land(&mut self, node: &mut Node, before: &Node, pinned: usize, reach: f64, mut pool: Pool) -> Try {
        self.correct(node.y, pinned, reach, true, pool.scope())?;
        self.examine(node, Some(before), pool)
    }
}

impl Tracer<'_> {
    /// Makes a node the present one, and adds it to the branch.
    pub fn move_to(&mut self, node: &Node) -> Try {
        self.ledger.push(self.solver.stored(node)).map_err(Fault::Over)?;
        if node.y != self.current.y {
            self.previous.copy_from(&self.current);
            self.walk.previous = Some(self.current.facts);
        }
        self.current.copy_from(node);
        let Solver { arrays, shape, .. } = &mut self.solver;
        for (j, &y) in node.y.iter().enumerate() {
            arrays.extents[j] = [arrays.extents[j][0].min(y), arrays.extents[j][1].max(y)];
            let is_open = (arrays.walls[j][1] - arrays.walls[j][0]).is_infinite() && arrays.periods[j].is_infinite();
            // A subspace is kept in units of the sizes.
            arrays.sizes[j] =
                if is_open && !shape.is_matrix_free() { arrays.sizes[j].max(y.abs()) } else { arrays.sizes[j] };
        }
        Ok(())
    }

    /// Where the node before lies, in steps of this length from the present one. `None` if it tells nothing.
    pub fn behind(&self, along: usize, stride: f64) -> Option<f64> {
        let place = (self.previous.y[along] - self.current.y[along]) / self.current.tangent[along] / stride;
        let is_alike = self.previous.tangent[along] * self.current.tangent[along] > 0.0;
        (self.walk.previous.is_some() && is_alike && place < 0.0).then_some(place)
    }

    /// Goes along the parabola that also passes through the node before.
    fn predict(&self, along: usize, stride: f64, out: &mut [f64]) {
        let (behind, Node { y, tangent, .. }) =
            (self.behind(along, stride).filter(|&place| place < -CAPTURE_RADIUS), &self.current);
        for (j, out) in out.iter_mut().enumerate() {
            let bend =
                behind.map_or(0.0, |place| (self.previous.y[j] - y[j] - place * stride * tangent[j]) / (place * place));
            *out = y[j] + stride * tangent[j] + bend;
        }
    }

    /// The first wall that the predicted point is beyond: its unknown, its value, and the way there along the tangent.
    fn wall_before(&self, predicted: &[f64]) -> Option<(usize, f64, f64)> {
        let (Node { y, tangent, .. }, arrays) = (&self.current, &self.solver.arrays);
        let heads_out = |&j: &usize| tangent[j].abs() > self.solver.state.precision.flatness() * arrays.scales[j];
        let walls = (0..y.len()).filter(heads_out).map(|j| (j, arrays.walls[j][usize::from(tangent[j] > 0.0)]));
        // On a branch that lies in a wall, the way out is only the tangent's noise. The corrector tells if it is more.
        let tolerance = self.solver.state.precision.tolerance();
        let lies_in = |j: usize, wall: f64| {
            (y[j] - wall).abs() <= arrays.floors[j] + tolerance * arrays.scales[j]
                && tangent[j].abs() < NEAR * arrays.scales[j]
        };
        let passed = walls.filter(|&(j, wall)| (predicted[j] - wall) * tangent[j] >= 0.0 && !lies_in(j, wall));
        passed.map(|(j, wall)| (j, wall, (wall - y[j]) / tangent[j])).min_by(|a, b| a.2.total_cmp(&b.2))
    }

    /// Cuts the step at the branch's first point, if it passes that.
    fn closes(&mut self, next: &mut Node, mut pool: Pool) -> Try<bool> {
        let (places, solver) = (self.ledger.open(), &mut self.solver);
        if self.walk.has_reversed || places.len() < 3 {
            return Ok(false);
        }
        let (first, [scales, twin]) =
            (self.ledger.read().point(places.start), [(); 2].map(|()| pool.copy(solver.arrays.scales)));
        let ends =
            [&self.current, &*next].map(|node| Stored { y: node.y, tangent: node.tangent, scales, counts: [0; 2] });
        match solver.foot(ends, first.y, 0.0) {
            Some(foot) if solver.coincides(foot, first.y, twin, pool.scope())? => {
                (0..twin.len()).for_each(|j| next.y[j] = twin[j] + solver.gap(j, first.y[j], twin[j]));
                next.y
                    .iter_mut()
                    .zip(first.y)
                    .zip(&*solver.arrays.periods)
                    .filter(|(_, period)| period.is_infinite())
                    .for_each(|((y, first), _)| *y = *first);
                solver.examine(next, Some(&self.current), pool)?;
                Ok(true)
            }
            _ => Ok(false),
        }
    }

    /// Tries a step of this length. The inner error is the factor by which a step that is too long must shrink.
    fn try_step(
        &mut self,
        along: usize,
        stride: f64,
        wall: Option<(usize, f64)>,
        mut pool: Pool,
    ) -> Try<Result<Option<End>, f64>> {
        let mut next = self.solver.node(&mut pool);
        self.predict(along, stride, next.y);
        wall.into_iter().for_each(|(j, value)| next.y[j] = value);
        self.solver.land(&mut next, &self.current, wall.map_or(along, |(j, _)| j), 0.5 * stride, pool.scope())?;
        let growth = match self.rule(&next, along) {
            Ruling::Accepted(growth) => growth,
            Ruling::Rejected(cut) => return Ok(Err(cut)),
        };
        let closes = self.closes(&mut next, pool.scope())?;
        let is_on_wall = wall.is_some() || closes;
        let before = self.ledger.open().end.saturating_sub(2).max(self.ledger.open().start);
        if !is_on_wall
            && let Some((place, length)) = self.solver.find(self.ledger.read(), &next, Some(before), pool.scope())?
        {
            // Shorter steps show whether this one has leapt. If not, they close the gap to the listed piece.
            let is_long = stride > CLEAR * self.solver.state.precision.shortest();
            if is_long || self.repair(place, length) {
                return Ok(Err(NARROWER));
            }
            self.list_meeting(pool)?;
            return Ok(Ok(Some(End::Joined)));
        }
        if let Some(end) = self.pass(&next, along, pool.scope())? {
            return Ok(Ok(Some(end)));
        }
        self.move_to(&next)?;
        self.walk.upright = if next.facts.is_upright { self.walk.upright + stride } else { 0.0 };
        self.walk.decades += libm::log10(self.solver.rescale(next.y, next.tangent, stride));
        if self.walk.decades > GAUGED_DECADES {
            self.walk.decades = 0.0;
            self.solver.gauge(next.y, pool)?;
        }
        self.walk.stride = (growth.min(MOST_GROWTH) * stride).min(self.solver.pace().stride);
        if let Some(locus) =
            self.solver.state.locus.filter(|locus| matches!(locus.kind, Special::Hopf | Special::Torus))
        {
            self.solver.state.locus = Some(Locus { pitch: self.solver.pair(next.values(), locus.pitch)[1], ..locus });
        }
        Ok(Ok(closes.then_some(End::Closed)))
    }

    /// Ends the branch on a wall that is within reach of its tangent: where branches cross there, or the field ends.
    fn reach_wall(&mut self, reach: f64, mut pool: Pool) -> Try<Option<End>> {
        let mut last = self.solver.node(&mut pool);
        last.copy_from(&self.current);
        add_scaled(last.y, reach, last.tangent);
        let Some((j, value, way)) = self.wall_before(last.y) else { return Ok(None) };
        last.y.copy_from_slice(self.current.y);
        add_scaled(last.y, way, last.tangent);
        last.y[j] = value;
        self.solver.clamp(last.y);
        self.move_to(&last)?;
        Ok(Some(self.end_at(j)))
    }

    fn end_at(&self, wall: usize) -> End {
        if wall < self.solver.shape.n { End::Wall } else { End::Range }
    }

    /// Returns why the branch ends, if it does.
    pub fn advance(&mut self, mut pool: Pool) -> Try<Option<End>> {
        let (precision, length) = (self.solver.state.precision, self.solver.length(self.current.tangent));
        scale(self.current.tangent, 1.0 / length);
        let (along, predicted) = (self.solver.fastest(self.current.tangent), pool.zeros(self.current.y.len()));
        if self.solver.has_escaped(&self.current) {
            return Ok(Some(End::Escaped));
        }
        self.walk.stride = self.walk.stride.min(self.cautious_stride()).max(precision.shortest());
        self.predict(along, self.walk.stride, predicted);
        let wall = self.wall_before(predicted);
        let stride = match wall {
            Some((j, _, way)) if way <= precision.shortest() => return Ok(Some(self.end_at(j))),
            Some((.., way)) => way.min(self.walk.stride / GAIN),
            None => self.walk.stride,
        };
        let (fault, cut) = match self.try_step(along, stride, wall.map(|(j, value, _)| (j, value)), pool.scope()) {
            Ok(Ok(end)) => {
                self.walk.hops = if stride > CLEAR * self.hop() { 0 } else { self.walk.hops };
                return Ok(end.or(wall.map(|(j, ..)| self.end_at(j))));
            }
            Ok(Err(cut)) => (Fault::Lost, cut),
            Err(fault @ Fault::Over(_)) => return Err(fault),
            // Each further try would fill the subspace again.
            Err(Fault::Stiff) => return Ok(Some(End::Stiff)),
            Err(fault) => (fault, NARROWER),
        };
        // A branch may still turn just before a wall, so it goes on for as long as it can tell.
        let is_shortest = self.walk.stride <= precision.shortest();
        let reach =
            if is_shortest { precision.resolution() } else { precision.blur().max(DIP * precision.resolution()) };
        if let Some(end) = self.reach_wall(reach, pool.scope())? {
            return Ok(Some(end));
        }
        self.walk.stride = if wall.is_some() { (TO_WALL * stride).min(AIM * self.walk.stride) } else { cut * stride };
        if is_shortest && fault == Fault::Singular && !precision.is_central() {
            // A slow eigenvalue may only be lost in the errors of forward differences.
            (self.solver.state.precision.is_careful, self.walk.stride) = (true, NEAR);
            return Ok(None);
        }
        if !is_shortest || tried(self.cross_kink(pool))?.is_some() {
            return Ok(None);
        }
        Ok(Some(fault.into()))
    }
}
