//! Where a leg stands, and the points at which it asks for the field: steps from there, and the differences that give
//! products with ∇X.

use super::lengths::{gap, largest, size, speed};
use super::precision::Precision;
use super::storage::carve;
use crate::numerics::{LARGEST, norm};
use crate::thresholds::CLEAR;
use core::task::Poll;

/// The point from which differences are taken. Beside a wall it lies a little inside the box, so that every direction
/// has room.
#[derive(Clone, Copy, Default, PartialEq)]
enum Anchor {
    #[default]
    Unset,
    Awaited,
    Shifted,
    AtPoint,
}

#[derive(Clone, Copy, Default)]
pub(super) struct PlaceState {
    pub is_map: bool,
    /// Whether the last answer was finite.
    pub is_defined: bool,
    /// The distance over which the field is expected to change.
    pub length: f64,
    pub precision: Precision,
    /// How far it last moved, in the user's units.
    pub stride: f64,
    /// At the point, and at the trial.
    pub energy: Option<f64>,
    trial_energy: Option<f64>,
    anchor: Anchor,
    /// The factor of the direction in the difference that was asked for.
    spacing: f64,
    /// How many ends of a central difference are still to be heard, or 0 for a one-sided one.
    ends: u32,
}

pub(super) struct Place<'a> {
    pub state: &'a mut PlaceState,
    pub scales: &'a mut [f64],
    pub bounds: &'a [[f64; 2]],
    /// The point and X there. For a map, X is the step to the next state.
    pub point: &'a mut [f64],
    pub value: &'a mut [f64],
    /// The point that is asked for, and X there.
    pub trial: &'a mut [f64],
    pub answer: &'a mut [f64],
    anchor: &'a mut [f64],
    anchor_value: &'a mut [f64],
    /// X at the first end of a central difference.
    first_end: &'a mut [f64],
}

impl<'a> Place<'a> {
    /// Its arrays beside the point.
    pub const OTHER_VECTORS: usize = 6;

    pub fn new(
        state: &'a mut PlaceState,
        point: &'a mut [f64],
        others: &'a mut [f64],
        scales: &'a mut [f64],
        bounds: &'a [[f64; 2]],
    ) -> Self {
        let [value, trial, answer, anchor, anchor_value, first_end] = carve(others, [point.len(); Self::OTHER_VECTORS]);
        Self { state, scales, bounds, point, value, trial, answer, anchor, anchor_value, first_end }
    }

    /// The point's distance from 0, and its largest coordinate, in units of the scales.
    pub fn size(&self) -> [f64; 2] {
        size(self.point, self.scales)
    }

    /// |X| in the user's units.
    pub fn speed(&self) -> f64 {
        speed(self.value, self.scales)
    }

    /// Takes the user's vector at the trial point.
    pub fn hear(&mut self, vector: &[f64], energy: Option<f64>) {
        let own = f64::from(self.state.is_map);
        for ((out, given), (x, scale)) in self.answer.iter_mut().zip(vector).zip(self.trial.iter().zip(&*self.scales)) {
            *out = (given - own * x) / scale;
        }
        let is_defined = norm(self.answer) <= LARGEST;
        (self.state.is_defined, self.state.trial_energy) = (is_defined, energy.filter(|energy| energy.is_finite()));
    }

    /// Moves to the trial point.
    pub fn accept(&mut self) {
        [self.state.stride, _] = gap(self.point, self.trial);
        self.point.copy_from_slice(self.trial);
        self.value.copy_from_slice(self.answer);
        (self.state.anchor, self.state.energy) = (Anchor::Unset, self.state.trial_energy);
    }

    /// Brings the trial point into the box. True if it lay outside.
    pub fn confine(&mut self) -> bool {
        let mut was_outside = false;
        for (x, &[low, high]) in self.trial.iter_mut().zip(self.bounds) {
            was_outside |= *x < low || *x > high;
            *x = x.clamp(low, high);
        }
        was_outside
    }

    /// Turns the direction that `trial` holds into the point that lies `factor` times as far along it. True if the box
    /// has cut that step.
    pub fn aim(&mut self, factor: f64) -> bool {
        self.aim_from(false, factor)
    }

