//! What may be claimed of a point, from bursts that were run only after it was proposed.
//!
//! The fit has every direction in which the starts vary, so an unstable one is seen even if no chart held it.

use super::AXES;
use super::archive::Archive;
use super::components::Components;
use super::frame::Frame;
use super::molecule::Molecule;
use super::regression::{Regression, Terms};
use super::root::{Root, count_unstable};
use super::still::level;
use crate::equilibrium::Doubt;
use crate::numerics::{Pool, eigenvector, insertion_sort, largest, multiply, normalize, widest_of};
use crate::thresholds::{DEVIATIONS, SLIGHT, UNCERTAINTIES};
use core::ops::Range;

/// The drift may curve along directions with this fraction of the largest spread. Patches are that wide along all slow
/// ones.
const CURVED: f64 = 0.7;
/// Directions with this fraction of the largest spread are soft, and count towards the dimension.
const SOFT: f64 = 0.25;
/// Bursts for each direction of the fit. With fewer, chance alone gives multipliers above a half.
const BURSTS_PER_DIRECTION: usize = 8;
/// In noise lengths. A mean over a patch no wider than this hides little that the bursts do not blur anyway.
pub(super) const BLUR: f64 = 1.5;

/// What the bursts show of the fixed point.
#[derive(Clone, Copy, Default)]
pub(super) struct Verdict {
    /// Why it is not established.
    pub doubt: Option<Doubt>,
    /// Whether some multiplier is clearly not 0.
    pub has_memory: bool,
    /// Whether the aim lies within the patch.
    pub is_surrounded: bool,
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
    /// Where the patch should go.
    pub aim: &'a mut [f64],
    pub point: &'a mut [f64],
    pub errors: &'a mut [f64],
    /// The multipliers of the soft directions, with their errors and their vectors.
    pub multipliers: &'a mut [[f64; 2]],
    pub multiplier_errors: &'a mut [f64],
    pub vectors: &'a mut [[f64; 2]],
    /// The ways out: the unstable directions, or of a sink the soft ones.
    pub exits: &'a mut [f64],
}

impl Verdict {
    pub const fn space(n: usize, bursts: usize) -> usize {
        let terms = Terms { rank: n, curved: if n < AXES { n } else { AXES } };
        Components::space(n) + widest_of([Frame::space(n), n + Regression::space(terms) + Root::space(n, bursts)])
    }

    /// In the directions that move. Bursts that forget their start have a mean, but no dynamics.
    pub fn is_established(&self) -> bool {
        // More rounds of the same kind would say nothing of a still variable.
        self.doubt.is_none_or(|doubt| doubt == Doubt::Still) && self.has_memory
    }

