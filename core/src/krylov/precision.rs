//! Finds the spacing at which a difference gives the best product with ∇X, and how good that is.
//!
//! Differences along one random direction are taken on a ladder of spacings. Curvature spoils the wide ones and noise the
//! narrow ones, so the two neighbours that agree best enclose the best spacing, and their gap bounds both errors.
//!
//! A variable at 0 that saturates on a tiny scale looks like noise from above. So the ladder goes on below any noise, and
//! believes the narrower spacings if their gaps close again gradually. On rounded answers they close at once, down to
//! the last digit.

use super::lengths::{gap, largest, sum};
use super::place::Place;
use super::storage::{Workspace, carve};
use crate::nonlinear::roomier_side;
use crate::numerics::{Random, dot, norm};
use crate::thresholds::{CAPTURE_RADIUS, CLEAR, GAIN, HALF_DIGITS, NEAR, RESCALE, ROUNDING, SHORT, SIX_DIGITS};
use core::task::Poll;

/// The ratio of two neighbouring spacings.
pub(super) const RUNG: f64 = 32.0;
/// From [`SHORT`], this many rungs lead down to the spacing that suits double precision.
const USUAL_RUNGS: i32 = 3;
/// The ladder reaches twelve orders of magnitude up and eighteen down, for a start that tells nothing of the scale.
const RUNGS: core::ops::Range<i32> = -8..12;

/// All of it is in units of the scales.
#[derive(Clone, Copy, Default)]
pub(super) struct Precision {
    /// How far a difference moves the variable that it moves most.
    pub spacing: f64,
    /// The error of a product with a unit vector, and the length of the error of one answer. Both err on the high side.
    pub slope_error: f64,
    pub noise: f64,
    /// Whether the answers have clearly fewer digits than a double.
    pub is_noisy: bool,
    /// The length of the product with a random unit vector, with the sign of the mean eigenvalue.
    pub rate: f64,
    /// The spacing of central differences, if products are to be taken by those.
    pub central: Option<f64>,
}

impl Precision {
    /// Central differences cost twice as much. They gain where the answers are noisy, since they can be wider.
    pub fn centered(self, size: f64) -> Self {
        Self { central: Some(libm::cbrt(size * self.spacing * self.spacing).min(CAPTURE_RADIUS * size)), ..self }
    }

