//! The stages of a fit, in their order.

use super::fit::State;
use super::guesses::Guesses;
use super::landscape::Landscape;
use super::lattice::{self, Lattice};
use super::results::Results;
use super::rounding::Rounding;
use super::storage::{Arrays, MOST_CANDIDATES};
use super::variogram::Texture;
use super::zeros::{Zeros, retain};
use super::{BATCH, Method, PILOT, Progress, Quantity, SAMPLED, quantile_of};
use crate::cloud::{Cloud, CloudSpace, Tree, fill};
use crate::error::Error;
use crate::numerics::{Pool, Random, largest, total};
use crate::thresholds::DEVIATIONS;

/// Paths in up to this many coordinates may lie on a thin attractor and still show the field around it.
const MOST_FOR_ATTRACTORS: usize = 4;
/// Rows are noisy if a plane leaves this fraction of their neighbours' variation unexplained.
const ROUGH: f64 = 0.1;
/// The least side of a cell, as a fraction of the spread. Closer rows of a path only repeat each other.
const LEAST_SIDE: f64 = 0.004;
/// Noise on the points, or a mean over a cell, blurs the field. That moves a zero by up to this many times the
/// variance, if the field bends no faster than within a sixth of the spread.
const BLUR: f64 = 3.0;

const NO_GRID: Error =
    Error::Setting { name: "method", rule: "needs energies alone, on an even grid of one or two axes" };

/// Sets each entry of a slice to a function of its place.
pub(super) type Spread<'a> = &'a dyn Fn(&mut [f64], &(dyn Fn(usize) -> f64 + Sync));

#[derive(Clone, Copy)]
pub(super) enum Stage {
    Shape,
    Pilot,
    /// The rows that were tested. The working space begins with their verdicts.
    Screening(usize),
    SharedErrors {
        are_screened: bool,
    },
    Merging,
    Features,
    /// The working space begins with the order of the rows, and with marks on those that a patch stands for.
    Patches {
        next: usize,
        covered: usize,
    },
    Holes,
    /// The guesses that were tried.
    Zeros(usize),
    Listing,
    Done,
    Failed(Error),
}

pub(super) struct Run<'a> {
    pub state: &'a mut State,
    pub arrays: Arrays<&'a mut [f64]>,
    pub list: &'a mut [usize],
    pub places: &'a mut [usize],
}

