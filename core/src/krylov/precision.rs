//! Finds the spacing at which a difference gives the best product with ∇X, and how good that is.
//!
//! Differences along one random direction are taken on a ladder of spacings. Curvature spoils the wide ones and noise the
//! narrow ones, so the two neighbours that agree best enclose the best spacing, and their gap bounds both errors.

use super::lengths::{gap, largest, sum};
use super::place::Place;
use super::storage::{Workspace, carve};
use crate::nonlinear::roomier_side;
use crate::numerics::{Random, dot, norm};
use crate::thresholds::{CAPTURE_RADIUS, CLEAR, GAIN, HALF_DIGITS, NEAR, ROUNDING, SHORT, SIX_DIGITS};
use core::task::Poll;

/// The ratio of two neighbouring spacings.
pub(super) const RUNG: f64 = 32.0;
/// From [`SHORT`], this many rungs lead down to the spacing that suits double precision.
const USUAL_RUNGS: i32 = 3;
/// The ladder reaches this far either way: twelve orders of magnitude, for a start that tells nothing of the scale.
const MOST_RUNGS: i32 = 8;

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
    /// The least relative gap so far, with its upper rung.
    best: Option<(f64, i32, Precision)>,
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

    /// Compares the answer with its neighbour's. Returns their relative gap, which is infinite if they tell nothing.
    fn compare(&mut self, rung: i32, place: &mut Place, direction: &[f64], neighbour: &mut [f64]) -> f64 {
        let spacing = self.spacing(rung.into());
        place.form_slope(spacing);
        // Where rounded answers have not changed at all, any two differences would agree.
        let own = f64::from(place.state.is_map);
        let [_, response] = sum(place.answer, own, direction);
        let is_telling = place.state.is_defined && response * spacing > own * ROUNDING * self.top / SHORT;
        let [miss, widest] =
            if is_telling && self.has_neighbour { gap(neighbour, place.answer) } else { [f64::INFINITY; 2] };
        let gap = (widest / largest(place.answer)).min(f64::INFINITY);
        if gap < self.best.map_or(f64::INFINITY, |best| best.0) {
            let (upper, length) = (rung - i32::from(!self.is_climbing), norm(direction));
            let rate = libm::copysign(norm(place.answer) / length, dot(place.answer, direction));
            let precision = Precision {
                spacing: self.spacing(f64::from(upper) + 0.5),
                slope_error: miss / length,
                noise: miss * self.spacing((upper + 1).into()) + f64::EPSILON * rate.abs() * self.size,
                is_noisy: false,
                rate,
                central: None,
            };
            self.best = Some((gap, upper, precision));
        }
        neighbour.copy_from_slice(place.answer);
        self.has_neighbour = is_telling;
        gap
    }

    /// The next rung after one with this gap, if there is any use in another.
    fn next(&mut self, rung: i32, gap: f64) -> Option<i32> {
        let (least, upper) = self.best.map_or((f64::INFINITY, 0), |best| (best.0, best.1));
        let is_past = (gap > least && least <= CAPTURE_RADIUS) || rung.abs() == MOST_RUNGS;
        if self.is_climbing {
            return (!is_past || rung == 0).then_some(rung - 1);
        }
        if !is_past && (rung < USUAL_RUNGS || least > CLEAR * SIX_DIGITS) {
            return Some(rung + 1);
        }
        (self.is_climbing, self.has_neighbour) = (true, false);
        (least > CAPTURE_RADIUS || (least > NEAR && upper == 0)).then_some(0)
    }

    /// Gives the place its precision. False if no two differences agree.
    pub fn resume(&mut self, space: &mut Workspace, random: &mut Random) -> Poll<bool> {
        let place = &mut space.place;
        let [direction, neighbour] = carve(&mut *space.subspace.basis, [place.point.len(); 2]);
        self.rung = match self.rung {
            None => {
                let [size, most] = place.size();
                (self.size, self.top) = (size, SHORT * most.max(1.0));
                inward_direction(place, RUNG * self.top, random, direction);
                Some(0)
            }
            Some(rung) => {
                let gap = self.compare(rung, place, direction, neighbour);
                self.next(rung, gap)
            }
        };
        if let Some(rung) = self.rung {
            place.trial.copy_from_slice(direction);
            place.aim(self.spacing(rung.into()));
            return Poll::Pending;
        }
        let Some((gap, upper, precision)) = self.best.filter(|best| best.0 <= GAIN) else { return Poll::Ready(false) };
        place.set_precision(Precision { is_noisy: upper < USUAL_RUNGS - 1 && gap > SIX_DIGITS, ..precision });
        Poll::Ready(true)
    }
}
