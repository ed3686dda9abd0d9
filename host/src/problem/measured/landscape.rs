//! The pits, passes and peaks of an energy on a grid, ranked by their persistence.

use super::Progress;
use super::field::Estimate;
use super::index::Index;
use super::lattice::Lattice;
use crate::algebra::quantile;
use crate::failure::Outcome;
use staycourse_core::Neighbours;
use staycourse_core::internals::{Basin, GridNoise, MeasuredZero, Pass, Place, Relief, Spot, Surface, Terrain, flood};
use std::collections::HashSet;

/// The places from which the usual roughness is found.
const SAMPLED: usize = 1000;
/// Critical points are told apart to one part in this many of a spacing.
const RESOLUTION: f64 = 1024.0;
/// A way down has reached a pit within this many spacings.
const ARRIVED: f64 = 0.1;
/// A point is a candidate if it has this fraction of the persistence that would establish it.
const HINTED: f64 = 0.5;
/// Progress is told after this many nodes or ways down.
const TOLD: usize = 4096;

pub struct Landscape {
    lattice: Lattice,
    coefficients: Vec<f64>,
    noise: GridNoise,
    usual_roughness: f64,
    rounding: f64,
    mobilities: Place,
}

/// The zeros, most persistent first, and the places of each saddle and of a sink to which it leads.
#[derive(Default)]
pub struct Features {
    pub zeros: Vec<MeasuredZero>,
    pub links: Vec<[Place; 2]>,
    /// The grid's, along each axis.
    pub spacings: Vec<f64>,
    pub is_noise_shared: bool,
}

/// The basins and passes of a surface, or of the surface turned over. Each has its relief, and its critical point if
/// it is one.
struct Sweep {
    sign: f64,
    basins: Vec<Basin>,
    floors: Vec<(Relief, Option<usize>)>,
    passes: Vec<Pass>,
    tops: Vec<(Relief, Option<usize>)>,
}

fn periods(surface: &Surface) -> Vec<Option<f64>> {
    surface.given.axes.iter().map(|axis| axis.wraps.then_some(axis.len as f64)).collect()
}

fn critical_points(surface: &Surface, progress: Progress) -> Outcome<Vec<Relief>> {
    let (mut seen, mut points, nodes) = (HashSet::new(), Vec::new(), surface.coefficients.len());
    let key = |spot: Spot| {
        let mut key = spot.map(|x| libm::round(RESOLUTION * x) as i64);
        for (key, axis) in key.iter_mut().zip(surface.given.axes).filter(|(_, axis)| axis.wraps) {
            *key = key.rem_euclid(RESOLUTION as i64 * axis.len as i64);
        }
        key
    };
    for node in 0..nodes {
        if node % TOLD == 0 {
            progress(format_args!("looking for pits, passes and peaks: {}%", 100 * node / nodes))?;
        }
        points.extend(surface.critical_points(node).filter(|point| seen.insert(key(point.spot))));
    }
    Ok(points)
}

/// How far along each axis the floor of a pit, or the top of a peak, stays within `change` of it. A valley may bend.
fn level_reach(surface: &Surface, point: &Relief, change: f64) -> Spot {
    let (d, periods) = (surface.dimension(), periods(surface));
    let (mut reach, mut seen, mut open) = (Spot::default(), HashSet::new(), vec![[0_i32; 2]]);
    while let Some(offset) = open.pop().filter(|_| surface.unstable(point).is_multiple_of(d)) {
        let is_within = (0..d).all(|a| periods[a].is_none_or(|period| f64::from(2 * offset[a].abs()) <= period));
        let here = surface.at([0, 1].map(|a| point.spot[a] + f64::from(offset[a])));
        if is_within && here.is_some_and(|here| (here.level - point.level).abs() < change) && seen.insert(offset) {
            reach = [0, 1].map(|a| reach[a].max(f64::from(offset[a].abs() + 1)));
            let rows = if d == 1 { 0..=0 } else { -1..=1 };
            open.extend(rows.flat_map(|j| (-1..=1).map(move |i| [offset[0] + i, offset[1] + j])));
        }
    }
    reach
}

