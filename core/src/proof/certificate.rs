//! Ties equilibria that a search has found to zeros that are proved.
//!
//! Errors are only estimates, so here two points are one zero only if the box in which one is alone holds the other.

use super::boxes::{Boxes, Zero, extend};
use super::{Equations, Interval};
use crate::coordinates::wrapped;
use crate::equilibrium::{Equilibrium, Evidence};
use crate::numerics::largest;
use crate::thresholds::HALF_DIGITS;

/// A point stands for a zero within this many times its errors and the proof's rounding, since errors are estimates.
const MOST_UNDERESTIMATE: f64 = 1e3;

pub(super) struct Certifier<'a> {
    pub boxes: Boxes<'a>,
    pub open: &'a mut [Interval],
    /// Those of the equilibrium at hand.
    pub point: &'a mut [f64],
    pub errors: &'a mut [f64],
    /// 1 for each zero that an equilibrium stands for.
    pub is_listed: &'a mut [f64],
    pub has_totals: bool,
    pub size: f64,
}

fn error_range(x: f64, error: f64) -> Interval {
    Interval::point(x) + Interval::new(-error, error)
}

impl<'a> Certifier<'a> {
    /// False if it has another number of variables.
    fn take(&mut self, found: &Equilibrium) -> bool {
        let fits = found.point.len() == self.point.len();
        if fits {
            self.point.copy_from_slice(found.point);
            self.errors.copy_from_slice(found.errors);
        }
        fits
    }

    /// Whether a box around the point holds exactly one zero, which is near enough for the point to stand for it. That
    /// zero is then the spare one.
    fn isolate(&mut self, equations: &mut dyn Equations) -> bool {
        let Self { boxes, point, errors, .. } = self;
        (0..point.len()).for_each(|j| boxes.region[j] = error_range(point[j], errors[j]));
        let size = largest(point).max(self.size);
        boxes.isolate_beyond(equations)
            && boxes.spare().tight.iter().zip(boxes.whole).enumerate().all(|(j, (tight, whole))| {
                let range = if whole.is_bounded() { whole.width() } else { size };
                // Errors are estimates, and a coordinate near 0 may claim next to none.
                (tight.middle() - point[j]).abs()
                    <= MOST_UNDERESTIMATE * (errors[j] + tight.width()) + HALF_DIGITS * range
            })
    }

    pub fn certify(mut self, equations: &mut dyn Equations, mut found: Equilibrium<'a>) -> Equilibrium<'a> {
        if !(self.take(&found) && self.isolate(equations)) {
            return found;
        }
        for ((error, &x), &tight) in self.errors.iter_mut().zip(found.point).zip(self.boxes.spare().tight) {
            if !self.has_totals || error_range(x, *error).meet(tight).is_empty() {
                *error = error.max((tight - Interval::point(x)).magnitude());
            }
        }
        if !self.has_totals && (self.errors == found.errors || self.isolate(equations)) {
            found.evidence = Evidence::Certified;
        }
        // Each step is rounded up, and none squares an error that would underflow.
        let widths = self.errors.iter().filter(|&&error| error > 0.0);
        found.summary.error =
            found.summary.error.max(widths.fold(0.0, |norm, &error| libm::hypot(norm, error).next_up()));
        Equilibrium { errors: self.errors, ..found }
    }

    /// The place in the list of the proved zero that an equilibrium stands for.
    fn pair(&mut self, equations: &mut dyn Equations, found: &Equilibrium) -> Option<usize> {
        self.take(found).then_some(())?;
        let (periods, whole) = (self.boxes.periods, self.boxes.whole);
        let gap = |zero: &Zero| {
            let gap = |j: usize| wrapped(zero.tight[j].middle() - found.point[j], -0.5 * periods[j], periods[j]);
            (0..periods.len()).map(|j| gap(j).abs() / whole[j].width()).fold(0.0, f64::max).to_bits()
        };
        // The nearest zero only tells the turn of the angles. Any may be the one that is proved to be the same.
        let near = self.boxes.zeros().min_by_key(gap)?.tight;
        for ((x, period), near) in
            self.point.iter_mut().zip(periods).zip(near).filter(|((_, period), _)| period.is_finite())
        {
            *x += period * libm::round((near.middle() - *x) / period);
        }
        self.isolate(equations).then_some(())?;
        self.boxes.zeros().position(|zero| zero.is(self.boxes.spare(), periods))
    }

    pub fn undecided(self) -> Option<&'a [Interval]> {
        self.boxes.undecided(self.open);
        Some(&*self.open).filter(|open| !open.iter().any(|side| side.is_empty()))
    }

    pub fn undecided_beside(
        mut self,
        equations: &mut dyn Equations,
        listed: &mut dyn Iterator<Item = Equilibrium>,
    ) -> Option<&'a [Interval]> {
        self.boxes.undecided(self.open);
        self.is_listed.fill(0.0);
        for found in listed {
            match self.pair(equations, &found) {
                Some(zero) if self.is_listed[zero] == 0.0 => self.is_listed[zero] = 1.0,
                _ if found.point.len() != self.open.len() => self.open.fill(Interval::ENTIRE),
                _ => extend(self.open, found.point.iter().map(|&x| Interval::point(x))),
            }
        }
        for (zero, _) in self.boxes.zeros().zip(&*self.is_listed).filter(|(_, is_listed)| **is_listed == 0.0) {
            extend(self.open, zero.tight.iter().copied());
        }
        Some(&*self.open).filter(|open| !open.iter().any(|side| side.is_empty()))
    }
}