    fn aim_from(&mut self, is_shifted: bool, factor: f64) -> bool {
        let origin = if is_shifted { &*self.anchor } else { &*self.point };
        for ((out, x), scale) in self.trial.iter_mut().zip(origin).zip(&*self.scales) {
            *out = x + factor * scale * *out;
        }
        self.confine()
    }

    /// Turns the answer into the change of X from the point, over `factor`.
    pub fn form_slope(&mut self, factor: f64) {
        slope(self.answer, self.value, factor);
    }

    pub fn set_precision(&mut self, precision: Precision) {
        (self.state.precision, self.state.anchor) = (precision, Anchor::Unset);
    }

    /// Must be ready before a product is asked for. False if the field is undefined at the anchor.
    pub fn anchor(&mut self) -> Poll<bool> {
        match self.state.anchor {
            Anchor::Unset if !self.bounds.is_empty() => {
                for (j, (x, &[low, high])) in self.point.iter().zip(self.bounds).enumerate() {
                    let margin = (self.state.precision.central.unwrap_or(self.state.precision.spacing)
                        * self.scales[j])
                        .min(0.5 * (high - low));
                    self.trial[j] = x.max(low + margin).min(high - margin);
                }
                if self.trial != self.point {
                    self.state.anchor = Anchor::Awaited;
                    return Poll::Pending;
                }
                self.state.anchor = Anchor::AtPoint;
            }
            Anchor::Awaited if !self.state.is_defined => return Poll::Ready(false),
            Anchor::Awaited => {
                self.anchor.copy_from_slice(self.trial);
                self.anchor_value.copy_from_slice(self.answer);
                self.state.anchor = Anchor::Shifted;
            }
            _ => {}
        }
        Poll::Ready(true)
    }

    /// Asks for the product with the unit vector that `trial` holds, by a one-sided difference over at least `least`.
    /// Returns the length of the difference.
    pub fn ask_one_sided(&mut self, least: f64) -> f64 {
        (self.state.spacing, self.state.ends) = ((self.state.precision.spacing / largest(self.trial)).max(least), 0);
        self.aim_from(self.state.anchor == Anchor::Shifted, self.state.spacing);
        self.state.spacing
    }

    /// The same by the difference that the precision calls for.
    pub fn ask_product(&mut self) {
        let Some(central) = self.state.precision.central else {
            self.ask_one_sided(0.0);
            return;
        };
        (self.state.spacing, self.state.ends) = (central / largest(self.trial), 2);
        self.aim_from(self.state.anchor == Anchor::Shifted, -self.state.spacing);
    }

    /// Turns the answer into that product. False if it is undefined.
    pub fn take_product(&mut self) -> Poll<bool> {
        let (origin, base) = match self.state.anchor {
            Anchor::Shifted => (&*self.anchor, &*self.anchor_value),
            _ => (&*self.point, &*self.value),
        };
        match self.state.ends {
            2 if self.state.is_defined => {
                self.first_end.copy_from_slice(self.answer);
                self.trial.iter_mut().zip(origin).for_each(|(end, middle)| *end = middle + (middle - *end));
                self.confine();
                self.state.ends = 1;
                return Poll::Pending;
            }
            0 => slope(self.answer, base, self.state.spacing),
            _ => slope(self.answer, self.first_end, 2.0 * self.state.spacing),
        }
        Poll::Ready(self.state.is_defined)
    }

    /// Whether X is 0 as far as the answers can tell.
    pub fn is_at_rest(&self) -> bool {
        norm(self.value) <= self.state.precision.noise
    }

    /// The same with a margin, since Newton's method may come to a halt a little above the noise.
    pub fn is_nearly_at_rest(&self) -> bool {
        norm(self.value) <= CLEAR * self.state.precision.noise
    }
}

fn slope(answer: &mut [f64], base: &[f64], spacing: f64) {
    let factor = 1.0 / spacing;
    answer.iter_mut().zip(base).for_each(|(out, base)| *out = factor * (*out - base));
}