impl Sweep {
    fn new(surface: &Surface, points: &[Relief], sign: f64, progress: Progress) -> Outcome<Self> {
        let (d, periods) = (surface.dimension(), periods(surface));
        let is_pit = |point: &Relief| surface.unstable(point) == if sign > 0.0 { 0 } else { d };
        let pits: Vec<_> = (0..points.len()).filter(|&i| is_pit(&points[i])).map(|i| (points[i], Some(i))).collect();
        let spots: Vec<f64> = pits.iter().flat_map(|(pit, _)| &pit.spot[..d]).copied().collect();
        let (index, mut floors) = ((!pits.is_empty()).then(|| Index::new(&spots, &periods)), pits.clone());
        let pit_at = |end: &Relief| {
            let mut nearest = [0];
            index.as_ref()?.nearest(&end.spot[..d], &mut nearest);
            let gap = |a: usize| end.spot[a] - pits[nearest[0]].0.spot[a];
            let is_near =
                |a: usize| periods[a].map_or(gap(a), |period| libm::remainder(gap(a), period)).abs() < ARRIVED;
            (0..d).all(is_near).then_some(nearest[0])
        };
        let mut open = |end: Relief| {
            floors.push((end, None));
            floors.len() - 1
        };
        let mut ways = Vec::new();
        for (i, point) in points.iter().enumerate() {
            if i % TOLD == 0 {
                progress(format_args!("following the slopes: {}%", 100 * i / points.len()))?;
            }
            if let Some(ends) = surface.ways_down(point, sign) {
                ways.push(((*point, Some(i)), ends.map(|end| pit_at(&end).unwrap_or_else(|| open(end)))));
            }
        }
        // A basin may also spill over the edge, where there is no pass.
        let edges = (0..surface.coefficients.len()).filter(|&node| surface.is_edge(node));
        for edge in edges.filter_map(|node| surface.at(surface.spot(node))) {
            progress(format_args!("following the slopes from the edge"))?;
            ways.extend(pit_at(&surface.descend(edge, sign)).map(|pit| ((edge, None), [pit, open(edge)])));
        }
        ways.sort_by(|(a, _), (b, _)| (sign * a.0.level).total_cmp(&(sign * b.0.level)));
        let mut passes: Vec<Pass> = ways.iter().map(|&(_, ends)| Pass { ends, floor: 0 }).collect();
        let basin =
            |(i, (floor, point)): (usize, &(Relief, Option<usize>))| Basin::new(i, sign * floor.level, point.is_none());
        let mut basins: Vec<Basin> = floors.iter().enumerate().map(basin).collect();
        flood(&mut basins, &mut passes);
        Ok(Self { sign, basins, floors, passes, tops: ways.into_iter().map(|(top, _)| top).collect() })
    }

    /// Shows each critical point with its persistence.
    fn pairs(&self, middle: f64, mut visit: impl FnMut(usize, f64)) {
        // Smoothing raises a valley the more the narrower it is, which alone must make no pit.
        let depth = |top: &Relief, floor: &Relief| {
            (self.sign * (top.level - floor.level)).min(self.sign * (top.sharp_level() - floor.sharp_level()))
        };
        for (pass, (top, point)) in self.passes.iter().zip(&self.tops) {
            let floor = &self.floors[pass.floor].0;
            point.iter().for_each(|&point| visit(point, depth(top, floor)));
        }
        for (basin, (floor, point)) in self.basins.iter().zip(&self.floors) {
            // The deepest lake on a torus never spills, and is measured from the median level.
            let depth =
                basin.spill.map_or(self.sign * (middle - floor.level), |(pass, _)| depth(&self.tops[pass].0, floor));
            point.iter().for_each(|&point| visit(point, depth));
        }
    }

    /// The pit in which water from a basin gathers, if only those that are `kept` can hold it.
    fn sink(&self, basin: usize, kept: impl Fn(usize) -> bool) -> Option<usize> {
        let spills = std::iter::successors(Some(basin), |&basin| Some(self.basins[basin].spill?.1));
        spills.take(self.basins.len()).map_while(|basin| self.floors[basin].1).find(|&pit| kept(pit))
    }
}

