//! Where a proof looks: the part of a box in which the conserved totals have their values.

use super::Interval;
use crate::coordinates::WHOLE_PERIOD;
use crate::error::Error;
use crate::numerics::{Pool, add_scaled};

/// A box, with its angles and its conserved totals.
#[derive(Clone, Copy, Debug)]
pub struct Domain<'a> {
    pub(super) bounds: &'a [[f64; 2]],
    pub(super) periods: &'a [Option<f64>],
    pub(super) totals: &'a [Interval],
    pub(super) size: f64,
}

impl<'a> Domain<'a> {
    /// The lowest and the highest value of each variable. If a side stays infinite, the box cannot be searched, but
    /// single equilibria can still be certified.
    pub const fn new(bounds: &'a [[f64; 2]]) -> Self {
        Self { bounds, periods: &[], totals: &[], size: 0.0 }
    }

    /// For each variable, its period if it is an angle. Bounds that span a period are cut to one.
    #[must_use]
    pub const fn with_periods(self, periods: &'a [Option<f64>]) -> Self {
        Self { periods, ..self }
    }

    /// Linear totals that are exactly conserved: for each, intervals that hold its n coefficients and then its value.
    /// They cut the box. The caller's equations must have them in the place of the [redundant](Self::redundant) rates.
    #[must_use]
    pub const fn conserving(self, totals: &'a [Interval]) -> Self {
        Self { totals, ..self }
    }

    /// The usual size of the variables that have no bounds. It tells how near to 0 a coordinate counts as 0.
    #[must_use]
    pub const fn with_size(self, size: f64) -> Self {
        Self { size, ..self }
    }

    pub(super) fn period(&self, j: usize) -> Option<f64> {
        self.periods.get(j).copied().flatten()
    }

    fn rows(&self) -> core::slice::ChunksExact<'a, Interval> {
        self.totals.chunks_exact(self.bounds.len() + 1)
    }

    fn check(&self) -> Result<(), Error> {
        let (n, is_positive) = (self.bounds.len(), |period: &f64| period.is_normal() && *period > 0.0);
        let are_ranges = n > 0 && self.bounds.iter().all(|[low, high]| low <= high);
        Error::unless(are_ranges, "bounds", "must be one or more pairs, each with the lower end first")?;
        let are_periods = [0, n].contains(&self.periods.len()) && self.periods.iter().flatten().all(is_positive);
        Error::unless(are_periods, "periods", "must be one for each variable, and positive")?;
        let are_rows = self.rows().remainder().is_empty() && self.rows().len() < n;
        Error::unless(are_rows, "totals", "must be fewer than n rows of n + 1 intervals")?;
        Error::unless(self.totals.iter().all(|entry| !entry.is_empty()), "totals", "must hold no empty interval")?;
        let is_free = |j: usize| self.rows().all(|row| row[j] == Interval::ZERO);
        Error::unless((0..n).all(|j| self.period(j).is_none() || is_free(j)), "totals", "must involve no angle")?;
        Error::unless(self.size.is_finite() && self.size >= 0.0, "size", "must be finite, and not negative")
    }

    /// Writes the sides of the box that is searched: one period of each free angle, and only what the totals leave.
    ///
    /// # Errors
    /// If the domain is not as its methods ask, or `sides` is short.
    pub fn sides(&self, sides: &mut [Interval]) -> Result<(), Error> {
        let n = self.bounds.len();
        self.check().and(Error::check_room("sides", sides.len(), n))?;
        for (j, &[low, high]) in self.bounds.iter().enumerate() {
            sides[j] = self.period(j).filter(|period| high - low >= WHOLE_PERIOD * period).map_or(
                Interval::new(low, high),
                |period| {
                    let first = [low, high - period].into_iter().find(|end| end.is_finite()).unwrap_or(-0.5 * period);
                    Interval::new(first, (first + period).next_up())
                },
            );
        }
        for row in self.rows() {
            for j in (0..n).filter(|&j| !row[j].contains(0.0)) {
                let rest = (0..n).filter(|&k| k != j).fold(row[n], |rest, k| rest - row[k] * sides[k]);
                sides[j] = sides[j].meet(rest / row[j]);
            }
        }
        Ok(())
    }

    /// Proposes for each total a variable whose rate it makes redundant, given the box's [`sides`](Self::sides).
    /// `space` needs n numbers for each total.
    ///
    /// They are the pivots of Gaussian elimination in units of each side, which leave the best conditioned equations.
    /// Rounding chooses them, so the caller must show that the totals' coefficients of them are independent.
    ///
    /// # Errors
    /// As for `sides`, or if a slice is short.
    pub fn redundant(&self, sides: &[Interval], pivots: &mut [usize], space: &mut [f64]) -> Result<(), Error> {
        let (n, count) = (self.bounds.len(), self.rows().len());
        self.check().and(Error::check_room("sides", sides.len(), n))?;
        Error::check_room("pivots", pivots.len(), count).and(Error::check_room("space", space.len(), count * n))?;
        let rows = Pool::new(space).claim(count * n);
        for (out, row) in rows.chunks_exact_mut(n).zip(self.rows()) {
            (0..n).for_each(|j| out[j] = row[j].middle() * if sides[j].is_bounded() { sides[j].width() } else { 1.0 });
        }
        for i in (0..count).rev() {
            let (others, row) = rows.split_at_mut(i * n);
            let free = (0..n).filter(|j| !pivots[i + 1..count].contains(j));
            let pivot = free.max_by(|&a, &b| row[a].abs().total_cmp(&row[b].abs())).unwrap_or(0);
            others.chunks_exact_mut(n).for_each(|other| add_scaled(other, -other[pivot] / row[pivot], row));
            pivots[i] = pivot;
        }
        Ok(())
    }
}
