//! What may be claimed of a point that a leg proposes. It uses nothing of the leg's model.
//!
//! After [`Arnoldi`], a few more differences test the products: backwards, in new combinations, and as far out as the
//! zero may be. The most by which they miss is taken as the error of ∇X. A claim stands only if an error of that size
//! could move no eigenvalue across the edge of stability.

use super::arnoldi::{ACCURACY, Arnoldi, edge};
use super::lengths::{gap, sum};
use super::projection::{Projection, growth};
use super::sites::DIRECTIONS;
use super::storage::Workspace;
use crate::equilibrium::{Doubt, Kind, Signs, Summary, signs};
use crate::numerics::{Pool, Random, add_scaled, distance, insertion_sort, norm, normalize};
use crate::thresholds::{CAPTURE_RADIUS, CLEAR, DEVIATIONS, GAIN, HALF_DIGITS, ROUNDING, SAME_PLACE, UNCERTAINTIES};
use core::task::{Poll, ready};

/// The eigenvalues that are listed by default, unless more are unstable.
const LISTED: usize = 6;

/// The directions of the tests, in their order.
#[derive(Clone, Copy, PartialEq)]
enum Probe {
    /// A random combination of all vectors.
    Any,
    /// One of the leading eigenvectors.
    Leading,
    /// The direction in which ∇X is weakest, on either side.
    Weakest(f64),
    /// A direction that moves every variable alike, and then its opposite. A kink in any one variable sets them apart.
    Mirrored(f64),
    /// Newton's correction, and beyond.
    Correction,
}

impl Probe {
    fn looks_for_curvature(self) -> bool {
        matches!(self, Self::Weakest(_) | Self::Correction)
    }
}

const PROBES: [Probe; 7] = [
    Probe::Any,
    Probe::Leading,
    Probe::Mirrored(1.0),
    Probe::Mirrored(-1.0),
    Probe::Weakest(1.0),
    Probe::Weakest(-1.0),
    Probe::Correction,
];

pub(super) enum Finding {
    Working,
    /// Newton's method has stopped too early, and should go on.
    Unconverged,
    Zero(Verdict),
}

#[derive(Clone, Copy)]
pub(super) struct Audit {
    arnoldi: Arnoldi,
    wanted: Option<usize>,
    /// Whether the leg would polish the point further.
    may_polish: bool,
    /// The probes that were asked for, once the subspace is done.
    probes: Option<usize>,
    /// The largest miss of a probe. Those that look for curvature are one-sided, and count apart, with their length.
    miss: f64,
    bend: f64,
    spacing: f64,
    /// The miss without its floor, which is the rounding of a long computation.
    measured: f64,
    /// The shortest distance over which ∇X might change by itself.
    straight: f64,
}

/// An established zero. Its arrays are in the spectrum.
#[derive(Clone, Copy, Default)]
pub(super) struct Verdict {
    pub summary: Summary,
    /// A bound on the distance to the zero, in units of the scales.
    pub error: f64,
    /// No other zero is expected within this distance.
    pub radius: f64,
    pub listed: usize,
    pub directions: usize,
    /// Nothing is then established until the zero is shown to lie on a set of them. The subspace's step is the direction
    /// in which that would run.
    pub is_singular: bool,
}

/// The linear system at the point.
struct Linear<'p> {
    correction: &'p mut [f64],
    weakest: &'p mut [f64],
    /// ‖H⁻¹‖, and what is not known of X: its noise, and what the correction leaves.
    inverse: f64,
    unknown: f64,
}

impl<'p> Linear<'p> {
    fn new(projection: &Projection, space: &Workspace, pool: &mut Pool<'p>) -> Self {
        let ([left, weakest, correction], mut scope) = (pool.several(2 * projection.size), pool.scope());
        let factors = projection.shifted([0.0; 2], &mut scope);
        let (solution, residual) = projection.solve(&factors, space.subspace.value, &mut scope);
        correction.copy_from_slice(solution);
        let left_out = if norm(space.subspace.value) > 0.0 { residual.length } else { norm(space.place.value) };
        let inverse = 1.0 / factors.weakest(left, weakest);
        Self { correction, weakest, inverse, unknown: left_out + space.place.state.precision.noise }
    }

