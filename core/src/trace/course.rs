//! Where the path stands. All but `u` is ambient, so it passes from chart to chart unchanged.

use super::Progress;
use super::equilibrium::Finding;
use crate::error::Ending;
use crate::numerics::{Cubic, Pool, difference, distance, dot, norm, scale};
use crate::settings::Settings;

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub(crate) enum Route {
    #[default]
    Isocline,
    Flow,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Pace {
    pub route: Route,
    /// The problem's length scale.
    pub length: f64,
    /// A path farther than this many length scales from its start has escaped.
    pub horizon: f64,
    pub arc: f64,
    /// The next step to try, as a length and, along the flow, as a time.
    pub step: f64,
    pub time_step: f64,
    /// The sign of λ when it was last clear.
    pub side: f64,
    /// Whether |λ| was falling.
    pub falling: bool,
    /// The second-smallest singular value, which vanishes where isoclines cross, and the distance to that place.
    pub separation: f64,
    pub crossing: Option<f64>,
    /// The angle by which the worst chart so far may have turned the bearing.
    pub bearing_doubt: f64,
    /// Whether |X| has exceeded the paper's ρ.
    pub armed: bool,
    pub from_equilibrium: bool,
    pub moved_in_chart: bool,
    pub energy: Option<f64>,
    /// |X|.
    pub speed: f64,
    /// The largest |X| since the latest equilibrium.
    pub fastest: f64,
    /// Why the path ends at the present point, once what lies before it is reported.
    pub ending: Option<Ending>,
    /// The latest equilibrium: its error, its arc length, and whether it is isolated.
    pub latest: Option<(f64, f64, bool)>,
}

pub(crate) struct Course<'a> {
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
    /// Low and high for each coordinate.
    pub bounds: &'a mut [f64],
    pub pace: &'a mut Pace,
}

impl<'a> Course<'a> {
    pub const fn len(n: usize, m: usize) -> usize {
        9 * n + m
    }

    /// The point comes first in storage.
    pub fn new((n, m): (usize, usize), pace: &'a mut Pace, pool: &mut Pool<'a>) -> Self {
        let [point, bearing, tangent, turning, origin, origin_tangent, latest] =
            core::array::from_fn(|_| pool.claim(n));
        let (bounds, u) = (pool.claim(2 * n), pool.claim(m));
        Self { point, u, bearing, tangent, turning, origin, origin_tangent, latest, bounds, pace }
    }

    /// The length scale grows with the distance from the start, so that an open isocline ends in few steps.
    pub fn local_length(&self) -> f64 {
        self.pace.length + 0.2 * distance(self.point, self.origin)
    }

    pub fn within_bounds(&self, point: &[f64], slack: f64) -> bool {
        point.iter().zip(self.bounds.as_chunks().0).all(|(x, [low, high])| (low - slack..=high + slack).contains(x))
    }

    /// Marks the present point and tangent as the start.
    pub fn set_out(&mut self, from_equilibrium: bool) {
        self.origin.copy_from_slice(self.point);
        self.origin_tangent.copy_from_slice(self.tangent);
        self.pace.from_equilibrium = from_equilibrium;
        (self.pace.side, self.pace.step) = (1.0, 0.1 * self.pace.length);
    }

    /// Shortens the next step, or ends the path if it cannot be shorter.
    pub fn reject(&mut self, step: f64, ending: Ending) -> Progress {
        self.pace.step = step;
        let shortest = 1e-10 * self.pace.length + 1e-14 * norm(self.point);
        if step > shortest { Progress::Retry } else { Progress::Ended(ending) }
    }

    /// Whether a finding is the latest equilibrium over again, or more of the same set of zeros.
    pub fn repeats(&mut self, finding: &Finding) -> bool {
        let Some((error, arc, isolated)) = &mut self.pace.latest else { return false };
        let (verdict, gap) = (&finding.verdict, 2.0 * (*error + finding.verdict.error) + 1e-9 * self.pace.length);
        let along = (verdict.arc - *arc).abs();
        let hugged = self.pace.fastest <= 0.02 * norm(finding.gradient) * self.pace.length.max(0.1 * along);
        if !*isolated && !verdict.isolated && (along <= self.pace.length || hugged) {
            *arc = verdict.arc;
            return true;
        }
        distance(self.latest, finding.point) <= gap && along <= 4.0 * gap + 0.1 * self.pace.length
    }