    /// Judges aligned rounds. `None` if they are too few for a fit.
    pub fn new(archive: &Archive, rounds: Range<u32>, frame: &Frame, out: &mut Finding, pool: Pool) -> Option<Self> {
        let (n, bursts) = (archive.n, archive.bursts(rounds.clone()));
        let mut pool = pool.within(Self::space(n, rounds.len() * archive.size));
        let basis = Components::new(bursts.clone().map(|burst| burst.start), frame, &mut pool);
        let (rank, widest, count) = (basis.spreads.len(), *basis.spreads.first()?, bursts.clone().count());
        (count >= BURSTS_PER_DIRECTION * rank).then_some(())?;
        // A curved manifold bends the widest direction into the next.
        let curved = basis.count_wider(BLUR.min(CURVED * widest)).max(rank.min(2));
        let terms = Terms { rank, curved };
        let (pairs, offset) = (bursts.clone().map(|burst| [burst.start, burst.end]), pool.claim(n));
        let regression = Regression::new(terms, pairs.clone(), |x, out| basis.locate(x, out, offset), &mut pool)?;
        let root = Root::new(&regression, &basis, out.errors, &mut pool);

        let slowest = (1..rank).fold(0, |best, j| if root.rate(j) < root.rate(best) { j } else { best });
        let (spread, is_too_wide) = (largest(&root.of_place[..curved]), regression.cubic_score() > DEVIATIONS);
        let are_others_clear = (0..rank).all(|j| j == slowest || root.is_clear(j, false));

        let mut doubt = match () {
            () if !root.is_inside => Some(Doubt::Noise),
            () if !(DEVIATIONS * spread < 1.0) => Some(Doubt::Chance),
            () => (!are_others_clear || !root.is_clear(slowest, widest > BLUR)).then_some(Doubt::Marginal),
        };
        let is_fit_sound = doubt.is_none();
        let is_real = root.multipliers[slowest][1] == 0.0 && root.multipliers[slowest][0] > 0.0;
        let may_bracket = root.is_aim_inside && are_others_clear && is_real && spread < 1.0 && widest < BLUR;
        let bracket =
            (!is_fit_sound && may_bracket).then(|| root.bracket(slowest, pairs, &basis, out.errors, pool.scope()));
        let soft = out.describe(&root, basis.count_wider(SOFT * widest), &basis, pool.scope());
        if let Some(bracket) = bracket.flatten() {
            let shown = out.multipliers[..soft].iter().position(|&shown| shown == root.multipliers[slowest]);
            (root.multipliers[slowest][0], root.of_moduli[slowest]) = (1.0 + bracket.slope, bracket.deviation);
            for k in shown.into_iter() {
                (out.multipliers[k][0], out.multiplier_errors[k]) =
                    (1.0 + bracket.slope, UNCERTAINTIES * bracket.deviation);
            }
            doubt = None;
        }
        out.place(&root, curved, is_fit_sound, &basis, pool.scope());
        let unstable = count_unstable(root.multipliers);
        if unstable == 0 {
            out.exits
                .chunks_exact_mut(n)
                .zip(basis.axes.chunks_exact(n))
                .for_each(|(exit, axis)| exit.copy_from_slice(axis));
        }
        let is_at_wall = out.is_at_wall(soft.min(unstable as usize), frame);
        out.exits.chunks_exact_mut(n).take(soft).for_each(|exit| multiply(exit, frame.scales));

        let failed = archive.all(rounds.clone()).filter(|burst| !burst.has_ended()).map(|burst| burst.start);
        // Where bursts fail beyond some edge, those that end seem to turn back. That gives a slope of a few times their share.
        let share = failed.clone().count() as f64 / archive.all(rounds.clone()).count() as f64;
        // A molecule's periods are known, and what is still in it is a constraint.
        let mut variables = (0..n).filter(|_| !frame.is_rigid);
        if variables.clone().any(|i| archive.has_leaps(rounds.clone(), i)) {
            doubt = Some(Doubt::Leaps);
        } else if 2.0 * DEVIATIONS * share > root.rate(slowest) && basis.score(failed, pool.scope()) > DEVIATIONS {
            doubt = Some(Doubt::Failures);
        } else if is_at_wall {
            doubt = Some(Doubt::Bound);
        } else if basis.height(bursts.map(|burst| burst.end), pool) > SLIGHT {
            doubt = Some(Doubt::Noise);
        }
        Some(Self {
            doubt: doubt
                .or_else(|| variables.any(|i| level(archive, rounds.clone(), i).is_some()).then_some(Doubt::Still)),
            has_memory: root.has_memory(count),
            is_surrounded: root.is_aim_inside,
            is_too_wide,
            rank,
            soft,
            unstable,
            least_rate: [root.rate(slowest), root.of_moduli[slowest]],
            deviation: (0..curved).map(|j| root.of_place[j] * basis.spreads[j]).fold(0.0, f64::max),
            residual: UNCERTAINTIES * root.of_drift,
        })
    }
}

