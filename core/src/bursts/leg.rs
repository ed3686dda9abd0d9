//! One leg: a patch of bursts that climbs along an isocline or descends with the flow, up to an equilibrium.

use super::chart::{CHART_ROUNDS, Chart, Isocline, shortened, unit};
use super::frame::average;
use super::patch::Patch;
use super::storage::Arrays;
use super::trial::{Progress, Trial};
use super::{Vector, still, thermal_width};
use crate::equilibrium::Doubt;
use crate::error::Ending;
use crate::numerics::{NEGLIGIBLE, Random, distance};
use crate::thresholds::{DEVIATIONS, GAIN, RESCALE, UNCERTAINTIES, WIDER};
use core::f64::consts::TAU;

/// Steps aim at a drift that is off by this fraction of what the chart foretold.
const MISS: f64 = 0.2;
/// No step need be shorter than this fraction of the thermal width. A longer one can miss a pass that is kT high.
const LEAST_STEP: f64 = 0.6;
/// Where noise hides the miss, a step may be this fraction of the way so far, which shows how large features are.
const OF_WAY: f64 = 0.2;
/// In radians. A longer step of a molecule could pass a whole barrier of a torsion.
const MOST_TURN: f64 = 0.25;
/// The most by which one round changes the radius.
const DOUBLING: f64 = 2.0;
/// The rounds in which a leg settles at its origin, or makes for a zero that it does not reach.
const FEW_ROUNDS: u32 = 8;
/// A leg that needs more rounds between two equilibria goes in circles, as a rule.
const MOST_ROUNDS: u32 = 160;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Errand {
    /// To a zero nearby, along the isocline through the origin.
    #[default]
    Solve,
    /// Along that isocline, or away from an origin that is an equilibrium.
    Climb,
    Descend,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Phase {
    /// All bursts start from one state.
    #[default]
    Scatter,
    /// The patch stays at the anchor, until there is a chart.
    Settle,
    Travel,
    /// Newton's method, on ever smaller patches.
    Approach,
    Judge,
    /// One round tests the still variables. It is not kept, since its starts are off the patch.
    Raise,
}

/// Why a leg stops.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Halt {
    /// It is about to leave an equilibrium at which it began.
    AtRest,
    /// It is near a zero, which may be a known one.
    Near,
    Judged,
    Lost(Ending),
}

#[derive(Clone, Copy, Default)]
pub(super) struct Leg {
    pub errand: Errand,
    phase: Phase,
    /// Whether it began at a known equilibrium, and the index there.
    pub origin_unstable: Option<u32>,
    /// Whether it drives the coordinate along its heading, and leaves all else to relax. A molecule leaves a sink so, since
    /// its slopes change within one burst.
    is_held: bool,
    /// The first round that charts may use, and the one that is run next.
    first: u32,
    pub round: u32,
    /// Rounds in this phase, and in travel.
    rounds: u32,
    travelled: u32,
    /// Rounds that failed in a row.
    failures: u32,
    /// No zero is approached for this many rounds.
    calm: u32,
    pub chart: Chart,
    pub trial: Trial,
    /// The longest step, in noise lengths.
    radius: f64,
    /// The least rate at the origin, which gives the thermal width.
    pub rate: f64,
    width: f64,
    /// In kT.
    work: f64,
    pub arc_length: f64,
    /// The arc length at the origin.
    departure: f64,
}

impl Leg {
    /// All bursts of the first round start from `state`. A leg from an equilibrium has that as its anchor and center.
    pub fn new(errand: Errand, origin_unstable: Option<u32>, round: u32, state: &[f64], starts: &mut [f64]) -> Self {
        starts.chunks_exact_mut(state.len()).for_each(|start| start.copy_from_slice(state));
        Self { errand, origin_unstable, round, radius: 1.0, rate: 0.5, width: 1.0, ..Self::default() }
    }

    pub fn is_judging(&self) -> bool {
        matches!(self.phase, Phase::Judge | Phase::Raise)
    }

    pub fn has_chart(&self) -> bool {
        self.phase != Phase::Scatter && self.round > self.first
    }

    pub fn has_full_chart(&self) -> bool {
        self.has_chart() && self.round >= self.first + CHART_ROUNDS
    }

    pub fn usual_width(&self) -> f64 {
        thermal_width(self.rate).min(self.radius / LEAST_STEP).max(0.5 * self.radius)
    }

    fn enter(&mut self, phase: Phase) {
        (self.phase, self.rounds) = (phase, 0);
    }

