//! Where the path stands. All but `u` is ambient, so it passes from chart to chart unchanged.

use super::newton::TrustRegion;
use super::{Progress, Refusal};
use crate::coordinates::Coordinates;
use crate::dimensions::Dimensions;
use crate::equilibrium::{Finding, Verdict};
use crate::error::Ending;
use crate::numerics::{Cubic, NEGLIGIBLE, Pool, combine, difference, distance, dot, norm, scale, total};
use crate::settings::Settings;
use crate::thresholds::{NEAR, SAME_PLACE, SLIGHT};

/// The first step, as a fraction of the length scale.
pub(crate) const FIRST_STEP: f64 = 0.1;
/// The length scale grows by this fraction of the distance from the start.
const WIDENING: f64 = 0.2;
/// No step is shorter than this fraction of the point's size: some fifty last digits.
pub(crate) const POINT_GRAIN: f64 = 1e-14;
/// A curve closes only after it has gone this many closing gaps, or it would close on its first step.
const LEAST_LOOP: f64 = 4.0;
/// Its two tangents must then have this cosine, or it only crosses itself.
const ALIGNED: f64 = 0.98;

/// What a path follows.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub enum Route {
    /// A generalized isocline.
    #[default]
    Isocline,
    /// An orbit of the field.
    Flow,
    /// The iterates of Newton's method.
    Newton,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct StepState {
    pub route: Route,
    /// The problem's length scale.
    pub length: f64,
    /// A path farther than this many length scales from its start has escaped.
    pub horizon: f64,
    pub arc: f64,
    /// The arc length and |X| in the user's units.
    pub shown_arc: f64,
    pub shown_speed: f64,
    pub trust: TrustRegion,
    /// The next step to try, as a length and, along the flow, as a time.
    pub step: f64,
    pub time_step: Option<f64>,
    /// The sign of λ when it was last clear.
    pub side: f64,
    /// Whether |λ| was falling.
    pub falling: bool,
    /// The second-smallest singular value, which vanishes where isoclines cross, and the distance to that place.
    pub separation: f64,
    pub crossing: Option<f64>,
    /// The angle by which the worst chart so far may have turned the bearing.
    pub bearing_uncertainty: f64,
    /// Whether |X| has exceeded the paper's ρ.
    pub armed: bool,
    /// Whether the bearing and the tangent have been chosen, and whether that was at an equilibrium.
    pub has_departed: bool,
    pub from_equilibrium: bool,
    /// Whether the path only looks for zeros, so that its curve need not be accurate.
    pub scouts: bool,
    pub moved_in_chart: bool,
    pub energy: Option<f64>,
    /// |X|.
    pub speed: f64,
    /// The largest |X| since the latest equilibrium.
    pub fastest: f64,
    /// Why the path ends at the present point, once what lies before it is reported.
    pub ending: Option<Ending>,
    pub latest: Option<Latest>,
    /// Why the latest piece of work refused a step or a patch, if it did.
    pub refusal: Option<Refusal>,
}

/// What is remembered of the latest equilibrium.
#[derive(Clone, Copy)]
pub(crate) struct Latest {
    error: f64,
    arc: f64,
    isolated: bool,
}

pub(crate) struct PathState<'a> {
    pub point: &'a mut [f64],
    pub u: &'a mut [f64],
    /// V and Z.
    pub bearing: &'a mut [f64],
    pub tangent: &'a mut [f64],
    /// dZ/ds over the last step.
    pub turning: &'a mut [f64],
    pub origin: &'a mut [f64],
    pub origin_tangent: &'a mut [f64],
    pub latest: &'a mut [f64],
    /// X at the point.
    pub field: &'a mut [f64],
    pub coordinates: Coordinates<'a>,
    pub state: &'a mut StepState,
}

impl<'a> PathState<'a> {
    const fn lens(n: usize, m: usize) -> [usize; 9] {
        [n, n, n, n, n, n, n, n, m]
    }

    pub const fn len(n: usize, m: usize) -> usize {
        total(Self::lens(n, m))
    }

