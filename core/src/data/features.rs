//! Finds the pits, passes and peaks of an energy on a grid, and weighs them by their persistence.
//!
//! The critical points are found first. The surface is then flooded twice, once turned over for the peaks, and each
//! point keeps the lesser of its depths.

use super::cells::Cells;
use super::index::Index;
use super::persistence::Lakes;
use super::surface::{Relief, Spot, Surface};
use super::terrain::Terrain;
use super::zeros::Zeros;
use super::{BATCH, Progress};
use crate::cloud::{CloudSpace, Tree, fill};
use crate::error::Error;
use crate::numerics::total;

/// Critical points are told apart to one part in this many of a spacing, far above the error of Newton's method.
const RESOLUTION: f64 = 1024.0;
/// A way down has reached a pit within this many spacings. The smoothing keeps two pits much farther apart.
const ARRIVED: f64 = 0.1;
/// A point is a candidate if it has this fraction of the persistence that would establish it.
const HINTED: f64 = 0.5;

const CROWDED: Error = Error::Setting { name: "energies", rule: "must have fewer pits, passes and peaks than this" };
/// Stands for no critical point, or for no zero.
const NONE: usize = usize::MAX;

#[derive(Clone, Copy)]
enum Stage {
    CriticalPoints,
    Slopes,
    Edges,
    Weighing,
}

/// The search, which keeps its arrays in the working space from one step to the next.
#[derive(Clone, Copy)]
pub(super) struct Features {
    /// The room for critical points, and for the nodes of a level floor.
    most: usize,
    stage: Stage,
    /// The next node or critical point of the stage.
    next: usize,
    /// Negative while the surface is turned over.
    sign: f64,
    points: usize,
    pits: usize,
    basins: usize,
    passes: usize,
    /// How many it has listed.
    pub zeros: usize,
}

struct Arrays<'a> {
    /// Those of the critical points, and then those of a level floor.
    cells: Cells<'a>,
    /// For each critical point: its place, its persistence, and its number among the zeros.
    points: &'a mut [Spot],
    depths: &'a mut [f64],
    zeros: &'a mut [usize],
    /// For each basin: its lowest place, the level there times the sign, its critical point, and what `Lakes` needs.
    floors: &'a mut [Spot],
    levels: &'a mut [f64],
    floor_points: &'a mut [usize],
    parents: &'a mut [usize],
    spills: &'a mut [usize],
    pit_index: &'a mut [f64],
    /// For each pass: its place and its level times the sign, and its critical point and its two basins.
    tops: &'a mut [[f64; 3]],
    passes: &'a mut [[usize; 3]],
    order: &'a mut [usize],
}

fn periods(surface: &Surface) -> [Option<f64>; 2] {
    [0, 1].map(|a| surface.given.axes.get(a).filter(|axis| axis.wraps).map(|axis| axis.len as f64))
}

/// How far along each axis the floor of a pit, or the top of a peak, stays within `change` of it. A valley may bend.
fn level_extent(surface: &Surface, point: &Relief, change: f64, floor: &mut Cells) -> Spot {
    let (d, periods, mut extent, mut next) = (surface.dimension(), periods(surface), Spot::default(), 0);
    floor.clear();
    if surface.unstable(point).is_multiple_of(d) && change > 0.0 {
        floor.insert(&[0.0; 2]);
    }
    while next < floor.len() {
        let [x, y] = [0, 1].map(|a| floor.name(next)[a]);
        (extent, next) = ([extent[0].max(x.abs() + 1.0), extent[1].max(y.abs() + 1.0)], next + 1);
        let rows = if d == 1 { &[0.0][..] } else { &[-1.0, 0.0, 1.0] };
        for offset in rows.iter().flat_map(|j| [-1.0, 0.0, 1.0].map(|i| [x + i, y + j])) {
            let is_within = (0..d).all(|a| periods[a].is_none_or(|period| 2.0 * offset[a].abs() <= period));
            let here = surface.at([0, 1].map(|a| point.spot[a] + offset[a]));
            if is_within && here.is_some_and(|here| (here.level - point.level).abs() < change) {
                floor.insert(&offset);
            }
        }
    }
    extent
}

impl Features {
    pub const fn new(most: usize) -> Self {
        let stage = Stage::CriticalPoints;
        Self { most, stage, next: 0, sign: -1.0, points: 0, pits: 0, basins: 0, passes: 0, zeros: 0 }
    }

    /// A pass or a node of the edge opens at most two basins, and the edge is given as much room as the points.
    const fn lens(&self) -> ([usize; 6], [usize; 6]) {
        let (points, passes, basins) = (self.most, 2 * self.most, 3 * self.most);
        (
            [2 * points, points, 2 * basins, basins, Index::len(points, 2, true), 3 * passes],
            [points, points, basins, basins, 3 * passes, passes],
        )
    }

