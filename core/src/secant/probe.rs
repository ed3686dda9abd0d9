//! Gathers the evidence for a zero of an outside field from two probes along its weakest direction, and bounds its
//! error.

use super::newton::NewtonState;
use super::{Outcome, SPACING, Stage, Walker, newton_step};
use crate::equilibrium::Verdict;
use crate::geometry::Attempt;
use crate::numerics::{
    Decomposition, LARGEST_DENSE, Lu, Pool, add_scaled, all_finite, difference, dot, largest, norm, project, scale,
};
use crate::trace::zero::{
    CLEAR, Convergence, Degeneracy, MARGIN, PROBE_ERRORS, Regularity, Zero, degenerate_zero, is_regular,
    stays_clear_of_zero,
};
use crate::trace::{Route, SAME_PLACE};

/// The probes lie at least this many spacings of the differences away, and at most the second share of the length
/// scale.
const NEAREST_PROBE: f64 = 10.0;
const FARTHEST_PROBE: f64 = 0.1;
/// A singular value below this share of the largest is lost in the differences.
const SINGULAR: f64 = 1e-10;
/// With eight good digits in the answers, a field vanishes at this share of its strength.
const VANISHING: f64 = 1e-8;
/// Around a set of zeros it must have risen to this share within the last step.
const RISEN: f64 = 1e-5;
/// The weakest equation changes along the weakest direction if it has this share of the whole change.
const OWN_CHANGE: f64 = 0.02;
/// A residual that a move of this share of the probes' offset would remove is no sign of a near miss.
const REMOVABLE: f64 = 1e-2;
/// The rounding error of an answer, as a share of the field's change over the length scale, and that of a point.
const ROUNDING: f64 = 1e3 * f64::EPSILON;
const POINT_ROUNDING: f64 = 4.0 * f64::EPSILON;
/// Below this share of the length scale, Newton's step is what answers with eight good digits leave of it.
const CONVERGED: f64 = 1e-7;

/// Two zeros are told apart once they lie this many uncertainties from each other. At a double root the parabola has
/// them four apart.
const RESOLVED_PAIR: f64 = 30.0;

/// A kink bends at every scale, so the length scale shrinks only this often.
const MOST_ZOOMS: u32 = 2;

/// What the two probes showed.
struct Probes<'a> {
    /// ∇X as it was measured, with its parts, and the field at the candidate.
    gradient: &'a [f64],
    parts: &'a Decomposition<'a>,
    field: &'a [f64],
    /// The change of the field at `offset` ahead and behind.
    changes: [&'a [f64]; 2],
    offset: f64,
    length: f64,
    uncertainty: f64,
    /// The size of the field on the path, and over the last step if the path crossed a zero there.
    peak: f64,
    flank: Option<f64>,
    is_flat: bool,
}

impl Probes<'_> {
    fn weakest(&self) -> f64 {
        self.parts.values[self.parts.weak()]
    }

    fn strength(&self) -> f64 {
        self.peak.max(self.parts.strongest * self.length)
    }

    /// The change of the weakest mixture of the equations.
    fn weak_change(&self, change: &[f64]) -> f64 {
        dot(self.parts.left(self.parts.weak()), change)
    }

    /// Whether an equation that changes at this `rate` stays clear of zero.
    fn misses(&self, here: f64, [ahead, behind]: [f64; 2], rate: f64) -> bool {
        let share = self.offset / self.length;
        let explained = REMOVABLE * self.offset * rate + ROUNDING * (ahead.abs() + behind.abs()) / (share * share);
        here.abs() > explained && stays_clear_of_zero([here + behind, here, here + ahead], share)
    }
}

impl Regularity for Probes<'_> {
    /// Newton's steps show the distance to the zero only roughly, so they count twice.
    fn convergence(&self) -> Option<Convergence> {
        (self.weakest() > SINGULAR * self.parts.strongest)
            .then_some(Convergence { error: 2.0 * self.uncertainty, farthest_probe: self.offset })
    }

    /// A chord has the mean of the slopes at its ends.
    fn rate_ratio(&mut self, side: f64) -> Attempt<f64> {
        Ok(2.0 * self.weak_change(self.changes[usize::from(side < 0.0)]) / (side * self.offset * self.weakest()) - 1.0)
    }
}

impl Degeneracy for Probes<'_> {
    /// On a plateau the field is tiny too, but it is so for a whole step on either side.
    fn rises(&mut self) -> Attempt<bool> {
        Ok(self.is_isolated()? || self.flank.is_none_or(|flank| flank >= RISEN * self.strength()))
    }

    fn vanishes(&mut self) -> Attempt<bool> {
        Ok(self.strength() > 0.0 && norm(self.field) <= VANISHING * self.strength())
    }

    /// One equation, or their weakest mixture, may stay clear of zero however small it is beside the others.
    fn is_near_miss(&mut self) -> Attempt<bool> {
        let (m, rounding) =
            (self.field.len(), ROUNDING * self.parts.strongest * self.length / (REMOVABLE * self.offset));
        let row = |i: usize| self.gradient[i..].iter().step_by(m).map(|entry| entry.abs()).sum();
        Ok(self.misses(
            self.weak_change(self.field),
            self.changes.map(|change| self.weak_change(change)),
            self.weakest() + rounding,
        ) || (self.is_flat
            && (0..m).any(|i| self.misses(self.field[i], self.changes.map(|change| change[i]), row(i)))))
    }

    /// Along a set of zeros the field changes only across the set, if at all.
    fn is_isolated(&mut self) -> Attempt<bool> {
        Ok(self
            .changes
            .iter()
            .any(|change| self.weak_change(change).abs() > OWN_CHANGE * norm(change) + CLEAR * norm(self.field)))
    }
}

