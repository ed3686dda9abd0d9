//! New starts from what earlier legs have paid for.
//!
//! For an outside field, a Gaussian process is fitted to the evaluations in the region, and its zeros are proposed with
//! its ∇X. On learned charts a sample is proposed: the one with the least |X| once all that was tried is deflated
//! (Farrell, Birkisson and Funke, 2015), or the one that is farthest from all that.

use super::memory::{Memory, MemoryView};
use super::region::Region;
use super::{BATCH, Explorer};
use crate::thresholds::{CAPTURE_RADIUS, DIP, NEAR, WIDER};

use crate::coordinates::Coordinates;
use crate::learn::{SURROGATE_EDGE, Surrogate};
use crate::methods::{Entry, entries};
use crate::numerics::{NEGLIGIBLE, Pool, Random, distance, largest, multiply, norm, project, scale, scale_rows};

/// The most points of a surrogate, which then takes some ten milliseconds.
const MOST_POINTS: usize = 256;
/// A surrogate needs this many points for each term of a linear fit.
const FEWEST_POINTS: usize = 4;
/// The most points from which its zeros are sought.
const MOST_DESCENTS: usize = 96;
/// The least distance between its points, in half sides of the region. It grows until they fit.
const APART: f64 = 0.01;

/// In more dimensions, evenly spread points are too sparse to show anything. Newton's method then runs from them with
/// the surrogate's ∇X, and its iterates gather where the zeros are.
pub(super) const MOST_SURVEYED: usize = 5;

pub(super) const fn space(n: usize) -> usize {
    Region::space(n) + (4 * MOST_POINTS + n + 5) * n + BATCH * (n + 1) + Surrogate::space(n, MOST_POINTS)
}

/// Whether a point is in the box, or nearly.
fn admits(region: &Region, point: &[f64], mut pool: Pool) -> bool {
    let inside = pool.copy(point);
    region.coordinates.to_search(inside);
    region.coordinates.show(inside);
    region.separation(inside, point) <= NEAR
}

/// The distance between two of the user's points, in the search's coordinates.
fn gap(map: Coordinates, a: &[f64], b: &[f64]) -> f64 {
    libm::sqrt((0..a.len()).map(|j| map.gap(j, a[j], b[j]) / map.scales()[j]).map(|gap| gap * gap).sum())
}

/// Turns rows of `m` numbers into columns.
fn columns<'p>(rows: &[f64], m: usize, pool: &mut Pool<'p>) -> &'p mut [f64] {
    let (columns, count) = (pool.claim(rows.len()), rows.len() / m);
    columns.iter_mut().enumerate().for_each(|(at, entry)| *entry = rows[at % count * m + at / count]);
    columns
}