    /// Takes in the round that was run, unless most of it failed.
    fn accept(&mut self, arrays: &mut Arrays) -> bool {
        let (Arrays { archive, frame, pool, .. }, latest) = (arrays, self.round..self.round + 1);
        frame.align_rounds(archive, latest.clone());
        let (n, [starts, ends]) = (archive.n, archive.rows(self.round));
        // A run that blew up may still end on finite numbers.
        let farthest = RESCALE * (self.radius + self.chart.drift.norm());
        for (start, end) in starts.chunks_exact(n).zip(ends.chunks_exact_mut(n)).filter(|_| self.has_full_chart()) {
            end[0] = if frame.locate(end).metric_distance(&frame.locate(start)) < farthest { end[0] } else { f64::NAN };
        }
        if 4 * archive.bursts(latest.clone()).count() < archive.size {
            return false;
        }
        let mut pool = pool.scope();
        let center = pool.claim(n);
        average(center, archive.all(latest).map(|burst| (1.0, burst.start)));
        self.arc_length += if self.has_chart() { distance(center, frame.center) } else { 0.0 };
        frame.center.copy_from_slice(center);
        (self.round, self.rounds, self.failures) = (self.round + 1, self.rounds + 1, 0);
        true
    }

    /// Runs the round again, nearer to the last one.
    fn step_back(&mut self, arrays: &mut Arrays) -> Result<Patch, Halt> {
        self.failures += 1;
        if !self.has_chart() || self.failures > FEW_ROUNDS {
            return Err(Halt::Lost(Ending::NotFinite));
        }
        self.radius /= DOUBLING;
        Ok(Patch::thin(arrays.frame.pull(arrays.vectors.step) / DOUBLING, self.width / DOUBLING))
    }

    /// Starts the second round from the ends of the first, as they are.
    fn heal(&mut self, arrays: &mut Arrays) {
        let (Arrays { archive, frame, vectors, .. }, last) = (arrays, self.round - 1);
        if self.origin_unstable.is_none() {
            average(vectors.anchor, archive.bursts(last..self.round).map(|burst| (1.0, burst.end)));
        }
        vectors.origin.copy_from_slice(vectors.anchor);
        vectors.step.fill(0.0);
        let (size, mut from) = (archive.size, 0);
        for row in 0..size / 2 {
            from = (from..from + size)
                .map(|row| row % size)
                .find(|&row| archive.burst(last, row).has_ended())
                .unwrap_or(0);
            frame.confine(archive.restart(self.round, row, from));
            from += 1;
        }
        archive.repeat_starts(self.round);
        self.first = self.round;
        self.enter(Phase::Settle);
    }

    /// Sets the radius by how well the last chart foretold the drift here. One burst further, fast errors are gone.
    fn control(&mut self, arrays: &mut Arrays) {
        let (Chart { map, drift, latest, .. }, step) = (self.chart, arrays.frame.pull(arrays.vectors.step));
        let change = self.chart.jacobian() * step;
        let error = (map * (latest - arrays.frame.pull(arrays.vectors.expected))).norm();
        let chance = 1.0 / libm::sqrt(arrays.archive.size as f64);
        let allowed = MISS * ((map * drift).norm() + (map * change).norm());
        let [proved, unrefuted] = [error + chance, error - DEVIATIONS * chance]
            .map(|miss| self.radius * libm::sqrt(allowed / miss.max(NEGLIGIBLE)).clamp(1.0 / DOUBLING, DOUBLING));
        arrays.frame.align(arrays.vectors.origin);
        let way = arrays.frame.distance(arrays.vectors.origin, arrays.frame.center);
        let most = self.radius.max(DOUBLING * step.norm());
        self.radius = proved
            .max(unrefuted.min((OF_WAY * way).max(LEAST_STEP * thermal_width(self.rate))))
            .min(most)
            .max(LEAST_STEP);
        if arrays.frame.is_rigid {
            self.radius = self.radius.min(MOST_TURN / arrays.frame.scales[0]);
        }
    }

    fn patch(&self, middle: Vector) -> Patch {
        let width = self.usual_width();
        // Long steps leave a curved manifold, so the chart must know the slopes across it too.
        Patch { middle, width, thickness: 0.5 * (width - thermal_width(self.rate)).max(0.0) }
    }

