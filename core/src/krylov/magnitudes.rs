//! Finds variables that live on a far smaller scale than the others, as a nanomolar species does beside a voltage.
//!
//! A small value says nothing by itself: it may be the tail of a pulse, or 0 by symmetry. So each band of magnitudes is
//! moved by a small fraction of the common scale, and again by that fraction of its own values. It gets a scale of its own
//! if the two slopes differ, and if the field is smoothly curved on the narrow scale, which noise and rounding are not.

use super::lengths::{self, largest};
use super::place::Place;
use super::precision::inward_direction;
use super::storage::{Workspace, carve};
use crate::numerics::{LARGEST, Random};
use crate::thresholds::{CLEAR, NEAR, RESCALE, SHORT, SIX_DIGITS};
use core::task::Poll;

/// Each band spans a factor of [`RESCALE`]. This many reach from moles to molecules.
const BANDS: usize = 9;

/// The difference that is asked for.
#[derive(Clone, Copy, Default)]
enum Stage {
    #[default]
    None,
    Wide,
    Narrow,
    /// The narrow slope was this far from the wide one.
    Narrower(f64),
}

#[derive(Clone, Copy, Default)]
pub(super) struct Magnitudes {
    stage: Stage,
    band: usize,
    /// The geometric mean of each band that is still to be tested, in units of the scales, or 0.
    typical: [f64; BANDS],
    /// The factor by which the last band with a scale of its own has changed it.
    found: Option<f64>,
}

/// The band of a value in units of its scale, unless it is of the usual size or 0.
fn band_of(value: f64) -> Option<usize> {
    Some(value.abs()).filter(|&size| size * RESCALE <= 1.0)?;
    let ceilings = core::iter::successors(Some(1.0 / RESCALE), |ceiling| Some(ceiling / RESCALE));
    ceilings.take(BANDS + 1).position(|ceiling| value.abs() > ceiling)?.checked_sub(1)
}

/// How far the answer's slope is from an earlier one, which it then replaces.
fn gap(place: &mut Place, spacing: f64, earlier: &mut [f64]) -> f64 {
    place.to_slope(spacing);
    let [_, gap] = lengths::gap(earlier, place.answer);
    earlier.copy_from_slice(place.answer);
    gap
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

    fn spacing(&self) -> f64 {
        match self.stage {
            Stage::Narrow => SHORT * self.typical[self.band],
            Stage::Narrower(_) => 0.5 * SHORT * self.typical[self.band],
            _ => SHORT,
        }
    }

    /// True if it has changed the scales.
    pub fn resume(&mut self, space: &mut Workspace, random: &mut Random) -> Poll<bool> {
        let (place, [direction, earlier]) =
            (&mut space.place, carve(&mut *space.subspace.basis, [space.kept.len(); 2]));
        if !matches!(self.stage, Stage::None) {
            let (gap, slope) = (gap(place, self.spacing(), earlier), largest(earlier));
            self.stage = match self.stage {
                Stage::Wide => {
                    earlier.iter_mut().filter(|_| !place.state.is_defined).for_each(|slope| *slope = LARGEST);
                    Stage::Narrow
                }
                _ if !place.state.is_defined => Stage::None,
                Stage::Narrow if gap > CLEAR * SHORT * slope => Stage::Narrower(gap),
                Stage::Narrower(first) if gap < NEAR * first.min(slope) => {
                    // A band that is straight on its own scale holds the values near 0 of one that was found before.
                    self.found = (gap > SIX_DIGITS * slope).then_some(self.typical[self.band]).or(self.found);
                    let members = place.scales.iter_mut().zip(&*direction).filter(|(_, part)| **part != 0.0);
                    members.for_each(|(scale, _)| *scale *= self.found.unwrap_or(1.0));
                    Stage::None
                }
                _ => Stage::None,
            };
            self.band += usize::from(matches!(self.stage, Stage::None));
        }
        if let Stage::None = self.stage {
            let Some(band) = (self.band..BANDS).find(|&band| self.typical[band] > 0.0) else {
                return Poll::Ready(self.found.is_some());
            };
            (self.band, self.stage) = (band, Stage::Wide);
            inward_direction(place, SHORT, random, direction);
            for (entry, (x, scale)) in direction.iter_mut().zip(place.point.iter().zip(&*place.scales)) {
                *entry *= f64::from(band_of(x / scale) == Some(band));
            }
        }
        place.trial.copy_from_slice(direction);
        place.aim(self.spacing());
        Poll::Pending
    }
}