    pub fn new(
        Dimensions { n, m }: Dimensions,
        coordinates: Coordinates<'a>,
        state: &'a mut StepState,
        pool: &mut Pool<'a>,
    ) -> Self {
        let [point, bearing, tangent, turning, origin, origin_tangent, latest, field, u] =
            Self::lens(n, m).map(|len| pool.claim(len));
        Self { point, u, bearing, tangent, turning, origin, origin_tangent, latest, field, coordinates, state }
    }

    /// The length scale grows with the distance from the start, so that an open isocline ends in few steps.
    pub fn local_length(&self) -> f64 {
        self.state.length + WIDENING * distance(self.point, self.origin)
    }

    /// Notes the energy and the field at the present point, given by its components in `basis`.
    pub fn observe(&mut self, energy: Option<f64>, basis: &[f64], field: &[f64], pool: Pool) {
        (self.state.energy, self.state.speed) = (energy, norm(field));
        combine(self.field, basis, field);
        self.state.shown_speed = self.coordinates.speed(basis, field, pool);
    }

    /// Marks the present point and tangent as the start.
    pub fn set_out(&mut self, from_equilibrium: bool) {
        self.origin.copy_from_slice(self.point);
        self.origin_tangent.copy_from_slice(self.tangent);
        self.state.from_equilibrium = from_equilibrium;
        (self.state.side, self.state.step) = (1.0, FIRST_STEP * self.state.length);
    }

    pub fn scale_time_step(&mut self, factor: f64) {
        self.state.time_step = self.state.time_step.map(|time| (factor * time).min(1.0 / NEGLIGIBLE));
    }

    /// Shortens the next step, or ends the path if it cannot be shorter.
    pub fn reject(&mut self, step: f64, refusal: Refusal) -> Progress {
        (self.state.step, self.state.refusal) = (step, Some(refusal));
        let shortest = SAME_PLACE * self.state.length + POINT_GRAIN * norm(self.point);
        if step > shortest { Progress::Retry } else { Progress::Ended(refusal.ending()) }
    }

    /// Whether a finding is the latest equilibrium over again, or more of the same set of zeros.
    pub fn repeats(&mut self, finding: &Finding) -> bool {
        let Some(Latest { error, arc, isolated }) = &mut self.state.latest else { return false };
        let (verdict, gap) =
            (&finding.verdict, 2.0 * (*error + finding.verdict.error) + SAME_PLACE * self.state.length);
        let along = (verdict.arc - *arc).abs();
        let hugged = self.state.fastest <= NEAR * norm(finding.jacobian) * self.state.length.max(FIRST_STEP * along);
        if !*isolated && !verdict.isolated && (along <= self.state.length || hugged) {
            *arc = verdict.arc;
            return true;
        }
        distance(self.latest, finding.point) <= gap && along <= LEAST_LOOP * gap + FIRST_STEP * self.state.length
    }

    pub fn remember(&mut self, finding: &Finding) {
        self.latest.copy_from_slice(finding.point);
        self.state.fastest = 0.0;
        let Verdict { error, arc, isolated, .. } = *finding.verdict;
        self.state.latest = Some(Latest { error, arc, isolated });
    }

