//! What may be claimed of a point, from bursts that were run only after it was proposed.
//!
//! The fit has every direction in which the starts vary, so an unstable one is seen even if no chart held it. Errors come
//! from random draws of the fit's own error.

use super::archive::Archive;
use super::frame::{Frame, average};
use super::regression::{Polynomial, Regression, Terms};
use super::{AXES, shape};
use crate::equilibrium::Doubt;
use crate::numerics::{
    Lu, Pool, Random, add_scaled, combine, divide, eigenvalues, eigenvector, eigenvector_space, insertion_sort,
    largest, multiply, norm, normalize, project, scale, spectrum_space, total, widest_of,
};
use crate::thresholds::{DEVIATIONS, SLIGHT, UNCERTAINTIES};
use core::ops::Range;

/// They give a standard error to within a tenth.
const DRAWS: u32 = 64;
/// The drift may curve along directions with this fraction of the largest spread. Patches are that wide along all slow
/// ones.
const CURVED: f64 = 0.7;
/// Directions with this fraction of the largest spread are soft, and count towards the dimension.
const SOFT: f64 = 0.25;
/// Bursts for each direction of the fit. With fewer, chance alone gives multipliers above a half.
pub(super) const BURSTS_PER_DIRECTION: usize = 8;

/// What the bursts show of the fixed point.
#[derive(Clone, Copy, Default)]
pub(super) struct Verdict {
    /// Why it is not established.
    pub doubt: Option<Doubt>,
    /// Whether some multiplier is clearly not 0.
    pub has_memory: bool,
    /// Whether the patch is too wide for a quadratic.
    pub is_too_wide: bool,
    /// The directions in which the starts vary, and the soft ones among them.
    pub rank: usize,
    pub soft: usize,
    pub unstable: u32,
    /// The least distance of a multiplier from 1, and its standard error.
    pub least_rate: [f64; 2],
    /// The standard error of the place along a slow direction, in noise lengths.
    pub deviation: f64,
    /// A bound on the drift at the point, in the user's units.
    pub residual: f64,
}

/// The arrays of a verdict, in the user's units.
pub(super) struct Finding<'a> {
    /// The fixed point if it is within the patch, and otherwise where the patch should go.
    pub point: &'a mut [f64],
    pub errors: &'a mut [f64],
    /// The multipliers of the soft directions, with their errors and their vectors.
    pub multipliers: &'a mut [[f64; 2]],
    pub multiplier_errors: &'a mut [f64],
    pub vectors: &'a mut [[f64; 2]],
    /// The ways out: the unstable directions, or of a sink the soft ones.
    pub exits: &'a mut [f64],
}

/// The principal components of the starts.
struct Components<'a> {
    frame: &'a Frame<'a>,
    mean: &'a [f64],
    axes: &'a [f64],
    spreads: &'a [f64],
}

impl Components<'_> {
    fn locate(&self, state: &[f64], out: &mut [f64], offset: &mut [f64]) {
        self.frame.offset(offset, state, self.mean);
        project(out, self.axes, offset);
        divide(out, self.spreads);
    }

    /// Writes a vector as the user's.
    fn push(&self, out: &mut [f64], vector: &[f64], mut pool: Pool) {
        let lengths = pool.copy(vector);
        multiply(lengths, self.spreads);
        combine(out, self.axes, lengths);
        multiply(out, self.frame.scales);
    }

    /// How far the mean of some states is from that of the starts, in standard errors along one axis.
    fn score<'s>(&self, states: impl Iterator<Item = &'s [f64]> + Clone, mut pool: Pool) -> f64 {
        let ([mean, offset], place) = (pool.several(self.mean.len()), pool.claim(self.spreads.len()));
        average(mean, states.clone().map(|state| (1.0, state)));
        self.locate(mean, place, offset);
        // Twins share their start.
        largest(place) * libm::sqrt((states.count() / 2) as f64)
    }

    /// The distance of a state from the span of the starts, in noise lengths.
    fn height(&self, state: &[f64], mut pool: Pool) -> f64 {
        let ([foot, offset], place) = (pool.several(state.len()), pool.claim(self.spreads.len()));
        self.locate(state, place, offset);
        self.push(foot, place, pool);
        add_scaled(foot, 1.0, self.mean);
        self.frame.distance(foot, state)
    }
}

