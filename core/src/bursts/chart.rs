//! A linear model of the mean burst near the center, in the widest directions of the latest rounds.
//!
//! Slow directions are the wide ones, since each round starts from the ends of the last, and patches are widened along
//! whatever persists. All other directions are left to heal by themselves. A chart only steers: `verdict` decides.

use super::archive::Archive;
use super::frame::{Frame, average};
use super::{AXES, Matrix, Vector};
use crate::numerics::{Lu, NEGLIGIBLE, Pool, eigenvalues, norm, spectrum_space, widest_of};
use crate::thresholds::{CANCELLED, MOST_CUTS, MOST_ITERATIONS, POWER_ROUNDS, SIX_DIGITS};
use core::ops::Range;
use nalgebra::{SMatrix, SVector};

/// The rounds of one chart.
pub(super) const CHART_ROUNDS: u32 = 4;
/// A round weighs this fraction of the next, which is nearer to the center.
const FADING: f64 = 0.7;
/// A direction is slow if a burst leaves more than this fraction of a shift along it.
pub(super) const SLOW: f64 = 0.5;

/// From `x` a burst ends at `drift + map · x` on average. Entries past the chart's dimension are 0.
#[derive(Clone, Copy, Default)]
pub(super) struct Chart {
    pub drift: Vector,
    pub map: Matrix,
    /// The covariance of one burst.
    pub noise: Matrix,
    /// The mean end of the latest round.
    pub latest: Vector,
    /// How many multipliers are slow, and how many of those are unstable.
    pub slow: usize,
    pub unstable: u32,
    /// The standard error of a slope along a slow direction.
    pub slope_error: f64,
    /// The largest modulus of a multiplier.
    pub growth: f64,
    /// The least distance of a multiplier from 1.
    pub least_rate: f64,
}

/// The points x with drift λV, as `nearest + s · tangent`. The last entry of each is λ.
pub(super) struct Isocline {
    pub nearest: (Vector, f64),
    pub tangent: (Vector, f64),
}

fn solve<const N: usize>(mut matrix: SMatrix<f64, N, N>, mut vector: SVector<f64, N>) -> SVector<f64, N> {
    let mut space = [0.0; Lu::space(AXES + 1) - (AXES + 1) * (AXES + 1)];
    Lu::new(matrix.as_mut_slice(), N, &mut Pool::new(&mut space)).solve(vector.as_mut_slice());
    vector
}

pub(super) fn unit(vector: Vector) -> Vector {
    vector / vector.norm().max(NEGLIGIBLE)
}

pub(super) fn shortened(vector: Vector, most: f64) -> Vector {
    vector * (most / vector.norm().max(most))
}

/// Weighted sums over groups of starts and ends. Slopes come from within each group, since between groups the manifold's
/// curvature would pass for a slow direction.
#[derive(Default)]
pub(super) struct Moments {
    weight: f64,
    means: [Vector; 2],
    latest: Vector,
    covariance: Matrix,
    lagged: Matrix,
}

impl Moments {
    /// Returns the size of the group.
    pub fn add(&mut self, pairs: impl Iterator<Item = [Vector; 2]> + Clone, weight: f64) -> usize {
        let sums = |(count, [a, b]): (usize, [Vector; 2]), [x, y]: [Vector; 2]| (count + 1, [a + x, b + y]);
        let (count, sums) = pairs.clone().fold((0, [Vector::zeros(); 2]), sums);
        let [from, to] = sums.map(|sum| sum / count as f64);
        for [x, y] in pairs {
            self.covariance += (x - from) * (x - from).transpose() * (weight / count as f64);
            self.lagged += (x - from) * (y - to).transpose() * (weight / count as f64);
        }
        self.means = [self.means[0] + from * weight, self.means[1] + to * weight];
        (self.weight, self.latest) = (self.weight + weight, to);
        count
    }