    fn settle(&mut self, arrays: &mut Arrays) -> Result<Patch, Halt> {
        let chart = self.chart;
        // A known equilibrium has a better rate than any chart.
        if self.origin_unstable.is_none() {
            self.rate += GAIN * (chart.least_rate.min(0.5) - self.rate);
        }
        self.radius = LEAST_STEP * thermal_width(self.rate);
        let is_widening =
            self.origin_unstable.is_none() && self.rate > WIDER * chart.least_rate && self.rounds < FEW_ROUNDS;
        if self.rounds + 1 < CHART_ROUNDS || is_widening {
            return Ok(self.patch(arrays.frame.locate(arrays.vectors.anchor)));
        }
        let (root, heading) = (chart.root(), arrays.frame.pull(arrays.vectors.heading));
        let chance = UNCERTAINTIES / libm::sqrt(f64::from(CHART_ROUNDS) * arrays.archive.size as f64);
        let is_near = root.norm() < DOUBLING * self.usual_width();
        let is_at_rest = self.origin_unstable.is_some() || is_near || (chart.map * chart.drift).norm() < chance;
        self.enter(Phase::Travel);
        match self.errand {
            Errand::Descend => {
                // The first steps from a saddle go one way, whatever the noise says.
                self.calm = if self.origin_unstable.is_some() { 2 } else { 0 };
                self.descend(arrays)
            }
            Errand::Climb if is_at_rest => Err(Halt::AtRest),
            _ => {
                arrays.frame.push(arrays.vectors.bearing, &unit(chart.drift));
                arrays.frame.push(arrays.vectors.heading, &unit(if heading.dot(&root) < 0.0 { -root } else { root }));
                if is_near { self.begin_approach(root) } else { self.climb(arrays) }
            }
        }
    }

    /// Leaves the equilibrium at the center, which has this index, along the heading.
    pub fn depart(&mut self, unstable: u32, arrays: &mut Arrays) -> Patch {
        let Arrays { frame, vectors, .. } = arrays;
        if frame.pull(vectors.heading).norm() == 0.0 {
            frame.push(vectors.heading, &self.chart.softest());
        }
        let mut heading = unit(frame.pull(vectors.heading));
        self.is_held = frame.is_rigid && unstable == 0;
        if self.is_held {
            heading = self.chart.held(&heading).tangent.0;
        } else {
            // Where the slope is lost in the noise, the drift is taken to oppose the step.
            let lean = if unstable == 0 { -self.chart.slope_error } else { 0.0 };
            frame.push(vectors.bearing, &unit(self.chart.jacobian() * heading + heading * lean));
        }
        arrays.vectors.origin.copy_from_slice(arrays.frame.center);
        (self.errand, self.origin_unstable) = (Errand::Climb, Some(unstable));
        (self.calm, self.travelled, self.work, self.departure) = (2, 0, 0.0, self.arc_length);
        self.enter(Phase::Travel);
        self.patch(self.chart.towards_root(self.radius) + heading * self.radius)
    }

    fn climb(&mut self, arrays: &mut Arrays) -> Result<Patch, Halt> {
        let (Arrays { frame, vectors, archive, .. }, chart, radius) = (arrays, self.chart, self.radius);
        // Projection on each new chart carries the bearing along a curved manifold.
        let [bearing, heading] = [&*vectors.bearing, &*vectors.heading].map(|vector| unit(frame.pull(vector)));
        let Isocline { nearest: (nearest, level), tangent: (tangent, slope) } =
            if self.is_held { chart.held(&heading) } else { chart.isocline(&bearing, &heading) };
        if self.calm == 0 {
            if slope < 0.0 && level + radius * slope < 0.0 {
                return self.begin_approach(nearest - tangent * (level / slope));
            }
            let has_overshot = level < -UNCERTAINTIES / libm::sqrt(archive.size as f64);
            // Noise can hide a shallow zero from the isocline.
            let is_beside = chart.unstable > self.origin_unstable.unwrap_or(0)
                && chart.root().norm() < self.usual_width().max(radius);
            if has_overshot || is_beside {
                return self.begin_approach(self.towards_zero(radius));
            }
        }
        // Half of Newton's correction is enough, since much of it is noise. What relaxes by itself lags behind, and needs
        // it all. Far from the line the leg slows down.
        let correction = if self.is_held { nearest } else { nearest * 0.5 };
        let step = shortened(correction, radius)
            + tangent * (radius * radius / (2.0 * correction.norm()).clamp(radius, 3.0 * radius));
        if !self.is_held {
            frame.push(vectors.bearing, &bearing);
            // One poor tangent must not turn the leg around.
            frame.push(vectors.heading, &(heading + (tangent - heading) * GAIN));
        }
        Ok(self.patch(step))
    }