    /// By Kantorovich's theorem the zero is within twice the correction, if ∇X changes little on the way.
    fn error(&self) -> f64 {
        2.0 * (norm(self.correction) + self.inverse * self.unknown)
    }
}

impl Audit {
    pub fn new(wanted: Option<usize>, may_polish: bool) -> Self {
        Self {
            arnoldi: Arnoldi::new(wanted),
            wanted,
            may_polish,
            probes: None,
            miss: 0.0,
            bend: 0.0,
            measured: 0.0,
            spacing: 0.0,
            straight: f64::INFINITY,
        }
    }

    pub fn resume(&mut self, space: &mut Workspace, random: &mut Random) -> Poll<Result<Finding, Doubt>> {
        let Some(asked) = self.probes else {
            return self.arnoldi.resume(space, random).map_ok(|is_done| {
                self.probes = is_done.then_some(0);
                Finding::Working
            });
        };
        if asked > 0 && !ready!(space.place.take_product()) {
            return Poll::Ready(Err(Doubt::Undefined));
        }
        let mut pool = core::mem::replace(&mut space.pool, Pool::new(&mut []));
        let projection = Projection::new(&space.subspace, space.spectrum.order, self.arnoldi.size, &mut pool);
        let linear = Linear::new(&projection, space, &mut pool);
        let Some(values) = projection.ritz_values(space.place.state.is_map, &mut pool) else {
            return Poll::Ready(Err(Doubt::Spectrum));
        };
        let Workspace { place, subspace, kept, .. } = space;
        let precision = place.state.precision;
        match asked.checked_sub(1).map(|last| PROBES[last]) {
            None => {
                let is_far = norm(linear.correction) > SAME_PLACE * place.state.length;
                if self.may_polish && !place.is_nearly_at_rest() && (is_far || linear.inverse * precision.blur() > GAIN)
                {
                    return Poll::Ready(Ok(Finding::Unconverged));
                }
            }
            Some(Probe::Mirrored(1.0)) => kept.copy_from_slice(place.answer),
            Some(Probe::Mirrored(_)) => {
                let [_, kink] = sum(kept, 1.0, place.answer);
                self.miss = self.miss.max(if kink > CLEAR * precision.slope_error { kink } else { 0.0 });
            }
            Some(probe) => {
                subspace.expand(subspace.apply(subspace.step, &mut pool.scope()), place.trial);
                let [miss, _] = gap(place.trial, place.answer);
                if probe.looks_for_curvature() {
                    self.straight = self.straight.min(self.spacing / (linear.inverse * miss));
                    self.bend = self.bend.max(miss);
                } else {
                    self.measured = self.measured.max(miss).max(ROUNDING * precision.rate.abs());
                    self.miss = self.miss.max(miss).max(HALF_DIGITS / CLEAR * precision.rate.abs());
                }
            }
        }
        // Where ∇X is singular, the error says nothing.
        let far = if linear.inverse * self.miss < GAIN { 2.0 * linear.error() } else { 0.0 };
        let is_due =
            |probe: &&Probe| **probe != Probe::Correction || (far > precision.spacing && norm(linear.correction) > 0.0);
        let Some(&probe) = PROBES.get(asked).filter(is_due) else {
            // Central differences do not feel the curvature, but the zero may lie a little way off. They would hide a
            // kink, which bends more than the one-sided differences of the ladder did.
            let is_smooth = precision.central.is_some() && self.bend < precision.slope_error;
            self.miss = self.miss.max(self.bend * if is_smooth { (far / self.spacing).min(1.0) } else { 1.0 });
            return Poll::Ready(self.conclude(&projection, &linear, values, space, pool).map(Finding::Zero));
        };
        self.probes = Some(asked + 1);
        let vector = pool.zeros(2 * projection.size);
        match probe {
            Probe::Mirrored(side) => {
                // Both sides draw the same signs.
                Random::new(0, 0).fill_signed(place.trial);
                place.trial.iter_mut().for_each(|entry| *entry = side * libm::copysign(1.0, *entry));
                place.ask_one_sided(0.0);
                return Poll::Pending;
            }
            Probe::Any => random.normal(vector),
            Probe::Leading => values.iter().take(LISTED).enumerate().for_each(|(i, &value)| {
                add_scaled(vector, random.signed(), projection.ritz_pair(value, i, &mut pool.scope()).vector);
            }),
            Probe::Weakest(side) => add_scaled(vector, side, linear.weakest),
            Probe::Correction => add_scaled(vector, -1.0, linear.correction),
        }
        let part = usize::from(matches!(probe, Probe::Weakest(_)) && real_fraction(vector) < 0.5);
        projection.write_part(vector, part, 1.0, subspace.step);
        normalize(subspace.step);
        subspace.expand(subspace.step, place.trial);
        if probe.looks_for_curvature() {
            self.spacing = place.ask_one_sided(far.min(place.state.length));
        } else {
            place.ask_product();
        }
        Poll::Pending
    }