    /// A chart that knows nothing of the noise.
    pub fn chart(&self, pool: Pool) -> Chart {
        // Along an axis on which the starts do not vary, this makes the multiplier 0.
        let covariance = self.covariance + Matrix::identity() * (CANCELLED * self.covariance.trace() + NEGLIGIBLE);
        let row = |j: usize| solve(covariance, self.lagged.column(j).into_owned()).transpose();
        let (map, mut multipliers) = (Matrix::from_rows(&core::array::from_fn::<_, AXES, _>(row)), [[0.0; 2]; AXES]);
        eigenvalues(map.as_slice(), &mut multipliers, pool);
        let above = |least: f64| multipliers.iter().filter(|multiplier| norm(*multiplier) > least).count();
        Chart {
            drift: (self.means[1] - map * self.means[0]) / self.weight,
            map,
            latest: self.latest,
            slow: above(SLOW),
            unstable: above(1.0) as u32,
            growth: multipliers.iter().fold(0.0, |most, multiplier| norm(multiplier).max(most)),
            least_rate: multipliers.iter().fold(f64::INFINITY, |least, &[re, im]| least.min(norm(&[re - 1.0, im]))),
            ..Chart::default()
        }
    }
}

impl Chart {
    pub const fn space(n: usize) -> usize {
        n * n + 2 * n + widest_of([Frame::space(n), spectrum_space(AXES)])
    }

    /// Also sets the frame's scales and axes. The latest patch was `width` noise lengths wide, and the last
    /// chart had this `growth`.
    pub fn fit(
        archive: &mut Archive,
        rounds: Range<u32>,
        frame: &mut Frame,
        width: f64,
        growth: f64,
        pool: Pool,
    ) -> Self {
        let (n, last) = (archive.n, rounds.end - 1);
        let mut pool = pool.within(Self::space(n));
        frame.align_rounds(archive, rounds.clone());
        let magnification = libm::sqrt((growth * growth - 1.0).max(1.0));
        frame.measure_noise(archive, rounds.clone(), magnification, pool.scope());
        let bursts = archive.bursts(rounds.clone());
        let (axes, [spreads, mean]) = (pool.claim(n * n), pool.several(n));
        let mut weights = [0.0; CHART_ROUNDS as usize];
        for (age, round) in rounds.clone().rev().enumerate() {
            average(mean, archive.bursts(round..round + 1).map(|burst| (1.0, burst.start)));
            let gap = 0.5 * frame.distance(mean, frame.center) / width;
            weights[age] = libm::pow(FADING, age as f64) / (1.0 + gap * gap);
        }
        let weight = |round: u32| weights[(last - round) as usize];
        let states = bursts.flat_map(|burst| [burst.start, burst.end].map(|state| (weight(burst.round), state)));
        average(mean, states.clone());
        let rank = frame.principal_axes(states, mean, [axes, spreads], pool.scope());
        frame.totals.fill(0.0);
        frame.totals[..n * (n - rank)].copy_from_slice(&axes[n * rank..]);
        let dimension = rank.min(AXES);
        frame.axes.fill(0.0);
        frame.axes[..n * dimension].copy_from_slice(&axes[..n * dimension]);

        let mut moments = Moments::default();
        for round in rounds.clone() {
            let pairs = archive.bursts(round..round + 1).map(|burst| [burst.start, burst.end].map(|x| frame.locate(x)));
            moments.add(pairs, weight(round));
        }
        let gaps = archive.twins(rounds).map(|[a, b]| frame.locate(a.end) - frame.locate(b.end));
        Self {
            noise: gaps.clone().map(|gap| gap * gap.transpose()).sum::<Matrix>() / (2 * gaps.count().max(1)) as f64,
            slope_error: 1.0 / (width * libm::sqrt(moments.weight * archive.size as f64)),
            ..moments.chart(pool)
        }
    }

    pub fn jacobian(&self) -> Matrix {
        self.map - Matrix::identity()
    }

    /// Where the drift vanishes.
    pub fn root(&self) -> Vector {
        -solve(self.jacobian(), self.drift)
    }

    /// The root, or the step of Levenberg and Marquardt towards it that is about `radius` long. That corrects the fast
    /// directions in full, however poorly a slow one is known.
    pub fn towards_root(&self, radius: f64) -> Vector {
        let (jacobian, mut step) = (self.jacobian(), self.root());
        let mut damping = SIX_DIGITS * SIX_DIGITS;
        for _ in 0..MOST_CUTS {
            if step.norm() <= radius {
                break;
            }
            damping *= 2.0;
            step = -solve(jacobian.tr_mul(&jacobian) + Matrix::identity() * damping, jacobian.tr_mul(&self.drift));
        }
        step
    }