    fn descend(&mut self, arrays: &mut Arrays) -> Result<Patch, Halt> {
        if self.calm > 0 && self.travelled < 2 {
            return Ok(self.patch(unit(arrays.frame.pull(arrays.vectors.heading)) * self.usual_width()));
        }
        let step = self.chart.flow(self.radius);
        let is_near = self.chart.unstable == 0 && self.chart.root().norm() < 0.5 * self.usual_width();
        if self.calm == 0 && is_near { self.begin_approach(step) } else { Ok(self.patch(step)) }
    }

    /// A descent keeps to the flow, since Newton's method would as soon go to a saddle.
    fn towards_zero(&self, radius: f64) -> Vector {
        match self.errand {
            Errand::Descend => self.chart.flow(radius),
            _ if self.is_held && self.chart.unstable > 0 => self.chart.towards_pass(radius),
            _ => self.chart.towards_root(radius),
        }
    }

    fn begin_approach(&mut self, step: Vector) -> Result<Patch, Halt> {
        self.enter(Phase::Approach);
        Ok(self.patch(shortened(step, self.radius)))
    }

    fn approach(&mut self, arrays: &mut Arrays) -> Result<Patch, Halt> {
        let (root, floor) = (self.chart.root(), thermal_width(self.rate));
        // Over this length the drift changes by its noise.
        let small = floor.max(1.0 / self.chart.least_rate);
        if root.norm() < self.usual_width() && self.usual_width() <= small {
            return Err(Halt::Near);
        }
        let step = self.towards_zero(self.radius);
        let radius = (GAIN * self.radius).max(DOUBLING * step.norm()).max(small).min(self.radius);
        self.rounds -= u32::from(DOUBLING * radius < self.radius);
        self.radius = radius;
        Ok(if self.rounds < FEW_ROUNDS { self.patch(step) } else { self.pass_by(arrays) })
    }

    /// Travels on from a place that has no zero.
    pub fn pass_by(&mut self, arrays: &mut Arrays) -> Patch {
        let [bearing, heading] = [&*arrays.vectors.bearing, &*arrays.vectors.heading].map(|v| arrays.frame.pull(v));
        if bearing.dot(&self.chart.drift) < 0.0 {
            arrays.frame.push(arrays.vectors.bearing, &-bearing);
        }
        self.calm = CHART_ROUNDS;
        self.enter(Phase::Travel);
        self.patch(if self.errand == Errand::Descend {
            self.chart.flow(self.radius)
        } else {
            unit(heading) * self.radius
        })
    }

    /// Begins to gather the bursts that judge the zero nearby.
    pub fn judge(&mut self, arrays: &mut Arrays) -> Patch {
        arrays.frame.align(arrays.vectors.origin);
        let way = arrays.frame.distance(arrays.vectors.origin, arrays.frame.center);
        self.trial = Trial::new(self.round, self.chart.least_rate.max(self.rate), way);
        self.enter(Phase::Judge);
        Patch::thin(self.towards_zero(self.radius), self.trial.width)
    }

    /// Whether a step leads out of the bounds, or the center has run off.
    fn check_course(&self, step: &Vector, arrays: &mut Arrays) -> Result<(), Halt> {
        let (Arrays { frame, vectors, pool, .. }, mut has_left) = (arrays, false);
        let mut pool = pool.scope();
        let target = pool.copy(frame.center);
        frame.shift(target, step);
        for (i, &[low, high]) in frame.bounds.iter().enumerate().filter(|&(i, _)| frame.periods[i].is_infinite()) {
            let (x, margin) = (frame.center[i], 0.5 * self.width * frame.scales[i]);
            has_left |= (target[i] < low && x < low + margin) || (target[i] > high && x > high - margin);
            let wall = if x < vectors.start[i] { low } else { high };
            if wall.is_infinite() && (x - vectors.start[i]).abs() > vectors.horizon[i] {
                return Err(Halt::Lost(Ending::Escaped));
            }
        }
        if has_left && self.errand != Errand::Descend { Err(Halt::Lost(Ending::Bounds)) } else { Ok(()) }
    }