    /// Writes the leading eigenvalues whose errors are small or leave their sign in doubt, and returns their number.
    fn list(&self, projection: &Projection, values: &[[f64; 2]], space: &mut Workspace, mut pool: Pool) -> usize {
        let (blur, Workspace { place, spectrum, .. }) = (space.place.state.precision.blur(), space);
        let all = if projection.size == place.point.len() { usize::MAX } else { LISTED };
        let (mut listed, is_map) = (0, place.state.is_map);
        for (i, &value) in values.iter().enumerate() {
            let mut scope = pool.scope();
            let pair = projection.ritz_pair(value, i, &mut scope);
            // A probe mixes many directions, of which the worst may err several times as much.
            let error = projection.reach(&pair, UNCERTAINTIES * pair.residual.length + CLEAR * self.miss, scope);
            let is_outer = growth(value, is_map) > -blur.max(CLEAR * self.miss);
            let is_sharp = pair.is_accurate(ACCURACY, blur, is_map) && error < GAIN * norm(&value);
            if !(is_outer || value[1] < 0.0 || (i < self.wanted.unwrap_or(all) && is_sharp)) {
                break;
            }
            spectrum.values[2 * i..][..2].copy_from_slice(&value);
            (spectrum.errors[i], listed) = (error, i + 1);
        }
        listed
    }