    /// The direction whose multiplier is nearest to 1.
    pub fn softest(&self) -> Vector {
        (0..POWER_ROUNDS).fold(Vector::ith(0, 1.0), |vector, _| unit(solve(self.jacobian(), vector)))
    }

    /// Where repeated bursts lead, up to the first point that is `radius` away.
    pub fn flow(&self, radius: f64) -> Vector {
        let mut point = self.drift;
        for _ in 0..MOST_ITERATIONS {
            if point.norm() >= radius {
                return shortened(point, radius.max(self.drift.norm()));
            }
            point = self.drift + self.map * point;
        }
        point
    }

    /// The tangent has length 1, and points as `heading` does.
    pub fn isocline(&self, bearing: &Vector, heading: &Vector) -> Isocline {
        let mut bordered = SMatrix::<f64, { AXES + 1 }, { AXES + 1 }>::zeros();
        bordered.fixed_view_mut::<AXES, AXES>(0, 0).copy_from(&self.jacobian());
        bordered.fixed_view_mut::<AXES, 1>(0, AXES).copy_from(&-bearing);
        bordered.fixed_view_mut::<1, AXES>(AXES, 0).copy_from(&heading.transpose());
        let [(point, level), (tangent, slope)] = [(-self.drift).push(0.0), Vector::zeros().push(1.0)].map(|side| {
            let solution = solve(bordered, side);
            (solution.fixed_rows::<AXES>(0).into_owned(), solution[AXES])
        });
        let (tangent, slope) = (unit(tangent), slope / tangent.norm().max(NEGLIGIBLE));
        let along = point.dot(&tangent);
        Isocline { nearest: (point - tangent * along, level - slope * along), tangent: (tangent, slope) }
    }

    /// The line on which the coordinate with this gradient is held, and all else has come to rest. It needs no inverse of
    /// the slopes, and so serves where those are far from constant. λ is the drift against the coordinate.
    pub fn held(&self, gradient: &Vector) -> Isocline {
        // A force along the gradient moves the state as the noise does.
        let tangent = unit(self.noise * gradient);
        let gradient = gradient / gradient.dot(&tangent).max(NEGLIGIBLE);
        let level = -gradient.dot(&self.drift);
        Isocline {
            nearest: (self.drift + tangent * level, level),
            tangent: (tangent, -gradient.dot(&(self.jacobian() * tangent))),
        }
    }

    /// A step of at most about `radius` to the top along the most unstable direction, in which all others relax. Unlike
    /// Newton's, it slides down a ridge to the pass.
    pub fn towards_pass(&self, radius: f64) -> Vector {
        // The shift makes the multiplier with the largest real part the dominant one.
        let shifted = (self.map + Matrix::identity()).transpose();
        let gradient = (0..MOST_CUTS).fold(Vector::repeat(1.0), |vector, _| unit(shifted * vector));
        let Isocline { nearest: (nearest, level), tangent: (tangent, slope) } = self.held(&gradient);
        shortened(nearest, radius) + tangent * (level / (-slope).max(NEGLIGIBLE)).clamp(-radius, radius)
    }

    /// The work of a step against the drift, in units of kT. For a reversible Gaussian process the slope of the free
    /// energy is exactly −Σ⁻¹(I + A)·drift, however long the bursts are.
    ///
    /// Where the coordinate with some `gradient` is held, the force on that alone gives a second estimate with other errors.
    pub fn work(&self, step: &Vector, gradient: Option<Vector>) -> f64 {
        let drift = self.drift + self.jacobian() * step * 0.5;
        let (pull, noise) = (drift + self.map * drift, self.noise + Matrix::identity() * CANCELLED);
        let whole = -step.dot(&solve(noise, pull));
        gradient.map_or(whole, |held| {
            0.5 * (whole - held.dot(step) * held.dot(&pull) / held.dot(&(noise * held)).max(NEGLIGIBLE))
        })
    }
}