impl Landscape {
    /// The lattice has one or two axes.
    pub fn new(lattice: Lattice, noise: GridNoise, rounding: f64, mobilities: Place) -> Self {
        let (given, nodes) = (lattice.grid(0), lattice.grid(0).values.len());
        let coefficients: Vec<f64> = (0..nodes).map(|node| Surface::average(&given, node)).collect();
        let surface = Surface { given, coefficients: &coefficients };
        let sampled = (0..nodes).step_by(nodes.div_ceil(SAMPLED) | 1).filter(|&node| coefficients[node].is_finite());
        let usual_roughness = quantile(sampled.map(|node| surface.roughness(surface.spot(node), &noise)), 0.5);
        Self { lattice, coefficients, noise, usual_roughness, rounding, mobilities }
    }

    fn terrain(&self) -> Terrain<'_> {
        let Self { noise, rounding, mobilities, .. } = *self;
        let surface = Surface { given: self.lattice.grid(0), coefficients: &self.coefficients };
        Terrain { surface, noise, rounding, mobilities }
    }

    /// The smoothed field at a point in working coordinates. Its deviations are those of the usual noise.
    pub fn at(&self, point: &[f64]) -> Option<Estimate> {
        let (terrain, mut spot) = (self.terrain(), Spot::default());
        for ((spot, x), axis) in spot.iter_mut().zip(point).zip(&self.lattice.axes) {
            *spot = (x - axis.origin) / axis.spacing;
        }
        let relief = terrain.surface.at(spot)?;
        let deviations = terrain.field_deviations(self.usual_roughness);
        Some(Estimate { vector: terrain.field(relief.gradient), energy: Some(relief.sharp_level()), deviations })
    }

    pub fn features(&self, progress: Progress) -> Outcome<Features> {
        let terrain = self.terrain();
        let (surface, middle) =
            (&terrain.surface, quantile(self.coefficients.iter().copied().filter(|level| level.is_finite()), 0.5));
        let points = critical_points(surface, progress)?;
        let (down, up) = (Sweep::new(surface, &points, 1.0, progress)?, Sweep::new(surface, &points, -1.0, progress)?);
        let mut depths = vec![f64::INFINITY; points.len()];
        for sweep in [&down, &up] {
            sweep.pairs(middle, |point, depth| depths[point] = depths[point].min(depth));
        }
        let weigh = |(point, &persistence): (&Relief, &f64)| {
            let chance = terrain.chance_depth(point.spot);
            let mut zero = (persistence.is_finite() && persistence > HINTED * chance)
                .then(|| terrain.zero(point, persistence, chance))?;
            let reach = level_reach(surface, point, 0.5 * chance.min(persistence));
            for ((error, reach), axis) in zero.errors.iter_mut().zip(reach).zip(&self.lattice.axes) {
                *error = error.max(reach * axis.spacing);
            }
            Some(zero)
        };
        let zeros: Vec<Option<MeasuredZero>> = points.iter().zip(&depths).map(weigh).collect();
        let (is_kept, mut links) = (|i: usize| zeros[i].is_some_and(|zero| zero.is_established()), Vec::new());
        for (pass, (_, point)) in down.passes.iter().zip(&down.tops) {
            let Some(saddle) = point.filter(|&saddle| is_kept(saddle)) else { continue };
            let sinks = pass.ends.into_iter().filter_map(|end| down.sink(end, is_kept));
            links.extend(sinks.map(|sink| [saddle, sink].map(|i| terrain.place(points[i].spot))));
        }
        let mut zeros: Vec<MeasuredZero> = zeros.into_iter().flatten().collect();
        zeros.sort_by(|a, b| b.persistence.unwrap_or(0.0).total_cmp(&a.persistence.unwrap_or(0.0)));
        Ok(Features {
            zeros,
            links,
            spacings: self.lattice.axes.iter().map(|axis| axis.spacing).collect(),
            is_noise_shared: self.noise.sharing() > 1.0,
        })
    }
}