impl Finding<'_> {
    /// Replaces a shape with `count` multipliers by its structure. It works in 5n numbers.
    pub fn show(&mut self, molecule: Molecule, count: usize, mut pool: Pool) {
        for (vector, half) in (0..count).flat_map(|k| [(k, 0), (k, 1)]) {
            let (mut pool, entries) =
                (pool.scope(), &mut self.vectors[vector * self.point.len()..][..self.point.len()]);
            let part = pool.claim(entries.len());
            part.iter_mut().zip(&*entries).for_each(|(part, entry)| *part = entry[half]);
            molecule.push(self.point, part, pool);
            part.iter().zip(entries).for_each(|(part, entry)| entry[half] = *part);
        }
        molecule.show(self.point, self.errors, pool);
    }

    /// Whether one of the first `count` exits leads through a bound within the errors. Drift that grows away from a bound
    /// may vanish only beyond it, or turn back just before it.
    fn is_at_wall(&self, count: usize, frame: &Frame) -> bool {
        let is_near = |&i: &usize| {
            frame.periods[i].is_infinite()
                && (self.point[i] - frame.bounds[i][0]).min(frame.bounds[i][1] - self.point[i]) <= self.errors[i]
        };
        let mut exits = self.exits.chunks_exact(self.point.len()).take(count);
        exits.any(|exit| (0..exit.len()).filter(is_near).any(|i| exit[i].abs() > SOFT * largest(exit)))
    }

    /// Writes the aim and the point. That is the aim too, which has less noise, unless a sound fit differs from it, or
    /// the patch is so wide that a linear fit is biased.
    fn place(&mut self, root: &Root, curved: usize, is_fit_sound: bool, basis: &Components, mut pool: Pool) {
        basis.lift(self.aim, root.aim, pool.scope());
        basis.lift(self.point, root.place, pool);
        let do_agree = (0..curved).all(|j| (root.place[j] - root.aim[j]).abs() < 2.0 * root.of_place[j]);
        if !is_fit_sound || (do_agree && basis.spreads[0] < BLUR) {
            (0..self.aim.len()).for_each(|i| self.errors[i] += (self.point[i] - self.aim[i]).abs());
            self.point.copy_from_slice(self.aim);
        }
    }

    /// Writes the leading multipliers by rising real part, with their errors and vectors, and returns how many. Their
    /// directions are the exits, in noise lengths.
    fn describe(&mut self, root: &Root, fewest: usize, basis: &Components, mut pool: Pool) -> usize {
        let (n, rank, multipliers) = (basis.mean.len(), root.place.len(), &*root.multipliers);
        let count = fewest.max(count_unstable(multipliers) as usize).min(AXES);
        // A complex pair is shown whole.
        let is_cut = multipliers[..count].iter().filter(|multiplier| multiplier[1] != 0.0).count() % 2 == 1;
        let (count, mut order) = (count + usize::from(is_cut && count < rank.min(AXES)), [0; AXES]);
        order.iter_mut().enumerate().for_each(|(j, place)| *place = j);
        insertion_sort(&mut order[..count], |&a, &b| multipliers[a][0].total_cmp(&multipliers[b][0]));
        let (part, ambient) = (pool.claim(rank), pool.claim(n));
        for (k, &j) in order[..count].iter().enumerate() {
            (self.multipliers[k], self.multiplier_errors[k]) = (multipliers[j], UNCERTAINTIES * root.of_moduli[j]);
            let (mut pool, shown) = (pool.scope(), &mut self.vectors[k * n..][..n]);
            let vector = eigenvector(root.map, rank, multipliers[j], j as u64, &mut pool);
            shown.fill([0.0; 2]);
            for half in 0..vector.len() / rank {
                part.iter_mut().zip(vector[half..].iter().step_by(vector.len() / rank)).for_each(|(to, x)| *to = *x);
                basis.push(ambient, part, pool.scope());
                shown.iter_mut().zip(&*ambient).for_each(|(entry, x)| entry[half] = *x);
            }
            let (exit, half) = (&mut self.exits[j * n..][..n], usize::from(multipliers[j][1] < 0.0));
            (0..n).for_each(|i| exit[i] = shown[i][half] / basis.frame.scales[i]);
            normalize(exit);
        }
        count
    }
}