    /// The error of a product, from above. Nothing is believed beyond the rounding of a long computation.
    pub fn blur(self) -> f64 {
        let gain = self.central.map_or(1.0, |central| self.spacing / central);
        (gain * self.slope_error).max(HALF_DIGITS * self.rate.abs())
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Ladder {
    /// The rung that is asked for, counted downwards. Once the ladder is climbed instead, `is_climbing` is set.
    rung: Option<i32>,
    is_climbing: bool,
    has_neighbour: bool,
    /// The point's size, and the first spacing.
    size: f64,
    top: f64,
    /// The largest of the numbers that the answers are rounded against.
    largest: f64,
    last_gap: f64,
    best: Option<Pair>,
}

/// Two neighbouring rungs.
#[derive(Clone, Copy)]
struct Pair {
    /// Their relative gap, and the same in the answers themselves.
    gap: f64,
    level: f64,
    upper: i32,
    /// Whether narrower ones have since disagreed altogether.
    is_above_hump: bool,
    precision: Precision,
}

/// Writes a random direction that leads away from any wall within `reach`. Its entries are from ½ to 1 in size.
pub(super) fn inward_direction(place: &Place, reach: f64, random: &mut Random, out: &mut [f64]) {
    random.fill_signed(out);
    out.iter_mut().for_each(|entry| *entry = 0.5 * (*entry + libm::copysign(1.0, *entry)));
    for ((entry, &[low, high]), (&x, scale)) in
        out.iter_mut().zip(place.bounds).zip(place.point.iter().zip(&*place.scales))
    {
        if (x - low).min(high - x) < reach * scale {
            *entry = libm::copysign(*entry, roomier_side(x, [low, high], reach * scale));
        }
    }
}

impl Ladder {
    fn spacing(&self, rung: f64) -> f64 {
        self.top * libm::pow(RUNG, -rung)
    }

    /// Compares the answer with its neighbour's.
    fn compare(&mut self, rung: i32, place: &mut Place, direction: &[f64], neighbour: &mut [f64]) {
        let spacing = self.spacing(rung.into());
        place.form_slope(spacing);
        // Where rounded answers have not changed at all, any two differences would agree.
        let (own, slope) = (f64::from(place.state.is_map), largest(place.answer));
        let [_, response] = sum(place.answer, own, direction);
        let is_telling = place.state.is_defined && response * spacing > own * ROUNDING * self.largest.max(spacing);
        let [miss, widest] =
            if is_telling && self.has_neighbour { gap(neighbour, place.answer) } else { [f64::INFINITY; 2] };
        let gap = (widest / slope).min(f64::INFINITY);
        let is_better = self.best.map_or(gap.is_finite(), |best| match best.is_above_hump && best.gap <= NEAR {
            true => gap < GAIN * self.last_gap.min(1.0) && gap * spacing > ROUNDING * self.largest.max(spacing),
            false => gap < best.gap && (rung <= USUAL_RUNGS || best.gap > CLEAR * SIX_DIGITS),
        });
        if is_better {
            let (upper, length) = (rung - i32::from(!self.is_climbing), norm(direction));
            let (rate, narrow) = (
                libm::copysign(norm(place.answer) / length, dot(place.answer, direction)),
                self.spacing((upper + 1).into()),
            );
            let precision = Precision {
                spacing: self.spacing(f64::from(upper) + 0.5),
                slope_error: miss / length,
                noise: miss * narrow
                    + f64::EPSILON * rate.abs() * self.size.max(narrow / HALF_DIGITS).min(self.size.max(1.0)),
                is_noisy: false,
                rate,
                central: None,
            };
            self.largest = self.largest.max(largest(place.value) / slope);
            self.best = Some(Pair { gap, level: gap * narrow, upper, is_above_hump: false, precision });
        } else if let Some(best) = self.best.as_mut().filter(|_| !self.is_climbing) {
            best.is_above_hump |= gap > GAIN;
            best.precision.is_noisy |= best.level > RESCALE * f64::EPSILON * self.largest && gap > CLEAR * SIX_DIGITS;
        }
        neighbour.copy_from_slice(place.answer);
        (self.has_neighbour, self.last_gap) = (is_telling, gap);
    }

    /// The next rung, if there is any use in another.
    fn next(&mut self, rung: i32) -> Option<i32> {
        let (least, upper) = self.best.map_or((f64::INFINITY, 0), |best| (best.gap, best.upper));
        let (is_lost, has_risen) = (least > CAPTURE_RADIUS, self.last_gap > least);
        if self.is_climbing {
            return (rung == 0 || (rung > RUNGS.start && (is_lost || !has_risen))).then_some(rung - 1);
        }
        let is_closing = !has_risen && (rung < USUAL_RUNGS || least > CLEAR * SIX_DIGITS);
        let is_suspect = self.best.is_some_and(|best| has_risen && best.level > RESCALE * f64::EPSILON * self.largest);
        let has_room = rung < RUNGS.end && self.spacing((rung + 1).into()) > CLEAR * ROUNDING * self.largest;
        if has_room && (is_lost || (self.has_neighbour && (is_closing || is_suspect || self.largest == 0.0))) {
            return Some(rung + 1);
        }
        (self.is_climbing, self.has_neighbour) = (true, false);
        self.best.iter_mut().for_each(|best| best.is_above_hump = false);
        (is_lost || (least > NEAR && upper == 0)).then_some(0)
    }

    /// Gives the place its precision. False if no two differences agree.
    pub fn resume(&mut self, space: &mut Workspace, random: &mut Random) -> Poll<bool> {
        let place = &mut space.place;
        let [direction, neighbour] = carve(&mut *space.subspace.basis, [place.point.len(); 2]);
        self.rung = match self.rung {
            None => {
                let [size, most] = place.size();
                (self.size, self.top, self.largest) = (size, SHORT * most.max(1.0), most);
                inward_direction(place, RUNG * self.top, random, direction);
                Some(0)
            }
            Some(rung) => {
                self.compare(rung, place, direction, neighbour);
                self.next(rung)
            }
        };
        if let Some(rung) = self.rung {
            place.trial.copy_from_slice(direction);
            place.aim(self.spacing(rung.into()));
            return Poll::Pending;
        }
        let Some(Pair { precision, upper, .. }) = self.best.filter(|best| best.gap <= GAIN) else {
            return Poll::Ready(false);
        };
        place.set_precision(Precision { is_noisy: precision.is_noisy || upper < 0, ..precision });
        Poll::Ready(true)
    }
}