/// Writes the multipliers by falling modulus, or NaN.
fn spectrum(map: &[f64], out: &mut [[f64; 2]], pool: Pool) {
    if !eigenvalues(map, out, pool) {
        out.fill([f64::NAN; 2]);
    }
    insertion_sort(out, |a, b| norm(b).total_cmp(&norm(a)));
}

fn count_unstable(multipliers: &[[f64; 2]]) -> u32 {
    multipliers.iter().filter(|multiplier| norm(*multiplier) > 1.0).count() as u32
}

/// The quadratic fit at its fixed point.
struct Root<'a> {
    fit: Polynomial<'a>,
    place: &'a [f64],
    map: &'a [f64],
    multipliers: &'a [[f64; 2]],
}

impl Root<'_> {
    /// Writes the standard errors of the place, of the user's point and of the multipliers' moduli, and returns that of
    /// the drift.
    fn deviations(&self, regression: &Regression, basis: &Components, out: [&mut [f64]; 3], mut pool: Pool) -> f64 {
        let (rank, [of_place, of_point, of_moduli]) = (self.place.len(), out);
        let (factors, mut of_drift) = (self.fit.factors(self.place, &mut pool), [0.0]);
        let add_squares = |sums: &mut [f64], errors: &[f64]| {
            sums.iter_mut().zip(errors).for_each(|(sum, error)| *sum = libm::hypot(*sum, *error));
        };
        // Every look has the same draws, so that their luck does not choose when to stop.
        for mut random in (0..DRAWS).map(|draw| Random::new(0, draw.into())) {
            let mut pool = pool.scope();
            let (error, map) = (regression.draw_error(&mut random, &mut pool), pool.copy(self.map));
            let (shift, ambient) = (pool.claim(rank), pool.claim(of_point.len()));
            error.value(self.place, shift, pool.scope());
            basis.push(ambient, shift, pool.scope());
            add_squares(&mut of_drift, &[norm(ambient)]);
            factors.solve(shift);
            basis.push(ambient, shift, pool.scope());
            add_squares(of_place, shift);
            add_squares(of_point, ambient);
            // Near a fold a rate is the root of the drift's depth, so it vanishes at half the error that its slope
            // suggests. Twice the shift allows for that, and keeps a near miss from passing for a zero.
            scale(shift, 2.0);
            error.add_slopes(self.place, true, map);
            self.fit.add_slopes(shift, false, map);
            let drawn = pool.claim(2 * rank).as_chunks_mut().0;
            spectrum(map, drawn, pool);
            (0..rank).for_each(|j| shift[j] = norm(&drawn[j]) - norm(&self.multipliers[j]));
            add_squares(of_moduli, shift);
        }
        let per_draw = 1.0 / libm::sqrt(DRAWS.into());
        [of_place, of_point, of_moduli].into_iter().for_each(|sums| scale(sums, per_draw));
        of_drift[0] * per_draw
    }

    /// Writes the leading multipliers by rising real part, with all that belongs to them.
    fn describe(&self, verdict: &Verdict, deviations: &[f64], basis: &Components, out: &mut Finding, mut pool: Pool) {
        let (n, rank) = (basis.mean.len(), self.place.len());
        let mut order: [usize; AXES] = core::array::from_fn(|j| j);
        insertion_sort(&mut order[..verdict.soft], |&a, &b| self.multipliers[a][0].total_cmp(&self.multipliers[b][0]));
        let (part, ambient) = (pool.claim(rank), pool.claim(n));
        for (k, &j) in order[..verdict.soft].iter().enumerate() {
            (out.multipliers[k], out.multiplier_errors[k]) = (self.multipliers[j], UNCERTAINTIES * deviations[j]);
            let (mut pool, shown) = (pool.scope(), &mut out.vectors[k * n..][..n]);
            let vector = eigenvector(self.map, rank, self.multipliers[j], j as u64, &mut pool);
            shown.fill([0.0; 2]);
            for half in 0..vector.len() / rank {
                part.iter_mut().zip(vector[half..].iter().step_by(vector.len() / rank)).for_each(|(to, x)| *to = *x);
                basis.push(ambient, part, pool.scope());
                shown.iter_mut().zip(&*ambient).for_each(|(entry, x)| entry[half] = *x);
            }
            let (exit, half) = (&mut out.exits[j * n..][..n], usize::from(self.multipliers[j][1] < 0.0));
            if verdict.unstable == 0 {
                exit.copy_from_slice(&basis.axes[j * n..][..n]);
            } else {
                (0..n).for_each(|i| exit[i] = shown[i][half] / basis.frame.scales[i]);
                normalize(exit);
            }
            multiply(exit, basis.frame.scales);
        }
    }
}

