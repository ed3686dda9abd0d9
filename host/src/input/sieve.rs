//! Which rows of a table are read: those of its last snapshot that no flag leaves out.

use super::table::labels::Flag;
use super::table::layout::Layout;

pub enum Fate {
    Kept,
    Flagged,
    /// It belongs to an earlier snapshot than one that was met.
    Outdated,
}

pub struct Sieve<'a> {
    layout: &'a Layout,
    latest: Option<f64>,
    /// The masks that have held only 1 and gaps so far. Such a mask is a factor: its 1 keeps a row.
    factors: Vec<bool>,
    has_gap: Vec<bool>,
}

impl<'a> Sieve<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        let masks = || layout.flags.iter().map(|&(_, flag)| flag == Flag::Mask);
        // Rows that a second mask left out could not be had back.
        let factors = masks().map(|is_mask| is_mask && masks().filter(|&other| other).count() == 1).collect();
        Self { layout, latest: None, factors, has_gap: vec![false; layout.flags.len()] }
    }

    /// Whether a row begins a later snapshot than all before it.
    pub fn is_newer(&mut self, snapshot: &[f64]) -> bool {
        let newer = snapshot.first().filter(|&&time| self.latest.is_none_or(|latest| time > latest));
        self.latest = newer.copied().or(self.latest);
        newer.is_some()
    }

    /// Whether a row shows that a mask is no factor, so that all rows before it were masked.
    pub fn unmasks(&mut self, flags: &[f64]) -> bool {
        let mut has_changed = false;
        for ((is_factor, has_gap), &value) in self.factors.iter_mut().zip(&mut self.has_gap).zip(flags) {
            *has_gap |= value.is_nan();
            has_changed |= value != 1.0 && !value.is_nan() && std::mem::take(is_factor);
        }
        has_changed
    }

    pub fn fate(&self, flags: &[f64], snapshot: &[f64]) -> Fate {
        let keeps = |(i, &value): (usize, &f64)| {
            if self.factors[i] { value == 1.0 } else { self.layout.flags[i].1.keeps(value) }
        };
        if snapshot.first().copied() != self.latest {
            Fate::Outdated
        } else if flags.iter().enumerate().all(keeps) {
            Fate::Kept
        } else {
            Fate::Flagged
        }
    }

    /// After the last row: the column of a mask that was taken as a factor, and whether a gap bore that out.
    pub fn factor(&self) -> Option<(usize, bool)> {
        self.factors.iter().position(|&is_factor| is_factor).map(|i| (self.layout.flags[i].0, self.has_gap[i]))
    }
}