    /// The fraction of a step at which the path ends, if it does.
    fn limit(
        &self,
        to: &[f64],
        tangent: &[f64],
        span: f64,
        gap: f64,
        settings: &Settings,
        mut pool: Pool,
    ) -> Option<(f64, Ending)> {
        let mut first: Option<(f64, Ending)> = None;
        let mut offer = |t: f64, ending| first = first.filter(|(earlier, _)| *earlier <= t).or(Some((t, ending)));
        for (i, [low, high]) in self.coordinates.walls().enumerate() {
            // A path may run along a wall, and rounding must not take it across.
            let slack = SAME_PLACE * self.state.length;
            if let Some(wall) = (to[i] < low - slack).then_some(low).or((to[i] > high + slack).then_some(high)) {
                offer(
                    Cubic::new(self.point[i] - wall, span * self.tangent[i], to[i] - wall, span * tangent[i]).root(),
                    Ending::Bounds,
                );
            }
        }
        if let Some(left) = settings
            .max_length
            .map(|most| (most - self.state.shown_arc) / self.coordinates.stretch(tangent, pool.scope()))
            .filter(|&left| left <= span)
        {
            offer((left / span).max(0.0), Ending::Length);
        }
        if distance(to, self.origin) > self.state.horizon * self.state.length {
            offer(1.0, Ending::Escaped);
        }
        let offset = pool.zeros(to.len());
        let [before, after] = [&*self.point, to].map(|point| {
            difference(offset, point, self.origin);
            dot(offset, self.origin_tangent)
        });
        let alignment = [&*self.tangent, tangent].map(|tangent| dot(tangent, self.origin_tangent));
        if self.state.route == Route::Isocline && before < 0.0 && after >= 0.0 && self.state.arc > LEAST_LOOP * gap {
            let t = Cubic::new(before, span * alignment[0], after, span * alignment[1]).root();
            Cubic::between(t, [self.point, self.tangent, to, tangent], span, offset);
            if distance(offset, self.origin) <= gap + SLIGHT * span && alignment[0].max(alignment[1]) > ALIGNED {
                offer(t, Ending::Closed);
            }
        }
        first
    }

    /// Moves along a step of length `span` to its end, or to where the path ends on the way.
    /// Returns whether the path ends; the point is then interpolated, and `u` is not that point's.
    pub fn travel(
        &mut self,
        to: &[f64],
        tangent: &[f64],
        span: f64,
        gap: f64,
        settings: &Settings,
        mut pool: Pool,
    ) -> bool {
        self.coordinates.nearest_image(self.origin, to);
        self.coordinates.nearest_image(self.latest, to);
        let limit = self.limit(to, tangent, span, gap, settings, pool.scope());
        let reached = pool.copy(to);
        if let Some((t, _)) = limit {
            Cubic::between(t, [self.point, self.tangent, to, tangent], span, reached);
        }
        difference(self.turning, to, self.point);
        self.state.shown_arc += self.coordinates.stretch(self.turning, pool) * span * limit.map_or(1.0, |(t, _)| t);
        difference(self.turning, tangent, self.tangent);
        scale(self.turning, if span > 0.0 { 1.0 / span } else { 0.0 });
        self.point.copy_from_slice(reached);
        self.tangent.copy_from_slice(tangent);
        self.state.arc += span * limit.map_or(1.0, |(t, _)| t);
        (self.state.ending, self.state.moved_in_chart) = (limit.map(|(_, ending)| ending), true);
        limit.is_some()
    }

    /// Whether a zero that the flow or Newton's method has reached lies in the box. The path then ends at it.
    pub fn settles_at(&mut self, finding: &mut Finding) -> bool {
        let is_inside = self.coordinates.contains(finding.point, finding.verdict.error);
        if is_inside {
            finding.verdict.arc = self.state.arc + distance(finding.point, self.point);
            self.state.ending = Some(Ending::Settled);
        }
        is_inside
    }

    /// After `travel`: whether a zero met on that step lies on the path and is new.
    pub fn admits(&mut self, finding: &Finding, gap: f64) -> bool {
        let slack = finding.verdict.error + SAME_PLACE * self.state.length;
        let at_start = self.state.from_equilibrium && distance(finding.point, self.origin) <= gap + slack;
        let beyond = self.state.ending.is_some() && finding.verdict.arc > self.state.arc + slack;
        if at_start
            && self.state.arc > LEAST_LOOP * gap
            && self.state.ending.is_none()
            && dot(self.tangent, self.origin_tangent).abs() > ALIGNED
        {
            self.state.ending = Some(Ending::Closed);
        }
        let closing = at_start && self.state.ending == Some(Ending::Closed);
        !beyond && !closing && self.coordinates.contains(finding.point, finding.verdict.error) && !self.repeats(finding)
    }
}
