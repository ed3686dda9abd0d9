//! Finds variables that live on a far smaller scale than the others, as a nanomolar species does beside a voltage.
//!
//! A small value says nothing by itself: it may be the tail of a pulse, or 0 by symmetry. So each band of magnitudes is
//! moved by a small fraction of its scale, and again by that fraction of its own values. If the two slopes differ, the
//! narrow difference is widened until its slope changes. A smooth change shows the band's true scale. Noise changes it
//! at once, and rounding with a jump.

use super::lengths::{gap, largest};
use super::place::Place;
use super::precision::{RUNG, inward_direction};
use super::storage::{Workspace, carve};
use crate::numerics::{LARGEST, Random};
use crate::thresholds::{CLEAR, HALF_DIGITS, RESCALE, SHORT, SIX_DIGITS};
use core::task::Poll;

/// Each band spans a factor of [`RESCALE`]. This many reach from moles to molecules.
const BANDS: usize = 9;
/// Two slopes differ if their gap is this fraction. Over [`SHORT`] times the true scale it is less.
const DIFFERENT: f64 = CLEAR * SHORT;

/// The difference that is asked for.
#[derive(Clone, Copy, Default)]
enum Stage {
    #[default]
    None,
    Wide,
    Narrow,
    /// After the narrow one, with the relative gap of the last to it.
    Widening(f64),
}

#[derive(Clone, Copy, Default)]
pub(super) struct Magnitudes {
    stage: Stage,
    spacing: f64,
    band: usize,
    /// The geometric mean of each band in units of the scales, or 0 if it is empty.
    typical: [f64; BANDS],
    has_rescaled: bool,
}

/// The band of a value in units of its scale, unless it is of the usual size or 0.
fn band_of(value: f64) -> Option<usize> {
    let size = Some(value.abs()).filter(|&size| size * RESCALE <= 1.0)?;
    let floors = core::iter::successors(Some(1.0 / (RESCALE * RESCALE)), |floor| Some(floor / RESCALE));
    floors.take(BANDS).position(|floor| size > floor)
}

impl Magnitudes {
    pub fn new(place: &Place) -> Self {
        let mut sums = [[0.0; 2]; BANDS];
        for value in place.point.iter().zip(&*place.scales).map(|(x, scale)| x / scale) {
            if let Some([count, logs]) = band_of(value).map(|band| &mut sums[band]) {
                (*count, *logs) = (*count + 1.0, *logs + libm::log(value.abs()));
            }
        }
        let typical = sums.map(|[count, logs]| if count > 0.0 { libm::exp(logs / count) } else { 0.0 });
        Self { typical, ..Self::default() }
    }

    /// Takes an answer, and says what to ask next. `earlier` holds the wide slope, and then the narrow one.
    fn judge(&mut self, place: &mut Place, direction: &[f64], earlier: &mut [f64]) -> (Stage, f64) {
        place.form_slope(self.spacing);
        if !place.state.is_defined {
            place.answer.fill(LARGEST);
        }
        let ([_, gap], typical) = (gap(earlier, place.answer), self.typical[self.band]);
        if let Stage::Wide | Stage::Narrow = self.stage {
            earlier.copy_from_slice(place.answer);
        }
        match (self.stage, gap / largest(earlier)) {
            (Stage::Wide, _) => (Stage::Narrow, SHORT * typical),
            (Stage::Narrow, gap) if gap > DIFFERENT && place.state.is_defined => {
                (Stage::Widening(0.0), 2.0 * self.spacing)
            }
            // The gap of a smooth change grows as a low power of the spacing. That of rounding leaps, and that of noise stays.
            (Stage::Widening(last), gap) if last > 0.0 && gap > SIX_DIGITS.max(last / HALF_DIGITS) => {
                (Stage::None, SHORT)
            }
            (Stage::Widening(_), gap) if gap <= DIFFERENT && RUNG * self.spacing < SHORT => {
                (Stage::Widening(gap.max(f64::EPSILON)), RUNG * self.spacing)
            }
            // The ladder copes with a scale that is only a hundred times smaller.
            (Stage::Widening(_), gap) if self.spacing > DIFFERENT * gap => (Stage::None, SHORT),
            (Stage::Widening(last), gap) if last > SIX_DIGITS && gap > DIFFERENT.max(CLEAR * last) => {
                let factor = (self.spacing / RUNG / DIFFERENT).max(typical);
                place
                    .scales
                    .iter_mut()
                    .zip(direction)
                    .filter(|(_, part)| **part != 0.0)
                    .for_each(|(scale, _)| *scale *= factor);
                self.has_rescaled = true;
                (Stage::None, SHORT)
            }
            _ => (Stage::None, SHORT),
        }
    }

    /// True if it has changed the scales.
    pub fn resume(&mut self, space: &mut Workspace, random: &mut Random) -> Poll<bool> {
        let (place, [direction, earlier]) =
            (&mut space.place, carve(&mut *space.subspace.basis, [space.kept.len(); 2]));
        if !matches!(self.stage, Stage::None) {
            (self.stage, self.spacing) = self.judge(place, direction, earlier);
            self.band += usize::from(matches!(self.stage, Stage::None));
        }
        if let Stage::None = self.stage {
            let Some(band) = (self.band..BANDS).find(|&band| self.typical[band] > 0.0) else {
                return Poll::Ready(self.has_rescaled);
            };
            (self.band, self.stage, self.spacing) = (band, Stage::Wide, SHORT);
            inward_direction(place, SHORT, random, direction);
            for (entry, (x, scale)) in direction.iter_mut().zip(place.point.iter().zip(&*place.scales)) {
                *entry *= f64::from(band_of(x / scale) == Some(band));
            }
        }
        place.trial.copy_from_slice(direction);
        place.aim(self.spacing);
        Poll::Pending
    }
}