    /// Whether noise has carried a descent back over the saddle that it left. It would end in the other basin.
    fn has_crossed_back(&self, Arrays { frame, vectors, .. }: &mut Arrays) -> bool {
        if self.errand != Errand::Descend || self.origin_unstable.is_none() || self.calm > 0 {
            return false;
        }
        frame.align(vectors.anchor);
        let (saddle, step) = (frame.locate(vectors.anchor), frame.pull(vectors.step).norm());
        saddle.dot(&frame.pull(vectors.heading)) > 0.0
            && frame.distance(vectors.anchor, frame.center) < DOUBLING * (step + self.width)
    }

    fn steer(&mut self, arrays: &mut Arrays) -> Result<Patch, Halt> {
        let rounds = self.first.max(self.round.saturating_sub(CHART_ROUNDS))..self.round;
        let growth = if self.has_full_chart() { self.chart.growth } else { 0.0 };
        self.chart =
            Chart::fit(&mut arrays.archive, rounds, &mut arrays.frame, self.width, growth, arrays.pool.scope());
        match self.phase {
            Phase::Scatter | Phase::Settle => self.settle(arrays),
            _ if self.has_crossed_back(arrays) => Err(Halt::Lost(Ending::Closed)),
            // A held coordinate can wind on for ever, with one torsion turning against another.
            Phase::Travel
                if self.travelled >= MOST_ROUNDS || (self.is_held && self.arc_length > self.departure + TAU) =>
            {
                Err(Halt::Lost(Ending::Steps))
            }
            Phase::Travel => {
                self.control(arrays);
                (self.calm, self.travelled) = (self.calm.saturating_sub(1), self.travelled + 1);
                let patch = if self.errand == Errand::Descend { self.descend(arrays) } else { self.climb(arrays) }?;
                if self.phase == Phase::Travel {
                    self.check_course(&patch.middle, arrays)?;
                }
                Ok(patch)
            }
            Phase::Approach => self.approach(arrays),
            Phase::Judge | Phase::Raise => {
                match self.trial.resume(self.round, self.towards_zero(self.trial.width), arrays) {
                    Progress::Go(patch) => Ok(patch),
                    Progress::Decided => Err(Halt::Judged),
                    Progress::Strayed => {
                        self.travelled += self.rounds;
                        Ok(self.pass_by(arrays))
                    }
                }
            }
        }
    }

    /// Takes in the ends of a round. Returns the next patch, unless the next starts are already written.
    pub fn resume(&mut self, arrays: &mut Arrays, most_work: f64) -> Result<Option<Patch>, Halt> {
        if let (Phase::Raise, Some(verdict)) = (self.phase, &mut self.trial.verdict) {
            arrays.frame.align_rounds(&mut arrays.archive, self.round..self.round + 1);
            let is_harmless = still::is_harmless(&arrays.archive, self.trial.first..self.round);
            verdict.doubt.take_if(|_| is_harmless);
            return Err(Halt::Judged);
        }
        match (self.accept(arrays), self.phase) {
            (false, _) => self.step_back(arrays).map(Some),
            (true, Phase::Scatter) => {
                self.heal(arrays);
                Ok(None)
            }
            (true, _) => {
                let patch = match self.steer(arrays) {
                    Err(Halt::Judged) if self.trial.verdict.is_some_and(|last| last.doubt == Some(Doubt::Still)) => {
                        still::raise(&mut arrays.archive, self.trial.first..self.round, &arrays.frame);
                        self.enter(Phase::Raise);
                        return Ok(None);
                    }
                    outcome => outcome?,
                };
                if self.errand == Errand::Climb && self.phase != Phase::Settle {
                    let held = self.is_held.then(|| arrays.frame.pull(arrays.vectors.heading));
                    self.work = (self.work + self.chart.work(&patch.middle, held)).max(0.0);
                }
                if self.work > most_work { Err(Halt::Lost(Ending::Length)) } else { Ok(Some(patch)) }
            }
        }
    }

    /// Writes the starts of the next round.
    pub fn order(&mut self, patch: &Patch, arrays: &mut Arrays, random: Random) -> Result<(), Ending> {
        let (Arrays { archive, frame, vectors, pool, .. }, chart) = (arrays, &self.chart);
        (patch.middle.norm() + patch.width + chart.map.norm()).is_finite().then_some(()).ok_or(Ending::PoorFit)?;
        frame.push(vectors.step, &patch.middle);
        frame.push(vectors.expected, &(chart.drift + chart.jacobian() * patch.middle));
        self.width = patch.width;
        patch.fill(archive, self.round, frame, chart, random, pool.scope());
        Ok(())
    }
}
