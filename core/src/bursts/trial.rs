//! Gathers bursts around a proposed point until they decide, and chooses how wide their patch is.

use super::Vector;
use super::archive::KEPT_ROUNDS;
use super::chart::CHART_ROUNDS;
use super::frame::average;
use super::patch::Patch;
use super::storage::Arrays;
use super::thermal_width;
use super::verdict::{BLUR, Verdict};
use crate::equilibrium::Doubt;
use crate::thresholds::{AIM, WIDER};

/// In noise lengths. A narrower patch shows no more detail, since a burst blurs that much.
const NARROWEST: f64 = 1.0;
/// Across a patch in which the drift changes by this many noise lengths, a few rounds show its slope.
const CLEAR_CHANGE: f64 = 0.75;
/// A patch may have this fraction of the thermal width, since a pass may be less than kT high.
const OF_THERMAL_WIDTH: f64 = 0.6;
/// Or it may have this fraction of the way from the last equilibrium, which shows how large features are.
const OF_WAY: f64 = 0.125;
/// After this many rounds in doubt the patch widens further. Rounds that the patch has left behind get as many.
const PATIENCE: u32 = 10;
/// Rounds go on until the place has a standard error of this fraction of the thermal width, or of a wider patch.
const PRECISION: f64 = 1.0 / 7.0;

#[derive(Clone, Copy, Default)]
pub(super) struct Trial {
    /// The round at which it began, and the first that still counts.
    begun: u32,
    pub first: u32,
    next_look: u32,
    pub width: f64,
    /// What the way allows, and what cubes have ruled out.
    allowed: f64,
    ceiling: f64,
    /// Of the latest look.
    pub verdict: Option<Verdict>,
}

pub(super) enum Progress {
    Go(Patch),
    /// The verdict is final.
    Decided,
    /// The patch went after a zero that is not there.
    Strayed,
}

impl Trial {
    /// `round` is the next, and `way` the distance from the leg's origin.
    pub fn new(round: u32, rate: f64, way: f64) -> Self {
        let mut trial = Self { begun: round, allowed: OF_WAY * way, ceiling: f64::INFINITY, ..Self::default() };
        trial.restart(round);
        trial.choose_width(rate, 1.0);
        trial
    }

    fn restart(&mut self, round: u32) {
        (self.first, self.next_look, self.verdict) = (round, round + CHART_ROUNDS, None);
    }

    fn choose_width(&mut self, rate: f64, boldness: f64) {
        let allowed = boldness * self.allowed.max(OF_THERMAL_WIDTH * thermal_width(rate)).max(NARROWEST);
        self.width = allowed.min(CLEAR_CHANGE / rate).min(self.ceiling).max(NARROWEST);
    }

    /// Leaves out the first rounds, if the patch has moved away from them.
    fn forget(&mut self, round: u32, arrays: &mut Arrays) {
        let mut pool = arrays.pool.scope();
        let mean = pool.claim(arrays.archive.n);
        while self.first + 1 < round {
            average(mean, arrays.archive.all(self.first..self.first + 1).map(|burst| (1.0, burst.start)));
            if arrays.frame.locate(mean).norm() < 0.7 * self.width {
                break;
            }
            self.first += 1;
        }
    }

    /// Looks at the rounds before `round`, if it is time. By the latest chart, `step` leads towards the zero.
    pub fn resume(&mut self, round: u32, step: Vector, arrays: &mut Arrays) -> Progress {
        let is_last = round - self.begun + 1 >= KEPT_ROUNDS;
        if round >= self.next_look || is_last {
            arrays.frame.align_rounds(&mut arrays.archive, self.first..round);
            self.forget(round, arrays);
            let (rounds, Arrays { archive, frame, finding, pool, .. }) = (round - self.first, &mut *arrays);
            // Ever rarer looks give chance fewer tries.
            self.next_look = round + 1 + rounds / 8;
            if rounds >= CHART_ROUNDS {
                self.verdict = Verdict::new(archive, self.first..round, frame, finding, pool.scope());
                if let Some(progress) = self.verdict.and_then(|verdict| self.weigh(&verdict, round)) {
                    return progress;
                }
            }
        }
        if is_last {
            return Progress::Decided;
        }
        if self.first - self.begun > PATIENCE && self.ceiling.is_infinite() {
            return Progress::Strayed;
        }
        // Much of either step is noise.
        let middle = match self.verdict {
            Some(verdict) if verdict.is_surrounded => arrays.frame.locate(arrays.finding.aim) * 0.5,
            _ => step * 0.5,
        };
        Progress::Go(Patch::thin(middle, self.width))
    }

    fn weigh(&mut self, verdict: &Verdict, round: u32) -> Option<Progress> {
        let ([rate, deviation], rounds) = (verdict.least_rate, round - self.first);

        if verdict.is_too_wide {
            self.ceiling = self.ceiling.min((self.width / WIDER).max(AIM * BLUR));
            if self.width > BLUR {
                self.width = self.ceiling;
                self.restart(round);
                return None;
            }
        }
        let is_precise = verdict.deviation < PRECISION * thermal_width(rate).max(self.width) || rounds >= 2 * PATIENCE;
        let is_unfair = matches!(verdict.doubt, Some(Doubt::Failures | Doubt::Leaps | Doubt::Bound));
        let is_hopeless = rounds > PATIENCE && (is_unfair || !verdict.has_memory);
        if verdict.doubt.is_some_and(|doubt| doubt != Doubt::Still) {
            let boldness = (f64::from(rounds) / f64::from(PATIENCE)).max(1.0);
            let former = self.width;
            self.choose_width(rate + deviation, boldness * boldness);
            self.width = self.width.clamp(former, WIDER * former);
        }
        (is_hopeless || (verdict.is_established() && is_precise)).then_some(Progress::Decided)
    }
}
