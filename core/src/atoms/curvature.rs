//! The Hessian at a geometry: its measurement by central differences, its normal modes, and its index.

use super::structure::{Counts, Structure};
use super::survey::Sample;
use super::{longest, symmetrize};
use crate::numerics::{
    Pool, add_scaled, cholesky, combine, divide, dot, multiply, norm, normalize, project, solve_upper,
    solve_upper_transposed, symmetric_eigen, transpose,
};

/// Central differences move the atoms by this many ångström: far above the noise of a converged force, and far below
/// the anharmonicity of a bond.
const DISPLACEMENT: f64 = 0.004;
/// A Hessian holds over about this many ångström: well within a bond's range, and beyond the error of a point at rest.
pub(super) const HARMONIC_RANGE: f64 = 0.1;
/// The wavenumber in cm⁻¹ of a curvature of 1 eV per Å² and dalton.
const WAVENUMBER: f64 = 521.470_9;
/// An estimate of an error counts this many times, since it rests on a single fit or a single pair of differences.
const MARGIN: f64 = 2.0;

pub(super) fn space(counts: Counts) -> usize {
    counts.size() * (3 * counts.size() + 8) + counts.span_space()
}

/// A Hessian that is being measured: orthonormal displacements that span all changes of shape, and a column for each.
/// Force call 2k is forwards along the k-th, and call 2k + 1 backwards.
pub(super) struct Differences<'a> {
    basis: &'a mut [f64],
    hessian: &'a mut [f64],
}

impl<'a> From<[&'a mut [f64]; 2]> for Differences<'a> {
    fn from([basis, hessian]: [&'a mut [f64]; 2]) -> Self {
        Self { basis, hessian }
    }
}

impl Differences<'_> {
    pub fn lens(counts: Counts) -> [usize; 2] {
        [counts.size() * counts.size(); 2]
    }

    fn step(call: usize) -> f64 {
        if call.is_multiple_of(2) { DISPLACEMENT } else { -DISPLACEMENT }
    }

    /// Returns the number of displacements.
    pub fn begin(&mut self, structure: &Structure, x: &[f64], mut pool: Pool) -> usize {
        let mut span = structure.unchanging(x, x.len(), &mut pool);
        let held = span.count;
        span.complete(pool.claim(x.len()));
        let (tangents, count) = (&span.columns()[held * x.len()..], span.count - held);
        self.basis[..tangents.len()].copy_from_slice(tangents);
        self.hessian[..count * count].fill(0.0);
        count
    }

    /// Writes the geometry of a force call.
    pub fn geometry(&self, structure: &Structure, x: &[f64], call: usize, out: &mut [f64]) {
        out.copy_from_slice(x);
        add_scaled(out, Self::step(call), &self.basis[call / 2 * x.len()..]);
        structure.restore_bonds(out);
    }

    /// Takes its forces along the constraints.
    pub fn add(&mut self, count: usize, call: usize, forces: &[f64], mut pool: Pool) {
        let slopes = pool.claim(count);
        project(slopes, &self.basis[..count * forces.len()], forces);
        add_scaled(&mut self.hessian[call / 2 * count..], -0.5 / Self::step(call), slopes);
    }

    /// The displacements, and the Hessian in them.
    pub fn result(&self, count: usize, size: usize) -> [&[f64]; 2] {
        [&self.basis[..count * size], &self.hessian[..count * count]]
    }
}

/// The solution of Hv = λMv, for a Hessian in some displacements of which none is a rigid motion.
struct Spectrum<'a> {
    /// The root of each coordinate's mass, the displacements times these, and the Cholesky factor of their metric.
    roots: &'a [f64],
    weighted: &'a [f64],
    metric: &'a [f64],
    /// By falling curvature.
    vectors: &'a mut [f64],
    curvatures: &'a [f64],
    /// How far the Hessian was from symmetric, which shows its error.
    asymmetry: f64,
}

impl<'a> Spectrum<'a> {
    fn new(
        structure: &Structure,
        x: &[f64],
        [basis, hessian]: [&[f64]; 2],
        mass: impl Fn(usize) -> f64,
        pool: &mut Pool<'a>,
    ) -> Option<Self> {
        let (size, count) = (x.len(), basis.len() / x.len());
        let (weighted, vectors) = (pool.copy(basis), pool.copy(hessian));
        let [roots, metric, curvatures] = [size, count * count, count].map(|len| pool.claim(len));
        roots.iter_mut().enumerate().for_each(|(i, root)| *root = libm::sqrt(mass(i / 3)));
        let mut pool = pool.scope();
        let rigid = structure.rigid(x, roots, &mut pool);
        for direction in weighted.chunks_exact_mut(size) {
            multiply(direction, roots);
            rigid.reject(direction);
        }
        (count > 0).then_some(())?;
        for (out, own) in metric.chunks_exact_mut(count).zip(weighted.chunks_exact(size)) {
            project(out, weighted, own);
        }
        cholesky(metric, count).then_some(())?;
        let asymmetry = symmetrize(vectors, count);
        for _ in 0..2 {
            vectors.chunks_exact_mut(count).for_each(|column| solve_upper_transposed(metric, column));
            transpose(vectors, count);
        }
        symmetric_eigen(vectors, curvatures, pool).then_some(())?;
        Some(Self { roots, weighted, metric, vectors, curvatures, asymmetry })
    }