    fn conclude(
        &self,
        projection: &Projection,
        linear: &Linear,
        values: &[[f64; 2]],
        space: &mut Workspace,
        mut pool: Pool,
    ) -> Result<Verdict, Doubt> {
        let (listed, blur) = (self.list(projection, values, space, pool.scope()), space.place.state.precision.blur());
        let Workspace { place, subspace, spectrum, .. } = space;
        let (is_map, n, errors) = (place.state.is_map, place.point.len(), &spectrum.errors[..listed]);
        let each = || values.iter().zip(errors);
        let is_neutral = |(value, error): &(&[f64; 2], &f64)| growth(**value, is_map).abs() <= **error;
        let zeros =
            each().filter(|(value, error)| is_neutral(&(value, error)) && norm(*value) <= 2.0 * **error).count();
        let (precision, length) = (place.state.precision, place.state.length);
        let sure = each().filter(|pair| !is_neutral(pair)).map(|(value, _)| value).chain(&values[listed..]);
        let others = sure.fold(precision.rate.abs(), |least, value| least.min(norm(value)));
        let (is_zero, error) = match zeros {
            0 => (linear.inverse * self.miss.max(self.bend) < GAIN, linear.error()),
            _ => (place.is_nearly_at_rest(), DEVIATIONS * (norm(place.value) + precision.noise) / others),
        };
        if !(is_zero && error < CAPTURE_RADIUS * length) {
            return Err(if place.is_at_rest() && !precision.is_noisy { Doubt::Stability } else { Doubt::Noise });
        }
        let is_fragile = |at: &[f64; 2]| !(self.miss < GAIN * projection.least_change(*at, pool.scope()));
        let is_explained =
            |at: &[f64; 2]| each().filter(is_neutral).any(|(value, error)| distance(value, at) <= CLEAR * error);
        // A wide error may hide any sign, and is no evidence of a center or of a set of zeros.
        let is_blurred =
            each().filter(is_neutral).any(|(value, error)| !(CLEAR * CLEAR * error < others.max(norm(value))));
        // A rate that only the floor hides may be a leak of a total, or truly slow.
        let is_slow = zeros > 0 && CLEAR * linear.inverse * self.measured.max(self.bend) < 1.0;
        if is_blurred
            || is_slow
            || edge(values, is_map, blur).filter(|at| !is_explained(at)).filter(is_fragile).count() > 0
        {
            return Err(Doubt::Stability);
        }
        let Signs { unstable, stable, .. } = signs(&values[..listed], errors, is_map);
        let kind = if zeros > 0 { Kind::Degenerate } else { Kind::of_regular(unstable, stable + n - listed, n) };
        let summary = Summary {
            kind,
            unstable: unstable as u32,
            residual: place.speed(),
            is_isolated: zeros == 0,
            energy: place.state.energy,
            ..Summary::default()
        };
        projection.write_part(linear.weakest, usize::from(real_fraction(linear.weakest) < 0.5), 1.0, subspace.step);
        let directions = write_directions(projection, values, spectrum.directions, pool.scope());
        write_listed(projection, listed, space, pool);
        let radius = if zeros > 0 { length } else { self.straight.min(length) }.max(CLEAR * DEVIATIONS * error);
        Ok(Verdict { summary, error, radius, listed, directions, is_singular: zeros > 0 })
    }
}

/// The fraction of a complex unit vector's square that is in its real part.
fn real_fraction(vector: &[f64]) -> f64 {
    vector.iter().step_by(2).map(|part| part * part).sum()
}

/// Writes the leading Ritz vectors, a pair as its real and imaginary part, and returns their number.
fn write_directions(projection: &Projection, values: &[[f64; 2]], out: &mut [f64], mut pool: Pool) -> usize {
    for (i, (&[real, imaginary], out)) in values.iter().zip(out.chunks_exact_mut(out.len() / DIRECTIONS)).enumerate() {
        let (part, mut scope) = (usize::from(imaginary < 0.0), pool.scope());
        projection.write_part(
            projection.ritz_pair([real, imaginary.abs()], i - part, &mut scope).vector,
            part,
            1.0,
            out,
        );
        normalize(out);
    }
    values.len().min(DIRECTIONS)
}

/// Puts the listed eigenvalues in the user's order and terms, and writes their vectors.
fn write_listed(projection: &Projection, listed: usize, space: &mut Workspace, mut pool: Pool) {
    let (Workspace { place, spectrum, .. }, rows) = (space, pool.zeros(3 * listed).as_chunks_mut().0);
    for (i, row) in rows.iter_mut().enumerate() {
        *row = [spectrum.values[2 * i], spectrum.values[2 * i + 1], spectrum.errors[i]];
    }
    insertion_sort(rows, |a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
    let capacity = spectrum.order.len();
    for (i, &[real, imaginary, error]) in rows.iter().enumerate() {
        spectrum.values[2 * i..][..2].copy_from_slice(&[real + f64::from(place.state.is_map), imaginary]);
        spectrum.errors[i] = error;
        let mut scope = pool.scope();
        let vector = projection.ritz_pair([real, imaginary], i, &mut scope).vector;
        for (part, out) in spectrum.vectors[2 * i * capacity..].chunks_exact_mut(capacity).take(2).enumerate() {
            projection.write_part(vector, part, 1.0, out);
        }
    }
}