impl Verdict {
    /// Bursts that forget their start have a mean, but no dynamics.
    pub fn is_established(&self) -> bool {
        self.doubt.is_none() && self.has_memory
    }

    pub const fn space(n: usize) -> usize {
        let terms = Terms { rank: n, curved: if n < AXES { n } else { AXES } };
        let fit = terms.cubic() * n;
        let drawing = Lu::space(n) + fit + n * n + 4 * n + widest_of([spectrum_space(n), terms.cubic()]);
        let jobs = [drawing, fit + n * n + 3 * n + Polynomial::space(terms) + spectrum_space(n)];
        let held = total([n * n + 3 * n, Regression::space(terms), fit, n * n + 6 * n]);
        held + widest_of([widest_of(jobs), eigenvector_space(n) + 3 * n, Frame::space(n)])
    }

    /// Judges aligned rounds. `None` if they are too few for a fit.
    pub fn new(archive: &Archive, rounds: Range<u32>, frame: &Frame, out: &mut Finding, pool: Pool) -> Option<Self> {
        let (n, bursts) = (archive.n, archive.bursts(rounds.clone()));
        let mut pool = pool.within(Self::space(n));
        let (axes, [mean, spreads, offset]) = (pool.claim(n * n), pool.several(n));
        let starts = bursts.clone().map(|burst| (1.0, burst.start));
        average(mean, starts.clone());
        let rank = frame.principal_axes(starts, mean, [axes, spreads], pool.scope());
        (rank > 0 && bursts.clone().count() >= BURSTS_PER_DIRECTION * rank).then_some(())?;
        let basis = Components { frame, mean, axes: &axes[..n * rank], spreads: &spreads[..rank] };
        let wider = |part: f64| spreads[..rank.min(AXES)].iter().filter(|&&spread| spread > part * spreads[0]).count();
        let terms = Terms { rank, curved: wider(CURVED) };
        let pairs = bursts.clone().map(|burst| [burst.start, burst.end]);
        let regression = Regression::new(terms, pairs, |state, out| basis.locate(state, out, offset), &mut pool)?;

        let (fit, map) = (regression.fit(terms.quadratic(), &mut pool), pool.zeros(rank * rank));
        let ([place, of_place, of_moduli], multipliers) = (pool.several(rank), pool.claim(2 * rank).as_chunks_mut().0);
        // Along a fast direction a patch is thin, and the fit is linear for some way beyond it.
        let excess = |place: &[f64]| norm(&place[..terms.curved]).max(largest(place) / DEVIATIONS);
        let is_inside = fit.fixed_point(place, pool.scope()) && excess(place) < 1.0;
        if !is_inside {
            let mut pool = pool.scope();
            place.fill(0.0);
            regression.fit(terms.linear(), &mut pool).improve(place, pool);
            scale(place, 1.0 / excess(place).max(1.0));
        }
        fit.add_slopes(place, true, map);
        spectrum(map, multipliers, pool.scope());
        let root = Root { fit, place, map, multipliers };
        out.errors.fill(0.0);
        let drift = root.deviations(&regression, &basis, [of_place, out.errors, of_moduli], pool.scope());

        // What cubes change is the bias of the fit.
        let cubic_unstable = {
            let mut pool = pool.scope();
            let (cubic, moved, map) =
                (regression.fit(terms.cubic(), &mut pool), pool.copy(place), pool.zeros(rank * rank));
            cubic.improve(moved, pool.scope());
            add_scaled(moved, -1.0, place);
            basis.push(offset, moved, pool.scope());
            out.errors.iter_mut().zip(&*offset).for_each(|(error, bias)| *error = UNCERTAINTIES * *error + bias.abs());
            cubic.add_slopes(place, true, map);
            let multipliers = pool.claim(2 * rank).as_chunks_mut().0;
            spectrum(map, multipliers, pool);
            count_unstable(multipliers)
        };
        basis.push(out.point, place, pool.scope());
        add_scaled(out.point, 1.0, mean);

        average(offset, bursts.map(|burst| (1.0, burst.end)));
        let has_left = !frame.is_rigid && basis.height(offset, pool.scope()) > SLIGHT;
        let failed = archive.all(rounds).filter(|burst| !burst.has_ended()).map(|burst| burst.start);
        let each = || multipliers.iter().zip(&*of_moduli);
        let is_clear = |of: f64, (multiplier, deviation): (&[f64; 2], &f64)| {
            (norm(multiplier) - of).abs() > UNCERTAINTIES * deviation
        };
        let unstable = count_unstable(multipliers);
        let doubt = match () {
            () if basis.score(failed, pool.scope()) > UNCERTAINTIES => Some(Doubt::Failures),
            () if !is_inside || has_left => Some(Doubt::Noise),
            () if !(DEVIATIONS * largest(&of_place[..terms.curved]) < 1.0) => Some(Doubt::Chance),
            () if !each().all(|one| is_clear(1.0, one)) || cubic_unstable != unstable => Some(Doubt::Marginal),
            () => None,
        };
        let rates = each().map(|(&[re, im], &deviation)| [norm(&[re - 1.0, im]), deviation]);
        // A complex pair is shown whole.
        let soft = wider(SOFT).max(unstable as usize).min(AXES);
        let is_cut =
            soft < rank.min(AXES) && multipliers[soft][1] != 0.0 && multipliers[soft][1] == -multipliers[soft - 1][1];
        let verdict = Self {
            doubt,
            has_memory: each().any(|one| is_clear(0.0, one)),
            is_too_wide: regression.cubic_score() > DEVIATIONS,
            rank,
            soft: soft + usize::from(is_cut),
            unstable,
            least_rate: rates.fold([f64::INFINITY; 2], |least, rate| if rate[0] < least[0] { rate } else { least }),
            deviation: (0..terms.curved).map(|j| of_place[j] * spreads[j]).fold(0.0, f64::max),
            residual: UNCERTAINTIES * drift,
        };
        root.describe(&verdict, of_moduli, &basis, out, pool);
        Some(verdict)
    }
}

impl Finding<'_> {
    /// Makes the point one that the user can run. The mean of structures that turn has bonds that are too short.
    pub fn tidy(&mut self, archive: &Archive, rounds: Range<u32>, frame: &Frame, mut pool: Pool) {
        let (lengths, bursts) = (pool.claim(frame.stiffness.len()), archive.bursts(rounds));
        let count = bursts.clone().count() as f64;
        for (pair, length) in shape::pairs(archive.n).zip(&mut *lengths) {
            *length = bursts.clone().map(|burst| shape::separation(burst.end, pair)).sum::<f64>() / count;
        }
        let mean = pool.copy(self.point);
        shape::restore(self.point, frame.stiffness, lengths);
        (0..mean.len()).for_each(|i| self.errors[i] += (self.point[i] - mean[i]).abs());
        frame.confine(self.point);
    }
}