    /// Writes a unit displacement. Each can be taken once.
    fn take_mode(&mut self, index: usize, out: &mut [f64]) {
        let parts = &mut self.vectors[index * self.curvatures.len()..][..self.curvatures.len()];
        solve_upper(self.metric, parts);
        combine(out, self.weighted, parts);
        divide(out, self.roots);
        normalize(out);
    }
}

/// The normal modes as an [`Equilibrium`](crate::Equilibrium) shows them.
pub(super) struct Modes<T> {
    /// Unit displacements of all atoms, the softest last, and minus the curvature of each as a complex number.
    pub displacements: T,
    pub eigenvalues: T,
    /// In cm⁻¹, the lowest first.
    pub frequencies: T,
    /// The error of each coordinate of the geometry.
    pub errors: T,
}

impl<T> From<[T; 4]> for Modes<T> {
    fn from([displacements, eigenvalues, frequencies, errors]: [T; 4]) -> Self {
        Self { displacements, eigenvalues, frequencies, errors }
    }
}

/// What is known of the Hessian at a geometry, beside its [`Modes`].
#[derive(Clone, Copy)]
pub(super) struct Curvatures {
    /// Whether they come from differences in every direction, and else from the search's fit.
    pub is_measured: bool,
    /// The modes that are kept. Of a fit, these are only the unstable ones, or else the softest.
    pub count: usize,
    /// How many are surely negative.
    pub unstable: usize,
    /// Whether the sign of some is in doubt.
    pub is_degenerate: bool,
    /// The length of Newton's step.
    pub distance: f64,
    /// The lowest curvature, times the largest part that an atom has in its unit mode.
    pub softest: f64,
    /// Whether a measurement is in doubt for the force that is left, and not for noise. Converging further would help.
    pub is_premature: bool,
}

impl Curvatures {
    pub fn error(&self) -> f64 {
        MARGIN * self.distance
    }
}

impl Modes<&mut [f64]> {
    pub fn lens(counts: Counts) -> [usize; 4] {
        let (size, all) = (counts.size(), 3 * counts.atoms);
        [size * all, 2 * size, size, all]
    }

    /// Writes the free atoms' part of a mode, counted from the softest.
    pub fn soft(&self, structure: &Structure, curvatures: Curvatures, mode: usize, out: &mut [f64]) {
        structure.gather(&self.displacements[(curvatures.count - 1 - mode) * self.errors.len()..], out);
    }

    /// Takes the modes of a Hessian in some displacements. Nothing changes if it has none.
    pub fn fill(
        &mut self,
        structure: &Structure,
        at: Sample,
        hessian: [&[f64]; 2],
        is_measured: bool,
        mut pool: Pool,
    ) -> Option<Curvatures> {
        let (size, count) = (at.x.len(), hessian[0].len() / at.x.len());
        let ([squares, steps], mode) = (pool.several(count), pool.claim(size));
        let mass = |atom: usize| structure.mass(atom);
        squares.copy_from_slice(Spectrum::new(structure, at.x, hessian, mass, &mut pool.scope())?.curvatures);
        let mut spectrum = Spectrum::new(structure, at.x, hessian, |_| 1.0, &mut pool)?;
        let values = spectrum.curvatures;
        // No sign is sure within the Hessian's asymmetry, or the force that is left per ångström.
        let (left, mut softest) = (norm(at.forces) / size as f64, 0.0);
        let doubt = if is_measured { MARGIN * spectrum.asymmetry.max(left) } else { 0.0 };
        let unstable = values.iter().filter(|&&value| value < -doubt).count();
        let kept = if is_measured { count } else { unstable.max(1) };
        for (index, value) in values.iter().enumerate() {
            spectrum.take_mode(index, mode);
            softest = value * longest(mode);
            steps[index] = dot(mode, at.forces) / value.abs().max(doubt).max(f64::EPSILON);
            if let Some(place) = (index + kept).checked_sub(count) {
                structure.displacement(mode, &mut self.displacements[place * self.errors.len()..][..self.errors.len()]);
                self.eigenvalues[2 * place..][..2].copy_from_slice(&[-value, 0.0]);
            }
        }
        for (frequency, square) in self.frequencies.iter_mut().zip(squares.iter().rev()) {
            *frequency = libm::copysign(WAVENUMBER * libm::sqrt(square.abs()), *square);
        }
        let is_degenerate = values.iter().any(|value| value.abs() <= doubt);
        let distance = norm(steps);
        let is_premature = is_measured && left > spectrum.asymmetry && (is_degenerate || distance > HARMONIC_RANGE);
        let curvatures =
            Curvatures { is_measured, count: kept, unstable, is_degenerate, distance, softest, is_premature };
        mode.fill(curvatures.error());
        structure.displacement(mode, self.errors);
        Some(curvatures)
    }
}