    /// The numbers and the indices of its working space, on a grid with this many rows.
    pub const fn space(&self, rows: usize) -> [usize; 2] {
        let ((numbers, indices), cells) = (self.lens(), Cells::lens(rows, 2));
        [total(numbers) + cells[0], total(indices) + cells[1]]
    }

    fn arrays<'a>(&self, rows: usize, CloudSpace { mut numbers, mut indices, .. }: CloudSpace<'a>) -> Arrays<'a> {
        let [points, depths, floors, levels, pit_index, tops] = self.lens().0.map(|len| numbers.claim(len));
        let [zeros, floor_points, parents, spills, passes, order] = self.lens().1.map(|len| indices.claim(len));
        Arrays {
            cells: Cells::new(rows, 2, self.points, &mut numbers, &mut indices),
            points: points.as_chunks_mut().0,
            depths,
            zeros,
            floors: floors.as_chunks_mut().0,
            levels,
            floor_points,
            parents,
            spills,
            pit_index,
            tops: tops.as_chunks_mut().0,
            passes: passes.as_chunks_mut().0,
            order,
        }
    }

    /// Works through a batch of nodes or of critical points. `None` once all zeros are listed.
    pub fn step(
        &mut self,
        terrain: &Terrain,
        zeros: &mut Zeros<&mut [f64]>,
        rows: usize,
        space: CloudSpace,
    ) -> Result<Option<Progress>, Error> {
        let (surface, arrays) = (&terrain.surface, &mut self.arrays(rows, space));
        let (task, total) = match self.stage {
            Stage::CriticalPoints => ("looking for pits, passes and peaks", surface.coefficients.len()),
            Stage::Slopes => ("following the slopes", self.points),
            Stage::Edges => ("following the slopes from the edge", surface.coefficients.len()),
            Stage::Weighing => ("weighing pits, passes and peaks", self.points),
        };
        for i in self.next..total.min(self.next + BATCH) {
            match self.stage {
                Stage::CriticalPoints => self.add_points(surface, i, arrays),
                Stage::Slopes => self.descend_from_pass(surface, i, arrays),
                Stage::Edges => self.descend_from_edge(surface, i, arrays),
                Stage::Weighing => self.weigh(terrain, i, zeros, arrays),
            }
            .ok_or(CROWDED)?;
        }
        self.next += BATCH;
        let progress = Progress::new(task, self.next, total);
        if self.next >= total {
            self.next = 0;
            self.stage = match self.stage {
                Stage::CriticalPoints => self.list_pits(surface, arrays),
                Stage::Slopes => Stage::Edges,
                Stage::Edges => self.flood(terrain, arrays),
                Stage::Weighing => {
                    self.link(zeros, arrays);
                    return Ok(None);
                }
            };
        }
        Ok(Some(progress))
    }

    fn add_points(&mut self, surface: &Surface, node: usize, arrays: &mut Arrays) -> Option<()> {
        for Relief { spot, .. } in surface.critical_points(node) {
            let name = [0, 1].map(|a| {
                let x = libm::round(RESOLUTION * spot[a]);
                periods(surface)[a].map_or(x, |period| crate::coordinates::wrapped(x, 0.0, RESOLUTION * period))
            });
            if arrays.cells.insert(&name)? == self.points {
                *arrays.points.get_mut(self.points)? = spot;
                (arrays.depths[self.points], self.points) = (f64::INFINITY, self.points + 1);
            }
        }
        Some(())
    }

    fn add_basin(&mut self, floor: &Relief, arrays: &mut Arrays) -> Option<usize> {
        *arrays.floors.get_mut(self.basins)? = floor.spot;
        (arrays.levels[self.basins], self.basins) = (self.sign * floor.level, self.basins + 1);
        Some(self.basins - 1)
    }

    fn add_pass(&mut self, top: &Relief, point: usize, [one, other]: [usize; 2], arrays: &mut Arrays) -> Option<()> {
        *arrays.tops.get_mut(self.passes)? = [top.spot[0], top.spot[1], self.sign * top.level];
        (arrays.passes[self.passes], self.passes) = ([point, one, other], self.passes + 1);
        Some(())
    }

    fn list_pits(&mut self, surface: &Surface, arrays: &mut Arrays) -> Stage {
        let unstable = if self.sign > 0.0 { 0 } else { surface.dimension() };
        (self.basins, self.passes) = (0, 0);
        for i in 0..self.points {
            let pit = surface.at(arrays.points[i]).filter(|point| surface.unstable(point) == unstable);
            if let Some(basin) = pit.and_then(|pit| self.add_basin(&pit, arrays)) {
                arrays.floor_points[basin] = i;
            }
        }
        self.pits = self.basins;
        Index::build(arrays.floors[..self.pits].as_flattened(), &periods(surface), arrays.pit_index);
        Stage::Slopes
    }

    fn pit_at(&self, surface: &Surface, end: &Relief, arrays: &Arrays) -> Option<usize> {
        let (pits, periods, mut nearest) = (&arrays.floors[..self.pits], periods(surface), [0]);
        let index = (!pits.is_empty()).then(|| Index::new(pits.as_flattened(), &periods, arrays.pit_index))?;
        index.nearest(&end.spot, &mut nearest, &mut [0.0; Tree::space(1)]);
        let gap = |a: usize| end.spot[a] - pits[nearest[0]][a];
        let is_near = |a: usize| periods[a].map_or(gap(a), |period| libm::remainder(gap(a), period)).abs() < ARRIVED;
        (0..2).all(is_near).then_some(nearest[0])
    }

    fn descend_from_pass(&mut self, surface: &Surface, point: usize, arrays: &mut Arrays) -> Option<()> {
        let top = surface.at(arrays.points[point])?;
        let Some(ends) = surface.ways_down(&top, self.sign) else { return Some(()) };
        let [one, other] = ends.map(|end| self.pit_at(surface, &end, arrays).or_else(|| self.add_basin(&end, arrays)));
        self.add_pass(&top, point, [one?, other?], arrays)
    }

    /// A basin may also spill over the edge, where there is no pass.
    fn descend_from_edge(&mut self, surface: &Surface, node: usize, arrays: &mut Arrays) -> Option<()> {
        let Some(edge) = surface.edge(node) else { return Some(()) };
        let Some(pit) = self.pit_at(surface, &surface.descend(edge, self.sign), arrays) else { return Some(()) };
        let beyond = self.add_basin(&edge, arrays)?;
        self.add_pass(&edge, NONE, [pit, beyond], arrays)
    }

    fn flood(&mut self, terrain: &Terrain, arrays: &mut Arrays) -> Stage {
        let Arrays { depths, floors, levels, floor_points, parents, spills, tops, passes, order, .. } = arrays;
        let (surface, order) = (&terrain.surface, &mut order[..self.passes]);
        let mut lakes = Lakes { levels: &levels[..self.basins], pits: self.pits, parents, spills };
        lakes.drain();
        fill(order, 0..);
        order.sort_unstable_by(|&a, &b| tops[a][2].total_cmp(&tops[b][2]).then(a.cmp(&b)));
        let mut deepen = |point: usize, depth: f64| depths.get_mut(point).map(|known| *known = known.min(depth));
        for &pass in &*order {
            let ([x, y, _], [point, ends @ ..]) = (tops[pass], passes[pass]);
            // Smoothing raises a valley the more the narrower it is, which alone must make no pit.
            let depth = |basin: usize| {
                let both = surface.at([x, y]).zip(surface.at(floors[basin]));
                both.map_or(0.0, |(top, floor)| {
                    (self.sign * (top.level - floor.level)).min(self.sign * (top.sharp_level() - floor.sharp_level()))
                })
            };
            let floor = lakes.flood(ends, |pit| _ = deepen(floor_points[pit], depth(pit)));
            deepen(point, depth(floor));
        }
        // The deepest lake on a torus never spills, and is measured from the median level.
        for pit in (0..self.pits).filter(|&pit| !lakes.is_open(pit)) {
            deepen(floor_points[pit], self.sign * terrain.median_level - levels[pit]);
        }
        if self.sign > 0.0 {
            return Stage::Weighing;
        }
        self.sign = 1.0;
        self.list_pits(surface, arrays)
    }

    fn weigh(&mut self, terrain: &Terrain, i: usize, zeros: &mut Zeros<&mut [f64]>, arrays: &mut Arrays) -> Option<()> {
        let (point, persistence) = (terrain.surface.at(arrays.points[i])?, arrays.depths[i]);
        let chance = terrain.chance_depth(point.spot);
        arrays.zeros[i] = NONE;
        if persistence.is_finite() && persistence > HINTED * chance {
            let mut zero = terrain.zero(&point, persistence, chance);
            let extent = level_extent(&terrain.surface, &point, 0.5 * chance.min(persistence), &mut arrays.cells);
            for ((error, extent), axis) in zero.errors.iter_mut().zip(extent).zip(terrain.surface.given.axes) {
                *error = error.max(extent * axis.spacing);
            }
            zeros.set(self.zeros, &zero);
            arrays.zeros[i] = if zero.is_established() { self.zeros } else { NONE };
            self.zeros += 1;
        }
        Some(())
    }

    /// Water from an established pass runs through pits that are not established, to the first that is.
    fn link(&self, zeros: &mut Zeros<&mut [f64]>, arrays: &mut Arrays) {
        let Arrays { zeros: numbers, levels, floor_points, parents, spills, passes, .. } = arrays;
        let lakes = Lakes { levels: &levels[..self.basins], pits: self.pits, parents, spills };
        let zero_at = |point: usize| numbers.get(point).copied().filter(|&zero| zero != NONE);
        let sink = |end| zero_at(floor_points[lakes.sink(end, |pit| zero_at(floor_points[pit]).is_some())?]);
        for &[point, ref ends @ ..] in &passes[..self.passes] {
            if let Some(saddle) = zero_at(point) {
                zeros.change(saddle, |saddle| saddle.sinks = ends.map(sink));
            }
        }
    }
}
