//! Moves a branch past the special points within a step, and lists them.

use super::archive::{End, Special, Verdict};
use super::bracket::Bracket;
use super::node::{FLIP, Node};
use super::solver::{Fault, Try};
use super::tracer::Tracer;
use crate::numerics::{Pool, scale};
use crate::thresholds::CLEAR;

/// A step with more special points than this is cut.
const MOST_IN_STEP: usize = 8;
/// Two finds of one point are no more than about this many resolutions apart.
const WIDEST_TWINS: f64 = 100.0;

impl Tracer<'_> {
    /// Lists a special point. One that two curves share is listed once, with the smaller error.
    pub fn list(&mut self, node: &Node, errors: &[f64], verdict: Verdict) -> Try {
        let (solver, archive) = (&self.solver, self.ledger.read());
        let precision = solver.state.precision;
        let twin = (0..archive.counts.specials).find(|&place| {
            let ((stored, old, _), is_shared) =
                (archive.special(place), |kind| kind == Special::Branch || kind == Special::BogdanovTakens);
            // What seems to be a fold or a kink may be a crossing, seen from a branch that cannot be followed through it.
            let fraction = match (is_shared(old.kind), is_shared(verdict.kind), old.is_smooth && verdict.is_smooth) {
                (true, true, _) | (true, _, false) | (_, true, false) => precision.resolution(),
                (false, false, true) => return false,
                _ if [old.kind, verdict.kind]
                    .iter()
                    .all(|kind| matches!(kind, Special::Fold | Special::Branch | Special::Kink)) =>
                {
                    precision.blur()
                }
                _ => return false,
            };
            let reach = |j: usize| {
                // The errors of a candidate may be so wide that they would take in other points.
                let scale = stored.scales[j].min(solver.arrays.scales[j]);
                (errors[j] + old.errors[j]).min(WIDEST_TWINS * precision.resolution() * scale) + fraction * scale
            };
            (0..errors.len()).all(|j| solver.gap(j, node.y[j], stored.y[j]).abs() <= reach(j))
        });
        let mut verdict = verdict;
        if let Some((_, old, multiplicity)) = twin.map(|place| archive.special(place)) {
            let rank = |kind, is_established: bool, errors| {
                (!is_established, kind == Special::Kink, kind != Special::Branch, solver.length(errors))
            };
            if rank(old.kind, old.is_established, old.errors) <= rank(verdict.kind, verdict.is_established, errors) {
                return Ok(());
            }
            verdict.multiplicity = verdict.multiplicity.max(multiplicity);
        }
        let place = twin.unwrap_or(archive.counts.specials);
        // It stays with the branch that found it first, which would find it again if that were followed anew.
        let branch = twin.map_or(archive.counts.branches - 1, |place| archive.special(place).1.branch);
        self.ledger.list([place, branch], solver.stored(node), errors, verdict).map_err(Fault::Over)
    }

    /// Branches that meet with one tangent have a branch point there, which no test shows.
    pub fn list_meeting(&mut self, mut pool: Pool) -> Try {
        let (mut node, errors) = (self.solver.node(&mut pool), pool.copy(self.solver.arrays.scales));
        node.copy_from(&self.current);
        scale(errors, CLEAR * self.solver.state.precision.resolution());
        let verdict = Verdict { is_established: false, is_smooth: true, ..Verdict::at_kink(Special::Branch) };
        if self.solver.state.locus.is_none() { self.list(&node, errors, verdict) } else { Ok(()) }
    }

    /// Moves past each special point on the way to a node. Returns why the curve ends at one, if it does.
    pub fn pass(&mut self, end: &Node, along: usize, mut pool: Pool) -> Try<Option<End>> {
        let ([low, high, mut zero], errors) = ([(); 3].map(|()| self.solver.node(&mut pool)), pool.zeros(end.y.len()));
        let mut bracket = Bracket { low, high, along };
        for _ in 0..MOST_IN_STEP {
            if self.current.change(end, self.solver.shape).is_none() {
                return Ok(None);
            }
            bracket.low.copy_from(&self.current);
            bracket.high.copy_from(end);
            let verdict = self.solver.pin_down(&mut bracket, self.walk.upright, &mut zero, errors, pool.scope())?;
            let kind = self.solver.state.locus.map(|locus| locus.kind);
            let is_last = verdict.kind == Special::BogdanovTakens && kind != Some(Special::Fold);
            self.move_to(&bracket.low)?;
            zero.facts.signature.unstable =
                bracket.low.facts.signature.unstable.min(bracket.high.facts.signature.unstable);
            zero.facts.is_upright = false;
            self.ledger.push(self.solver.stored(&zero)).map_err(Fault::Over)?;
            // A curve of tori also ends where its multipliers meet at −1.
            let is_flip = is_last
                && self.solver.state.locus.is_some_and(|locus| kind == Some(Special::Torus) && locus.pitch > -FLIP);
            if !is_flip && (kind.is_none() || verdict.is_smooth) {
                self.list(&zero, errors, verdict)?;
            }
            if is_last {
                return Ok(Some(End::Resonance));
            }
            self.move_to(&bracket.high)?;
        }
        Err(Fault::Lost)
    }
}