    pub fn remember(&mut self, finding: &Finding) {
        self.latest.copy_from_slice(finding.point);
        self.pace.fastest = 0.0;
        self.pace.latest = Some((finding.verdict.error, finding.verdict.arc, finding.verdict.isolated));
    }

    /// The share of a step at which the path ends, if it does.
    fn limit(
        &self,
        (to, tangent): (&[f64], &[f64]),
        span: f64,
        gap: f64,
        settings: &Settings,
        mut pool: Pool,
    ) -> Option<(f64, Ending)> {
        let mut first: Option<(f64, Ending)> = None;
        let mut offer = |t: f64, ending| first = first.filter(|(earlier, _)| *earlier <= t).or(Some((t, ending)));
        for (i, &[low, high]) in self.bounds.as_chunks().0.iter().enumerate() {
            // A path may run along a wall, and rounding must not take it across.
            let slack = 1e-9 * self.pace.length;
            if let Some(wall) = (to[i] < low - slack).then_some(low).or((to[i] > high + slack).then_some(high)) {
                offer(
                    Cubic::new(self.point[i] - wall, span * self.tangent[i], to[i] - wall, span * tangent[i]).root(),
                    Ending::Bounds,
                );
            }
        }
        if let Some(left) = settings.max_length.map(|most| most - self.pace.arc).filter(|&left| left <= span) {
            offer((left / span).max(0.0), Ending::Length);
        }
        if distance(to, self.origin) > self.pace.horizon * self.pace.length {
            offer(1.0, Ending::Escaped);
        }
        let offset = pool.zeros(to.len());
        let [before, after] = [&*self.point, to].map(|point| {
            difference(offset, point, self.origin);
            dot(offset, self.origin_tangent)
        });
        let alignment = [&*self.tangent, tangent].map(|tangent| dot(tangent, self.origin_tangent));
        if self.pace.route == Route::Isocline && before < 0.0 && after >= 0.0 && self.pace.arc > 4.0 * gap {
            let t = Cubic::new(before, span * alignment[0], after, span * alignment[1]).root();
            Cubic::between(t, [self.point, self.tangent, to, tangent], span, offset);
            if distance(offset, self.origin) <= gap + 1e-3 * span && alignment[0].max(alignment[1]) > 0.98 {
                offer(t, Ending::Closed);
            }
        }
        first
    }

    /// Moves along a step of length `span` to its end, or to where the path ends on the way.
    /// Returns whether the path ends; the point is then interpolated, and `u` is not that point's.
    pub fn travel(
        &mut self,
        (to, tangent): (&[f64], &[f64]),
        span: f64,
        gap: f64,
        settings: &Settings,
        mut pool: Pool,
    ) -> bool {
        let limit = self.limit((to, tangent), span, gap, settings, pool.scope());
        let reached = pool.copy(to);
        if let Some((t, _)) = limit {
            Cubic::between(t, [self.point, self.tangent, to, tangent], span, reached);
        }
        difference(self.turning, tangent, self.tangent);
        scale(self.turning, if span > 0.0 { 1.0 / span } else { 0.0 });
        self.point.copy_from_slice(reached);
        self.tangent.copy_from_slice(tangent);
        self.pace.arc += span * limit.map_or(1.0, |(t, _)| t);
        (self.pace.ending, self.pace.moved_in_chart) = (limit.map(|(_, ending)| ending), true);
        limit.is_some()
    }

    /// After `travel`: whether a zero met on that step lies on the path and is new.
    pub fn admits(&mut self, finding: &Finding, gap: f64) -> bool {
        let slack = finding.verdict.error + 1e-9 * self.pace.length;
        let at_start = self.pace.from_equilibrium && distance(finding.point, self.origin) <= gap + slack;
        let beyond = self.pace.ending.is_some() && finding.verdict.arc > self.pace.arc + slack;
        if at_start
            && self.pace.arc > 4.0 * gap
            && self.pace.ending.is_none()
            && dot(self.tangent, self.origin_tangent).abs() > 0.98
        {
            self.pace.ending = Some(Ending::Closed);
        }
        let closing = at_start && self.pace.ending == Some(Ending::Closed);
        !beyond && !closing && self.within_bounds(finding.point, slack) && !self.repeats(finding)
    }
}
