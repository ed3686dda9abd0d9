//! The persistence of pits and passes (Edelsbrunner, Letscher and Zomorodian, 2002).
//!
//! Water rises through the passes in turn. Where two lakes meet, the shallower one ends, and its depth is the
//! persistence of its pit and of that pass. No change of the levels by less than half of it can remove the two.

/// The basins of a surface. The first are pits, and the others are places where a way down leaves the surface.
pub(super) struct Lakes<'a> {
    pub levels: &'a [f64],
    pub pits: usize,
    /// Each leads to the deepest basin of its lake.
    pub parents: &'a mut [usize],
    /// The basin beyond the pass at which its lake met a deeper one or the edge. Until then it is the basin itself.
    pub spills: &'a mut [usize],
}

impl Lakes<'_> {
    pub fn drain(&mut self) {
        (0..self.levels.len()).for_each(|basin| (self.parents[basin], self.spills[basin]) = (basin, basin));
    }

    fn deepest(&mut self, mut basin: usize) -> usize {
        while self.parents[basin] != basin {
            let next = self.parents[basin];
            (self.parents[basin], basin) = (self.parents[next], next);
        }
        basin
    }

    /// Whether water leaves a basin: it has spilled, or it lies at the edge, beyond which anything may be.
    pub fn is_open(&self, basin: usize) -> bool {
        basin >= self.pits || self.spills[basin] != basin
    }

    /// Floods the pass between two basins, and returns the deepest basin of the shallower side. Passes must come by
    /// rising level. `spilled` is shown each pit whose lake ends here.
    pub fn flood(&mut self, ends: [usize; 2], mut spilled: impl FnMut(usize)) -> usize {
        let mut sides = ends.map(|end| (self.deepest(end), end));
        sides.sort_unstable_by(|a, b| self.levels[a.0].total_cmp(&self.levels[b.0]).then(a.cmp(b)));
        let [(deep, deep_end), (shallow, shallow_end)] = sides;
        if deep != shallow {
            self.parents[shallow] = deep;
            // If the shallower lake had already reached the edge, the deeper one drains through it.
            let (basin, beyond) = if self.is_open(shallow) { (deep, shallow_end) } else { (shallow, deep_end) };
            if !self.is_open(basin) {
                self.spills[basin] = beyond;
                spilled(basin);
            }
        }
        shallow
    }

    /// The pit in which water from a basin gathers, if only those that are `kept` can hold it.
    pub fn sink(&self, basin: usize, kept: impl Fn(usize) -> bool) -> Option<usize> {
        let spills = core::iter::successors(Some(basin), |&from| Some(self.spills[from]).filter(|&to| to != from));
        spills.take(self.levels.len()).take_while(|&basin| basin < self.pits).find(|&pit| kept(pit))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_lake_spills_into_a_deeper_one_or_over_the_edge() {
        // Along a line: the edge at 6, a pass at 7, a pit at 0, a pass at 5, a pit at 2, a pass at 3, a pit at 1.
        let (parents, spills, mut spilled) = (&mut [0; 4], &mut [0; 4], std::vec::Vec::new());
        let mut lakes = super::Lakes { levels: &[0.0, 2.0, 1.0, 6.0], pits: 3, parents, spills };
        lakes.drain();
        assert_eq!([[1, 2], [0, 1], [3, 0]].map(|ends| lakes.flood(ends, |pit| spilled.push(pit))), [1, 2, 3]);
        assert_eq!((&spilled[..], &lakes.spills[..3]), (&[1, 2, 0][..], &[3, 2, 0][..]));
        assert_eq!([lakes.sink(1, |pit| pit == 0), lakes.sink(2, |pit| pit == 1)], [Some(0), None]);
    }
}