impl<const E: usize, const L: usize, B: AsRef<[f64]> + AsMut<[f64]>> Explorer<'_, E, L, B> {
    pub(super) fn with_view<T: Default>(&mut self, job: impl FnOnce(&Self, MemoryView, Pool) -> T) -> T {
        let mut memory = core::mem::replace(&mut self.memory, Memory::new(None));
        let done = memory.view(self.sizes).map(|(view, pool)| job(self, view, pool)).unwrap_or_default();
        self.memory = memory;
        done
    }

    /// Writes inputs and outputs, one row for each, from the equilibria and the evaluations that lie apart. Returns
    /// their number.
    fn gather(&self, region: &Region, logbook: &[f64], [inputs, outputs]: [&mut [f64]; 2], mut pool: Pool) -> usize {
        let (n, m, mut apart) = (self.sizes.n, self.dimension(), APART);
        let ([zeros, vector], u) = (pool.several(n), pool.claim(m));
        let known =
            self.records.iter().enumerate().take(MOST_POINTS / 2).map(|(i, _)| (self.stored(i).shown(), &*zeros));
        let samples = known.chain(entries(logbook, n).map(|entry| (entry.point, entry.vector)));
        'thinning: loop {
            let mut count = 0;
            for (point, field) in samples.clone() {
                region.to_input(point, u, pool.scope());
                if largest(u) <= SURROGATE_EDGE
                    && inputs.chunks_exact(m).take(count).all(|other| distance(other, u) >= apart)
                {
                    if count == MOST_POINTS {
                        apart *= WIDER;
                        continue 'thinning;
                    }
                    inputs[count * m..][..m].copy_from_slice(u);
                    vector.copy_from_slice(field);
                    multiply(vector, region.coordinates.weights());
                    let output = &mut outputs[count * m..][..m];
                    match region.coordinates.tangents() {
                        Some(tangents) => project(output, tangents, vector),
                        None => output.copy_from_slice(vector),
                    }
                    count += 1;
                }
            }
            return count;
        }
    }

    /// Puts up to `most` new zeros of a surrogate in the first slots, and returns their number. Those nearest to its
    /// data come first.
    pub(super) fn propose_zeros(&mut self, most: usize) -> usize {
        self.with_view(|this, mut view, mut pool| {
            let (n, m) = (this.sizes.n, this.dimension());
            let mut pool = pool.scope();
            let (region, point, jacobian) = (this.region(&mut pool)?, pool.claim(n), pool.claim(m * m));
            let ([u, sizes, value], [inputs, outputs]) = (pool.several(m), pool.several(MOST_POINTS * m));
            let count = Some(this.gather(&region, view.logbook, [inputs, outputs], pool.scope()))
                .filter(|&count| count >= FEWEST_POINTS * (m + 1))?;
            let [input_columns, output_columns] =
                [&*inputs, outputs].map(|rows| columns(&rows[..count * m], m, &mut pool));
            for (column, size) in output_columns.chunks_exact_mut(count).zip(&mut *sizes) {
                *size = (norm(column) / libm::sqrt(count as f64)).max(NEGLIGIBLE);
                scale(column, 1.0 / *size);
            }
            let (best, ranks, mut found) = (pool.claim(BATCH * n), pool.claim(BATCH), 0);
            let surrogate = Surrogate::fit(input_columns, output_columns, m, &mut pool)?;
            let (mut random, starts) = (
                Random::new(this.settings.seed, this.planner.legs),
                inputs[..count * m].chunks_exact(m).rev().step_by(count.div_ceil(MOST_DESCENTS)),
            );
            for (start, is_on_walls) in starts.flat_map(|start| [(start, false), (start, true)]) {
                // Faces are often invariant, and Newton's method then seldom reaches their zeros from inside.
                region.to_point(start, point);
                let lows = point
                    .iter_mut()
                    .zip(region.coordinates.bounds())
                    .filter(|(_, [low, _])| is_on_walls && low.is_finite());
                lows.filter(|_| random.uniform() < 0.5).for_each(|(x, [low, _])| *x = *low);
                region.to_input(point, u, pool.scope());
                let Some(residual) = surrogate.descend(u, pool.scope()).filter(|&residual| residual < DIP) else {
                    continue;
                };
                region.to_point(u, point);
                let mut earlier =
                    this.finds().map(|known| known.shown()).chain(view.tried()).chain(best.chunks_exact(n).take(found));
                if earlier
                    .any(|other| region.separation(other, point) < if residual > 0.0 { CAPTURE_RADIUS } else { NEAR })
                    || !admits(&region, point, pool.scope())
                {
                    continue;
                }
                drop(earlier);
                let rank =
                    inputs.chunks_exact(m).take(count).map(|input| distance(input, u)).fold(f64::INFINITY, f64::min)
                        + f64::from(residual > 0.0);
                let at = ranks[..found].partition_point(|&other| other <= rank);
                if at < BATCH {
                    found = (found + 1).min(BATCH);
                    ranks.copy_within(at..found - 1, at + 1);
                    best.copy_within(at * n..(found - 1) * n, (at + 1) * n);
                    ranks[at] = rank;
                    best[at * n..][..n].copy_from_slice(point);
                }
            }
            if found == 0 && m > MOST_SURVEYED {
                found = most;
                for (i, point) in best.chunks_exact_mut(n).take(most).enumerate() {
                    region.spread(this.planner.legs + i as u64, !this.settings.seed, point, pool.scope());
                }
            }
            for (slot, point) in best.chunks_exact(n).take(found.min(most)).enumerate() {
                region.to_input(point, u, pool.scope());
                surrogate.evaluate(u, value, jacobian, pool.scope());
                scale_rows(jacobian, sizes);
                region.to_jacobian(jacobian, view.propose(slot, point));
            }
            Some(found.min(most))
        })
        .unwrap_or(0)
    }

    /// Puts in a slot a probe that has not been tried, and where |X| is lower than at its nearest neighbours: the
    /// topographical method of Törn and Viitanen (1992). False if there is none.
    pub(super) fn propose_low_probe(&mut self, slot: usize) -> bool {
        self.with_view(|this, mut view, _| {
            let (probes, map, neighbours) =
                (entries(view.probes, this.sizes.n), this.coordinates()?, this.dimension() + 2);
            let is_lowest = |entry: &Entry| {
                let lower = probes.clone().filter(|other| norm(other.vector) < norm(entry.vector));
                let nearest = lower.map(|other| gap(map, other.point, entry.point)).fold(f64::INFINITY, f64::min);
                probes.clone().filter(|other| gap(map, other.point, entry.point) < nearest).count() > neighbours
            };
            let low =
                probes.clone().find(|entry| view.tried().all(|tried| tried != entry.point) && is_lowest(entry))?;
            view.propose(slot, low.point);
            Some(())
        })
        .is_some()
    }

    /// Puts in a slot the sample that is lowest after deflation, or else the farthest. False if there is none.
    pub(super) fn propose_sample(&mut self, slot: usize, deflates: bool) -> bool {
        /// About this many samples are looked at.
        const CANDIDATES: usize = 2048;
        /// Deflation reaches this fraction as far as the region does.
        const DEFLATED: f64 = 0.5;
        self.with_view(|this, mut view, _| {
            let (samples, map) = (entries(view.logbook, this.sizes.n), this.coordinates()?);
            let stride = samples.clone().count().div_ceil(CANDIDATES).max(1);
            let is_inside =
                |point: &[f64]| point.iter().zip(map.bounds()).all(|(x, [low, high])| (low..=high).contains(&x));
            let (reach, tried) = (this.reach(map), || view.tried().chain([map.origin()]));

            let cost = |entry: &Entry| {
                let gaps =
                    this.finds().map(|known| known.shown()).chain(tried()).map(|other| gap(map, other, entry.point));
                // The square makes a pole of each zero, and the shift leaves what is far away as it is.
                if deflates {
                    gaps.fold(libm::log(norm(entry.vector).max(NEGLIGIBLE)), |sum, gap| {
                        sum + libm::log1p((DEFLATED * reach / gap) * (DEFLATED * reach / gap))
                    })
                } else {
                    -gaps.fold(f64::INFINITY, f64::min)
                }
            };
            let costs =
                samples.step_by(stride).filter(|entry| is_inside(entry.point)).map(|entry| (cost(&entry), entry.point));
            let (_, best) = costs.min_by(|a, b| a.0.total_cmp(&b.0))?;
            view.propose(slot, best);
            Some(())
        })
        .is_some()
    }
}