impl Run<'_> {
    pub fn step(mut self, spread: Spread, space: CloudSpace) -> Result<Option<Progress>, Error> {
        let (rows, guesses) = (self.state.table.len, self.state.tally.guesses);
        let mut progress = Progress::new("looking at the rows", 0, 1);
        self.state.stage = match self.state.stage {
            Stage::Shape => self.judge_shape(space),
            Stage::Pilot => self.screen_pilot(spread, space.numbers),
            Stage::Screening(done) => {
                progress = Progress::new("looking for wrong rows", done, rows);
                self.screen(done, spread, space.numbers)
            }
            Stage::SharedErrors { are_screened } => self.find_shared_errors(are_screened, space.numbers),
            Stage::Merging => self.merge(space),
            Stage::Features => self.find_features(&mut progress, space),
            Stage::Patches { next, covered } => {
                progress = Progress::new("fitting the field", covered, rows);
                self.fit_patch(next, covered, space)
            }
            Stage::Holes => {
                progress.task = "looking for zeros in holes";
                self.look_in_holes(space)
            }
            Stage::Zeros(tried) => {
                progress = Progress::new("weighing possible zeros", tried, guesses);
                self.weigh_guess(tried, space)
            }
            Stage::Listing => self.list(space.numbers),
            ended => ended,
        };
        match self.state.stage {
            Stage::Done => Ok(None),
            Stage::Failed(error) => Err(error),
            _ => Ok(Some(progress)),
        }
    }

    /// Refuses vectors on a curved manifold, unless something says that their space is flat.
    fn judge_shape(&mut self, space: CloudSpace) -> Stage {
        let State { sizes, options, scaling, motion, table, tally, .. } = &mut *self.state;
        let is_flat = sizes.d == 1
            || table.quantity.order() > 0
            || scaling.is_grid
            || scaling.periods().iter().any(Option::is_some)
            || options.method != Method::Automatic
            || options.dimension.is_some()
            || options.delays.is_some();
        if !is_flat {
            let (d, rows, CloudSpace { mut numbers, indices, .. }) =
                (sizes.d, table.regression(self.arrays.table), space);
            let (mut random, mut last) = (Random::resumed(0, 0), &[][..]);
            let drawn = rows.points.chunks_exact(d).filter(|_| random.below(rows.len().div_ceil(SAMPLED)) == 0);
            let distinct = drawn.filter(|point| core::mem::replace(&mut last, point) != *point);
            let [points, entries] = [d * sizes.judged(), Tree::len(sizes.judged())].map(|len| numbers.claim(len));
            let len = fill(points, distinct.flatten().copied());
            Tree::build(d, &points[..len], entries);
            let space = CloudSpace::new(numbers.rest(), indices.rest());
            let dimension =
                Cloud::new(d, &points[..len], None).and_then(|cloud| cloud.with_tree(entries).dimension(space));
            tally.is_thin = dimension.is_ok_and(|dimension| dimension.is_some_and(|m| m < d));
        }
        match motion {
            _ if tally.is_thin && (motion.is_none() || sizes.d > MOST_FOR_ATTRACTORS) => Stage::Failed(Error::NotFlat),
            // No step of a diffusion agrees with its neighbours.
            Some(motion) if motion.is_diffusive => {
                tally.is_noisy = true;
                Stage::SharedErrors { are_screened: false }
            }
            _ => Stage::Pilot,
        }
    }

    /// Tests a sample of the rows. If none of them is wrong, the others are spared.
    fn screen_pilot(&mut self, spread: Spread, mut pool: Pool) -> Stage {
        let State { motion, table, tally, .. } = &mut *self.state;
        if motion.is_none() && table.quantity == Quantity::Vectors {
            // A true zero vector is as well known from its neighbours.
            tally.masked = table.retain(self.arrays.table, |_, vector| vector.iter().any(|&entry| entry != 0.0));
        }
        table.index(self.arrays.table);
        let (rows, stride) = (table.regression(self.arrays.table), table.len.div_ceil(PILOT).max(1));
        let [verdicts, space] = [table.len.div_ceil(stride); 2].map(|len| pool.claim(len));
        spread(verdicts, &|i| rows.screen(i * stride));
        tally.is_noisy = quantile_of(verdicts.iter().map(|verdict| verdict.abs()), 0.5, space) > ROUGH;
        match verdicts.iter().any(|verdict| verdict.is_sign_negative()) {
            true if stride > 1 => Stage::Screening(0),
            are_screened => Stage::SharedErrors { are_screened },
        }
    }

    fn screen(&mut self, done: usize, spread: Spread, mut pool: Pool) -> Stage {
        let rows = self.state.table.regression(self.arrays.table);
        let end = rows.len().min(done + BATCH);
        spread(&mut pool.claim(end)[done..], &|i| rows.screen(done + i));
        if end < rows.len() { Stage::Screening(end) } else { Stage::SharedErrors { are_screened: true } }
    }

    /// Drops the wrong rows. On a grid it then measures the noise, which also decides the method for an energy.
    fn find_shared_errors(&mut self, are_screened: bool, mut pool: Pool) -> Stage {
        let (State { sizes, options, scaling, motion, table, tally, landscape, method, .. }, arrays) =
            (&mut *self.state, &mut self.arrays);
        let (verdicts, is_energy) = (pool.claim(table.len), table.quantity.order() > 0);
        // In a terrain, a sharp peak looks like a wrong row. They are told apart only where noise shows.
        let mut found =
            is_energy.then(|| Lattice::new(&table.regression(arrays.table), arrays.grid, pool.scope())).flatten();
        if are_screened {
            tally.wrong = table.retain(arrays.table, |row, _| verdicts[row].is_sign_positive());
        }
        if !is_energy && motion.is_none() {
            let rows = table.regression(arrays.table);
            found = Lattice::new(&rows, arrays.grid, pool.scope())
                .or_else(|| Lattice::turned(&rows, arrays.grid, pool.scope()));
        }
        let needs_grid = matches!(options.method, Method::Persistence | Method::Both);
        let Some(mut lattice) = found else {
            if let Some(overlap) = options.overlap.filter(|_| motion.is_none()) {
                table.shared.rows = libm::pow(1.0 - overlap, -(sizes.d as f64));
            }
            return if needs_grid { Stage::Failed(NO_GRID) } else { Stage::Merging };
        };
        let noise = {
            let (grids, frame) = (lattice.grids(arrays.grid), scaling.frame(arrays.frame));
            let mut rounding = Rounding::new(arrays.rounding, is_energy);
            rounding.spare_polynomials(&grids, &frame);
            table.shared.rounding = rounding.working(&frame);
            lattice::noise(&grids, &table.shared.rounding, is_energy, options, pool.scope())
        };
        if noise.sharing() > 1.0 {
            (table.shared.rows, table.shared.variances, tally.is_noisy) = (noise.sharing(), noise.variances, true);
        }
        let (Quantity::Energy(mobilities), ..=2) = (table.quantity, sizes.d) else {
            return if needs_grid { Stage::Failed(NO_GRID) } else { Stage::Merging };
        };
        *method = match (options.method, noise.texture) {
            (Method::Persistence, _) | (Method::Automatic, Texture::Rough) => {
                tally.wrong = 0;
                Method::Persistence
            }
            (Method::Both, _) | (Method::Automatic, Texture::Noisy) => {
                lattice = Lattice::new(&table.regression(arrays.table), arrays.grid, pool.scope()).unwrap_or(lattice);
                Method::Both
            }
            _ => return Stage::Merging,
        };
        let rounding = table.shared.rounding[0];
        *landscape = Some(Landscape::new(lattice, noise, rounding, mobilities, arrays.grid, pool));
        Stage::Merging
    }

    fn merge(&mut self, space: CloudSpace) -> Stage {
        let State { sizes, motion, noise, table, tally, landscape, .. } = &mut *self.state;
        let (is_smooth, noise) = (motion.is_some_and(|motion| !motion.is_diffusive), largest(noise));
        if motion.is_some() || table.len > sizes.kept {
            // Within the noise of its points, a smooth path shows no slope.
            let least_side = if is_smooth { LEAST_SIDE.max(DEVIATIONS * noise) } else { LEAST_SIDE };
            let is_noisy = tally.is_noisy || noise > 0.0;
            let side = table.merge(self.arrays.table, least_side, sizes.kept, is_noisy, space);
            tally.side = if is_noisy { side } else { 0.0 };
        }
        table.index(self.arrays.table);
        match table.regression(self.arrays.table).fewest_rows() {
            fewest if table.len < fewest => {
                Stage::Failed(Error::FewRows { found: table.len, fewest, dimension: sizes.d })
            }
            _ if landscape.is_some() => Stage::Features,
            _ => Stage::Patches { next: 0, covered: 0 },
        }
    }

    fn find_features(&mut self, progress: &mut Progress, space: CloudSpace) -> Stage {
        let State { sizes, landscape: Some(landscape), features, method, .. } = &mut *self.state else {
            return Stage::Failed(NO_GRID);
        };
        let mut zeros = Zeros { storage: &mut *self.arrays.zeros, d: sizes.d };
        match features.step(&landscape.terrain(self.arrays.grid), &mut zeros, sizes.rows, space) {
            Ok(Some(own)) => {
                *progress = own;
                Stage::Features
            }
            Ok(None) if *method == Method::Persistence => Stage::Listing,
            Ok(None) => Stage::Patches { next: 0, covered: 0 },
            Err(error) => Stage::Failed(error),
        }
    }

    /// Fits a patch around the next row that no earlier patch stands for.
    fn fit_patch(&mut self, next: usize, mut covered: usize, mut space: CloudSpace) -> Stage {
        let State { table, patches, tally, .. } = &mut *self.state;
        let rows = table.regression(self.arrays.table);
        let [order, is_covered] = [rows.len(); 2].map(|len| space.indices.claim(len));
        if next == 0 {
            // In the order of the file, each patch would lie at the rim of the last.
            let mut random = Random::resumed(0, 0);
            fill(order, 0..);
            (1..rows.len()).for_each(|i| order.swap(i, random.below(i + 1)));
            is_covered.fill(0);
        }
        let Some(next) = (next..rows.len()).find(|&i| is_covered[order[i]] == 0) else {
            patches.index(self.arrays.patches, &rows);
            return Stage::Holes;
        };
        if let Some(patch) = rows.patch(rows.point(order[next]), space) {
            covered += patch.core.iter().filter(|&&row| core::mem::replace(&mut is_covered[row], 1) == 0).count();
            patches.push(self.arrays.patches, rows.dimension(), &patch);
            Guesses { storage: self.arrays.guesses, len: &mut tally.guesses }.add_roots(&rows, &patch);
        }
        Stage::Patches { next: next + 1, covered }
    }

    fn look_in_holes(&mut self, space: CloudSpace) -> Stage {
        let State { table, patches, tally, .. } = &mut *self.state;
        let rows = table.regression(self.arrays.table);
        let mut guesses = Guesses { storage: self.arrays.guesses, len: &mut tally.guesses };
        guesses.add_at_large(&rows, |point| patches.at(self.arrays.patches, &rows, point).is_none(), space);
        Stage::Zeros(0)
    }

    fn weigh_guess(&mut self, tried: usize, space: CloudSpace) -> Stage {
        let State { sizes, motion, table, features, tally, .. } = &mut *self.state;
        if tried == tally.guesses {
            return Stage::Listing;
        }
        let guess = Guesses { storage: self.arrays.guesses, len: &mut tally.guesses }.get(tried, sizes.d);
        let time_step = motion.map(|motion| motion.time_step).unwrap_or_default();
        if let Some(zero) = table.regression(self.arrays.table).zero(&guess, time_step, space) {
            Zeros { storage: &mut *self.arrays.zeros, d: sizes.d }.set(features.zeros + tally.zeros, &zero);
            tally.zeros += 1;
        }
        Stage::Zeros(tried + 1)
    }

    /// Lists each zero once: those of the regression by their errors, and then the other features by their persistence.
    fn unite(&mut self) -> usize {
        let State { sizes, noise, table, landscape, features, tally, .. } = &*self.state;
        let rows = table.regression(self.arrays.table);
        let mut zeros = Zeros { storage: &mut *self.arrays.zeros, d: sizes.d };
        fill(&mut self.list[..tally.zeros], features.zeros..);
        let fitted = zeros.distinct(&rows, &mut self.list[..tally.zeros]);
        // A cell's variance is a twelfth of its squared side.
        let blur = noise.map(|noise| BLUR * (noise * noise + tally.side * tally.side / 12.0));
        for &i in &self.list[..fitted] {
            zeros.change(i, |zero| zero.errors.iter_mut().zip(blur).for_each(|(error, blur)| *error += blur));
        }
        let (Some(landscape), list) = (landscape, &mut self.list[..fitted + features.zeros]) else { return fitted };
        fill(&mut list[fitted..], 0..);
        list[fitted..].sort_unstable_by_key(|&i| (core::cmp::Reverse(zeros.get(i).persistence.map(f64::to_bits)), i));
        zeros.unite(&rows, list, fitted, &landscape.lattice.axes, landscape.noise.sharing() > 1.0)
    }

    fn results(&self) -> Results<'_> {
        let Arrays { frame, table, pairs, grid, patches, zeros, .. } = &self.arrays;
        let arrays = [frame, &[][..], table, pairs, grid, patches, &[], zeros, &[], &[]].into();
        Results { state: self.state, arrays, list: &[], places: &[] }
    }

    /// Puts the equilibria and then the candidates in the list, and shows them in the user's units.
    fn list(&mut self, pool: Pool) -> Stage {
        let (united, list) = (self.unite(), core::mem::take(&mut self.list));
        (self.state.tally.usual_speed, self.state.tally.unexplained) =
            (self.results().usual_speed(pool), self.results().unexplained());
        let (places, shown) = (core::mem::take(&mut self.places), core::mem::take(&mut self.arrays.shown));
        let (results, State { sizes, tally, features, .. }) = (self.results(), &*self.state);
        let zero = |i: usize| results.zeros().get(i);
        let len = retain(&mut list[..united], |_, i| results.is_on_diagonal(&zero(i)));
        if tally.is_thin && results.is_flow() && !list[..len].iter().any(|&i| zero(i).is_established()) {
            return Stage::Failed(Error::NotFlat);
        }
        let len = retain(&mut list[..len], |_, i| results.frame().admits(zero(i).point));
        let (is_established, mut hints) =
            (|i: usize| results.is_flow() && zero(i).is_established(), [0; MOST_CANDIDATES]);
        let candidates = fill(&mut hints, list[..len].iter().copied().filter(|&i| !is_established(i)));
        let equilibria = retain(&mut list[..len], |kept, i| is_established(i) && kept.len() < sizes.most_equilibria());
        list[equilibria..][..candidates].copy_from_slice(&hints[..candidates]);
        places[..features.zeros + tally.zeros].fill(usize::MAX);
        for (place, out) in shown.chunks_exact_mut(total(sizes.shown_lens())).take(equilibria + candidates).enumerate()
        {
            places[list[place]] = place;
            results.show(&zero(list[place]), out);
        }
        (self.state.tally.equilibria, self.state.tally.candidates) = (equilibria, candidates);
        Stage::Done
    }
}
