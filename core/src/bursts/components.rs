//! The principal components of a verdict's starts, each scaled to a variance of 1.

use super::AXES;
use super::frame::{Frame, average};
use crate::numerics::{Pool, add_scaled, combine, divide, largest, multiply, project};

pub(super) struct Components<'a> {
    pub frame: &'a Frame<'a>,
    pub mean: &'a [f64],
    pub axes: &'a [f64],
    /// In noise lengths, widest first.
    pub spreads: &'a [f64],
}

impl<'a> Components<'a> {
    /// What it keeps. It works in [`Frame::space`] beside that.
    pub const fn space(n: usize) -> usize {
        n * n + 2 * n
    }

    pub fn new<'s>(starts: impl Iterator<Item = &'s [f64]> + Clone, frame: &'a Frame, pool: &mut Pool<'a>) -> Self {
        let (n, starts) = (frame.center.len(), starts.map(|start| (1.0, start)));
        let (axes, [mean, spreads]) = (pool.claim(n * n), pool.several(n));
        average(mean, starts.clone());
        let rank = frame.principal_axes(starts, mean, [axes, spreads], pool.scope());
        Self { frame, mean, axes: &axes[..n * rank], spreads: &spreads[..rank] }
    }

    /// How many have more than this spread, up to as many as a chart has.
    pub fn count_wider(&self, least: f64) -> usize {
        self.spreads.iter().take(AXES).filter(|&&spread| spread > least).count()
    }

    pub fn locate(&self, state: &[f64], out: &mut [f64], offset: &mut [f64]) {
        self.frame.offset(offset, state, self.mean);
        project(out, self.axes, offset);
        divide(out, self.spreads);
    }

    /// Writes a vector as the user's.
    pub fn push(&self, out: &mut [f64], vector: &[f64], mut pool: Pool) {
        let lengths = pool.copy(vector);
        multiply(lengths, self.spreads);
        combine(out, self.axes, lengths);
        multiply(out, self.frame.scales);
    }

    /// Writes the state at a place.
    pub fn lift(&self, out: &mut [f64], place: &[f64], pool: Pool) {
        self.push(out, place, pool);
        add_scaled(out, 1.0, self.mean);
    }

    /// How far the mean of some starts is from that of all, in standard errors along one axis.
    pub fn score<'s>(&self, starts: impl Iterator<Item = &'s [f64]> + Clone, mut pool: Pool) -> f64 {
        let ([mean, offset], place) = (pool.several(self.mean.len()), pool.claim(self.spreads.len()));
        average(mean, starts.clone().map(|start| (1.0, start)));
        self.locate(mean, place, offset);
        // Twins share their start.
        largest(place) * libm::sqrt((starts.count() / 2) as f64)
    }

    /// The distance of the mean of some states from the span of the starts, in noise lengths.
    pub fn height<'s>(&self, states: impl Iterator<Item = &'s [f64]>, mut pool: Pool) -> f64 {
        let ([mean, foot], place) = (pool.several(self.mean.len()), pool.claim(self.spreads.len()));
        average(mean, states.map(|state| (1.0, state)));
        self.locate(mean, place, foot);
        self.lift(foot, place, pool);
        self.frame.distance(foot, mean)
    }
}