impl Walker<'_, '_> {
    /// Well beyond both the error and the place where ∇X was measured.
    fn probe_offset(&self) -> f64 {
        (NEAREST_PROBE * self.spacing())
            .max(if self.state.newton.probes_nearby {
                0.0
            } else {
                2.0 * PROBE_ERRORS * self.state.newton.uncertainty()
            })
            .min(FARTHEST_PROBE * self.length())
    }

    /// Asks for the field on both sides along the weakest direction.
    pub(super) fn probe(&mut self, mut pool: Pool) -> Attempt<Outcome> {
        let parts = Decomposition::new(self.context.finding.gradient, self.step.len(), &mut pool);
        self.step.copy_from_slice(parts.right(parts.weak()));
        scale(self.step, self.probe_offset());
        match self.aim_both_ways(pool.scope()) {
            Ok(()) => self.ask(Stage::Probe, 2),
            Err(_) => self.conclude(false, pool),
        }
    }

    /// At a step ahead of the root and a step behind it. The step ends up pointing behind.
    fn aim_both_ways(&mut self, mut pool: Pool) -> Attempt<()> {
        self.aim_at(true, 0, pool.scope())?;
        scale(self.step, -1.0);
        self.aim_at(true, 1, pool)
    }

    /// The change of the field at each probe. Where it is undefined on one side, it is continued by odd reflection.
    fn read_probes<'p>(&self, pool: &mut Pool<'p>) -> [&'p [f64]; 2] {
        let m = self.step.len();
        let mut changes = [0, 1].map(|slot| {
            let change = pool.zeros(m);
            project(change, self.root.basis, self.context.batch.buffer.vector(slot));
            add_scaled(change, 1.0, &self.beyond[slot * m..]);
            add_scaled(change, -1.0, self.root.field);
            change
        });
        if let Some(undefined) = changes.iter().position(|change| !all_finite(change)) {
            (0..m).for_each(|i| changes[undefined][i] = -changes[1 - undefined][i]);
        }
        changes.map(|change| &*change)
    }

    pub(super) fn judge_probe(&mut self, mut pool: Pool) -> Attempt<Outcome> {
        let (m, offset, length, newton) = (self.step.len(), self.probe_offset(), self.length(), self.state.newton);
        let (gradient, is_flat, mut scope) =
            (&*self.context.finding.gradient, self.context.system.is_flat(), pool.scope());
        let parts = Decomposition::new(gradient, m, &mut scope);
        let mut probes = Probes {
            gradient,
            parts: &parts,
            field: self.root.field,
            changes: self.read_probes(&mut scope),
            offset,
            length,
            uncertainty: newton.uncertainty(),
            peak: self.state.peak,
            flank: (self.state.departed && self.context.path.state.route != Route::Flow).then_some(self.state.flank),
            is_flat,
        };
        let regular = is_regular(&mut probes)?;
        let [ahead, behind] = probes.changes.map(|change| probes.weak_change(change));
        // The parabola through the probes has its other zero this far away.
        let twin = (offset * (ahead - behind) / (ahead + behind)).abs();
        if !regular
            && newton.zooms == 0
            && twin < CLEAR * offset
            && twin > RESOLVED_PAIR * newton.uncertainty().max(SAME_PLACE * length)
        {
            return self.zoom(twin, pool);
        }
        // From afar, a near miss looks like a multiple root.
        if !regular && offset > NEAREST_PROBE * self.spacing() && !newton.probes_nearby {
            self.state.newton.probes_nearby = true;
            return self.probe(pool);
        }
        let degenerate = if regular { None } else { degenerate_zero(&mut probes)? };
        let leaks = is_flat && self.root.normal() > REMOVABLE * parts.strongest * offset;
        let verdict = Verdict { isolated: degenerate != Some(Zero::InSet), ..self.verdict(&probes, regular, scope) };
        let finding = &mut *self.context.finding;
        *finding.verdict = verdict;
        finding.point.copy_from_slice(self.root.point);
        finding.u.copy_from_slice(self.root.u);
        finding.field.copy_from_slice(self.root.field);
        finding.basis.copy_from_slice(self.root.basis);
        let is_found = (regular || degenerate.is_some())
            && !leaks
            && self.context.path.coordinates.contains(finding.point, verdict.error);
        let is_shown = is_found && regular && self.is_reported();
        if is_shown && !newton.is_exacting && m <= LARGEST_DENSE && self.is_marginal(pool.scope()) {
            (self.state.newton.is_exacting, self.state.newton.renewals) = (true, 1);
            return self.ask_differences(Stage::Sharpen, pool);
        }
        if is_shown && (newton.was_slow || !self.has_converged()) {
            return self.ask_verification(pool);
        }
        self.conclude(is_found, pool)
    }

    fn verdict(&self, probes: &Probes, regular: bool, mut pool: Pool) -> Verdict {
        let (&Probes { offset, length, uncertainty, .. }, path) = (probes, &*self.context.path);
        let (NewtonState { stale, discrepancy, .. }, strongest, weakest) =
            (self.state.newton, probes.parts.strongest, probes.weakest());
        let heaviest = largest(path.coordinates.weights());
        let noise = self
            .context
            .settings
            .noise
            .map_or(0.0, |[_, vectors]| heaviest * vectors * libm::sqrt(self.step.len() as f64));
        let rounding =
            POINT_ROUNDING * (norm(self.root.point) + length) * if regular { strongest / weakest } else { 1.0 };
        let rate_error = strongest * (MARGIN * stale).max(offset) / length + if regular { 0.0 } else { 2.0 * weakest };
        let measured = discrepancy.filter(|_| regular).map(|[rate, share]| {
            let unseen = SPACING + stale / length;
            [MARGIN * (rate + unseen * strongest), MARGIN * (share + unseen)]
        });
        let [rate_error, rate_share] = measured.unwrap_or([rate_error, rate_error / weakest]);
        let [bend, shift] = pool.several(self.step.len());
        // Beyond a wall the model has answered, whose error would pass for curvature.
        probes
            .changes
            .iter()
            .filter(|_| norm(self.beyond) == 0.0)
            .for_each(|change| add_scaled(bend, -0.5 / (offset * offset), change));
        newton_step(probes.gradient, bend, shift, pool.scope());
        let along = pool.zeros(path.point.len());
        difference(along, self.root.point, path.point);
        Verdict {
            residual: norm(self.root.field),
            error: rounding
                + if regular {
                    MARGIN * (uncertainty + noise / weakest)
                } else {
                    offset.max(2.0 * PROBE_ERRORS * uncertainty).min(FARTHEST_PROBE * length)
                },
            rate_error,
            rate_share,
            weak_curvature: dot(shift, probes.parts.right(probes.parts.weak())),
            regular,
            energy: self.root.energy(),
            arc: if self.state.departed { (path.state.arc + dot(along, path.tangent)).max(0.0) } else { 0.0 },
            ..Verdict::default()
        }
    }

    fn is_marginal(&mut self, pool: Pool) -> bool {
        let finding = &mut *self.context.finding;
        finding.classify(self.context.path.coordinates, self.context.settings, pool) && finding.verdict.is_marginal
    }

    /// Compares central differences, in the root's model, with the forward ones in the finding.
    pub(super) fn note_discrepancy(&mut self, mut pool: Pool) {
        let (m, gaps) = (self.step.len(), &mut *self.context.finding.gradient);
        add_scaled(gaps, -1.0, self.root_model);
        let (rate, factors) = (norm(gaps), Lu::new(pool.copy(self.root_model), m, &mut pool));
        gaps.chunks_exact_mut(m).for_each(|column| factors.solve(column));
        self.state.newton.discrepancy = Some([rate, norm(gaps)]).filter(|both| all_finite(both));
    }

    pub(super) fn is_reported(&self) -> bool {
        self.state.departed || self.context.reports_start
    }

    fn has_converged(&self) -> bool {
        self.state.newton.uncertainty() <= CONVERGED * self.length()
    }

    /// Newton's method was slow or has stalled, on noise or on a bend that the length scale hides. Several steps
    /// farther on, noise no longer shows, and a bend shows all the more, on one side at least.
    fn ask_verification(&mut self, mut pool: Pool) -> Attempt<Outcome> {
        let size = newton_step(self.context.finding.gradient, self.root.field, self.step, pool.scope());
        let stretch = self.probe_offset() / size;
        scale(self.step, stretch);
        match self.aim_both_ways(pool.scope()) {
            Ok(()) => self.ask(Stage::Verify, 2),
            Err(_) => self.conclude(self.has_converged(), pool),
        }
    }

    pub(super) fn judge_verification(&mut self, mut pool: Pool) -> Attempt<Outcome> {
        let (changes, way_back) = (self.read_probes(&mut pool), pool.zeros(self.step.len()));
        let is_straight = changes.into_iter().zip([-1.0, 1.0]).all(|(change, side)| {
            newton_step(self.context.finding.gradient, change, way_back, pool.scope());
            add_scaled(way_back, side, self.step);
            norm(way_back) < 0.5 * norm(self.step)
        });
        if !is_straight && self.state.newton.zooms < MOST_ZOOMS && self.context.settings.noise.is_none() {
            return self.zoom(self.probe_offset(), pool);
        }
        self.conclude(is_straight || self.has_converged(), pool)
    }
}
