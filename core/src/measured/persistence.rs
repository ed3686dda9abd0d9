//! The persistence of pits and passes (Edelsbrunner, Letscher and Zomorodian, 2002).
//!
//! Water rises through the passes in turn. Where two lakes meet, the shallower one ends, and its depth is the
//! persistence of its pit and of that pass. No change of the levels by less than half of it can remove the two.

/// A pit, or a place where a way down leaves the surface.
#[derive(Clone, Copy)]
pub struct Basin {
    level: f64,
    /// Whether its lake has reached the edge, beyond which anything may lie.
    is_open: bool,
    /// Leads to the deepest basin of its lake.
    parent: usize,
    /// The pass at which its lake met a deeper one or the edge, and the basin on the other side.
    pub spill: Option<(usize, usize)>,
}

/// A way between two basins.
#[derive(Clone, Copy)]
pub struct Pass {
    /// The basins on its two sides.
    pub ends: [usize; 2],
    /// [`flood`] sets it to the deepest basin of the shallower side.
    pub floor: usize,
}

impl Basin {
    /// `own` is its place in the list.
    pub fn new(own: usize, level: f64, is_open: bool) -> Self {
        Self { level, is_open, parent: own, spill: None }
    }
}

fn deepest(basins: &mut [Basin], mut basin: usize) -> usize {
    while basins[basin].parent != basin {
        let next = basins[basin].parent;
        (basins[basin].parent, basin) = (basins[next].parent, next);
    }
    basin
}

/// Pairs basins with passes, which must come by rising level.
pub fn flood(basins: &mut [Basin], passes: &mut [Pass]) {
    for (i, pass) in passes.iter_mut().enumerate() {
        let mut sides = pass.ends.map(|end| (deepest(basins, end), end));
        sides.sort_unstable_by(|a, b| basins[a.0].level.total_cmp(&basins[b.0].level).then(a.cmp(b)));
        let [(deep, deep_end), (shallow, shallow_end)] = sides;
        pass.floor = shallow;
        if deep != shallow {
            basins[shallow].parent = deep;
            basins[shallow].spill.get_or_insert((i, deep_end));
            if basins[shallow].is_open {
                basins[deep].is_open = true;
                basins[deep].spill.get_or_insert((i, shallow_end));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Basin, Pass, flood};

    #[test]
    fn a_lake_spills_into_a_deeper_one_or_over_the_edge() {
        // Along a line: the edge at 6, a pass at 7, a pit at 0, a pass at 5, a pit at 2, a pass at 3, a pit at 1.
        let levels = [6.0, 0.0, 2.0, 1.0];
        let mut basins: [Basin; 4] = core::array::from_fn(|i| Basin::new(i, levels[i], i == 0));
        let mut passes = [[2, 3], [1, 2], [0, 1]].map(|ends| Pass { ends, floor: 0 });
        flood(&mut basins, &mut passes);
        assert_eq!(passes.map(|pass| pass.floor), [2, 3, 0]);
        assert_eq!(basins.map(|basin| basin.spill), [Some((2, 1)), Some((2, 0)), Some((0, 3)), Some((1, 1))]);
    }
}
