//! How a search divides the storage that it is lent.

use super::archive::{Archive, KEPT_ROUNDS};
use super::chart::Chart;
use super::frame::Frame;
use super::patch::Patch;
use super::sites::{Sites, site_len};
use super::verdict::{Finding, Verdict};
use super::{AXES, shape};
use crate::numerics::{Pool, total, widest_of};

#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub n: usize,
    /// The bursts in a round.
    pub size: usize,
    pub sites: usize,
    pub is_rigid: bool,
}

/// Points and vectors in the user's units, which outlast a chart.
pub(super) struct Vectors<'a> {
    /// What the user gave.
    pub start: &'a mut [f64],
    pub direction: &'a mut [f64],
    /// How far from the start each variable may go.
    pub horizon: &'a mut [f64],
    /// Where the leg began, and where it holds its patch.
    pub origin: &'a mut [f64],
    pub anchor: &'a mut [f64],
    /// The way in which the leg moves, and the direction V of the drift along its isocline.
    pub heading: &'a mut [f64],
    pub bearing: &'a mut [f64],
    /// The latest step, and the drift that was expected after it.
    pub step: &'a mut [f64],
    pub expected: &'a mut [f64],
}

pub(super) struct Arrays<'a> {
    pub frame: Frame<'a>,
    pub archive: Archive<'a>,
    pub finding: Finding<'a>,
    /// The point and the errors of the latest candidate.
    pub candidate: &'a mut [f64],
    pub sites: Sites<'a>,
    pub vectors: Vectors<'a>,
    pub pool: Pool<'a>,
}

/// The arrays that a caller may read.
pub(super) struct Shown<'a> {
    pub center: &'a [f64],
    pub point: &'a [f64],
    pub errors: &'a [f64],
    pub multipliers: &'a [f64],
    pub multiplier_errors: &'a [f64],
    pub vectors: &'a [f64],
    pub candidate: &'a [f64],
    pub sites: &'a [f64],
    pub starts: &'a [f64],
}

impl Layout {
    const fn rows_len(self) -> usize {
        KEPT_ROUNDS as usize * self.size * self.n
    }

    const fn shown_lens(self) -> [usize; 9] {
        let n = self.n;
        [n, n, n, 2 * AXES, AXES, 2 * AXES * n, 2 * n, self.sites * site_len(n), self.rows_len()]
    }

    const fn hidden_lens(self) -> [usize; 8] {
        let (n, pairs) = (self.n, if self.is_rigid { shape::pair_count(self.n) } else { 0 });
        [self.rows_len(), 2 * n, n, n, AXES * n, pairs, AXES * n, 10 * n]
    }

    pub const fn len(self) -> usize {
        let space = widest_of([
            Chart::space(self.n),
            Patch::space(self.n, self.size),
            Verdict::space(self.n, KEPT_ROUNDS as usize * self.size),
        ]);
        total(self.shown_lens()) + total(self.hidden_lens()) + space
    }

    pub fn arrays(self, numbers: &mut [f64]) -> Arrays<'_> {
        let (Self { n, size, is_rigid, .. }, mut pool) = (self, Pool::new(&mut numbers[..self.len()]));
        let [center, point, errors, multipliers, multiplier_errors, vectors, candidate, sites, starts] =
            self.shown_lens().map(|len| pool.claim(len));
        let [ends, bounds, periods, scales, axes, stiffness, exits, rest] =
            self.hidden_lens().map(|len| pool.claim(len));
        let [bounds, multipliers, vectors] = [bounds, multipliers, vectors].map(|pairs| pairs.as_chunks_mut().0);
        let mut rest = Pool::new(rest);
        let [aim, start, direction, horizon, origin, anchor, heading, bearing, step, expected] =
            [n; _].map(|n| rest.claim(n));
        Arrays {
            frame: Frame { is_rigid, bounds, periods, center, scales, axes, stiffness },
            archive: Archive { n, size, starts, ends },
            finding: Finding { aim, point, errors, multipliers, multiplier_errors, vectors, exits },
            candidate,
            sites: Sites { n, numbers: sites },
            vectors: Vectors { start, direction, horizon, origin, anchor, heading, bearing, step, expected },
            pool,
        }
    }

    pub fn shown(self, mut numbers: &[f64]) -> Shown<'_> {
        let [center, point, errors, multipliers, multiplier_errors, vectors, candidate, sites, starts] =
            self.shown_lens().map(|len| numbers.split_off(..len).unwrap_or_default());
        Shown { center, point, errors, multipliers, multiplier_errors, vectors, candidate, sites, starts }
    }
}
