//! How a search divides the storage that it is lent.

use super::AXES;
use super::archive::{Archive, KEPT_ROUNDS};
use super::chart::Chart;
use super::frame::Frame;
use super::molecule::Molecule;
use super::patch::Patch;
use super::sites::{Sites, site_len};
use super::verdict::{Finding, Verdict};
use crate::equilibrium::{Candidate, Doubt, Eigenvectors, Equilibrium, Evidence, Kind, Remarks, Summary};
use crate::numerics::{LARGEST, Pool, norm, total, widest_of};

#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub n: usize,
    /// The bursts in a round.
    pub size: usize,
    pub sites: usize,
    pub is_rigid: bool,
}

/// Points and vectors in the user's units, which outlast a chart.
pub(super) struct Vectors<'a> {
    /// What the user gave.
    pub start: &'a mut [f64],
    pub direction: &'a mut [f64],
    /// How far from the start each variable may go.
    pub horizon: &'a mut [f64],
    /// Where the leg began, and where it holds its patch.
    pub origin: &'a mut [f64],
    pub anchor: &'a mut [f64],
    /// The way in which the leg moves, and the direction V of the drift along its isocline.
    pub heading: &'a mut [f64],
    pub bearing: &'a mut [f64],
    /// The latest step, and the drift that was expected after it.
    pub step: &'a mut [f64],
    pub expected: &'a mut [f64],
}

pub(super) struct Arrays<'a> {
    /// With this, all states in the other arrays are shapes, until they are shown.
    pub molecule: Option<Molecule<'a>>,
    /// The starts of the next round and the center, in the user's variables.
    request: &'a mut [f64],
    place: &'a mut [f64],
    pub frame: Frame<'a>,
    pub archive: Archive<'a>,
    pub finding: Finding<'a>,
    /// The point and the errors of the latest candidate.
    pub candidate: &'a mut [f64],
    pub sites: Sites<'a>,
    pub vectors: Vectors<'a>,
    pub pool: Pool<'a>,
}

/// The arrays that a caller may read.
pub(super) struct Shown<'a> {
    pub place: &'a [f64],
    pub point: &'a [f64],
    pub errors: &'a [f64],
    pub multipliers: &'a [f64],
    pub multiplier_errors: &'a [f64],
    pub vectors: &'a [f64],
    pub candidate: &'a [f64],
    pub sites: &'a [f64],
    pub request: &'a [f64],
}

impl Layout {
    const fn shown_lens(self) -> [usize; 9] {
        let n = self.n;
        [n, n, n, 2 * AXES, AXES, 2 * AXES * n, 2 * n, self.sites * site_len(n), self.size * n]
    }

    const fn hidden_lens(self) -> [usize; 9] {
        let (n, rows) = (self.n, KEPT_ROUNDS as usize * self.size * self.n);
        [rows, rows, 2 * n, AXES * n, n * n, AXES * n, 13 * n, Molecule::len(n), self.space()]
    }

    const fn space(self) -> usize {
        let judging = Verdict::space(self.n, KEPT_ROUNDS as usize * self.size);
        widest_of([Chart::space(self.n), Patch::space(self.n, self.size), judging, 5 * self.n])
    }

    pub const fn len(self) -> usize {
        total(self.shown_lens()) + total(self.hidden_lens())
    }

    /// Where the molecule is stored.
    pub fn molecule(self, numbers: &mut [f64]) -> &mut [f64] {
        let end = self.len() - self.space();
        &mut numbers[end - Molecule::len(self.n)..end]
    }

    pub fn arrays(self, numbers: &mut [f64]) -> Arrays<'_> {
        let (Self { n, size, is_rigid, .. }, mut pool) = (self, Pool::new(numbers));
        let [place, point, errors, multipliers, multiplier_errors, vectors, candidate, sites, request] =
            self.shown_lens().map(|len| pool.claim(len));
        let [starts, ends, bounds, axes, totals, exits, single, molecule, space] =
            self.hidden_lens().map(|len| pool.claim(len));
        let [bounds, multipliers, vectors] = [bounds, multipliers, vectors].map(|pairs| pairs.as_chunks_mut().0);
        let mut single = Pool::new(single);
        let [periods, center, scales, aim, start, direction, horizon, origin, anchor, heading, bearing, step, expected] =
            [n; _].map(|n| single.claim(n));
        Arrays {
            molecule: is_rigid.then(|| Molecule::stored(molecule)),
            request,
            place,
            frame: Frame { is_rigid, bounds, periods, center, scales, axes, totals },
            archive: Archive { n, size, starts, ends },
            finding: Finding { aim, point, errors, multipliers, multiplier_errors, vectors, exits },
            candidate,
            sites: Sites { n, numbers: sites },
            vectors: Vectors { start, direction, horizon, origin, anchor, heading, bearing, step, expected },
            pool: Pool::new(space),
        }
    }

    pub fn shown(self, mut numbers: &[f64]) -> Shown<'_> {
        let [place, point, errors, multipliers, multiplier_errors, vectors, candidate, sites, request] =
            self.shown_lens().map(|len| numbers.split_off(..len).unwrap_or_default());
        Shown { place, point, errors, multipliers, multiplier_errors, vectors, candidate, sites, request }
    }
}

impl<'a> Shown<'a> {
    pub fn equilibrium(&self, verdict: &Verdict, arc_length: f64) -> Equilibrium<'a> {
        let unstable = verdict.unstable as usize;
        Equilibrium {
            point: self.point,
            errors: self.errors,
            eigenvalues: &self.multipliers.as_chunks().0[..verdict.soft],
            eigenvalue_errors: &self.multiplier_errors[..verdict.soft],
            eigenvectors: Eigenvectors::Complex(self.vectors.as_chunks().0),
            summary: Summary {
                kind: Kind::of_regular(unstable, verdict.rank - unstable, verdict.rank),
                unstable: verdict.unstable,
                residual: verdict.residual,
                error: norm(self.errors),
                is_isolated: true,
                energy: None,
                arc_length,
            },
            evidence: Evidence::Statistical { is_inferred: false, persistence: None },
        }
    }

    pub fn candidate(&self, remarks: Remarks) -> Option<Candidate<'a>> {
        let ((doubt, residual), (point, errors)) = (remarks.latest?, self.candidate.split_at(self.point.len()));
        Some(Candidate { number: remarks.count - 1, point, errors, residual, doubt })
    }
}

/// Writes a state in the user's variables.
fn show(molecule: Option<Molecule>, state: &[f64], out: &mut [f64]) {
    match molecule {
        Some(molecule) => molecule.build(state, out),
        None => out.copy_from_slice(state),
    }
}

impl Arrays<'_> {
    pub fn show_center(&mut self) {
        show(self.molecule, self.frame.center, self.place);
    }

    pub fn show_starts(&mut self, round: u32) {
        for (burst, out) in self.archive.all(round..round + 1).zip(self.request.chunks_exact_mut(self.archive.n)) {
            show(self.molecule, burst.start, out);
        }
    }

    /// Takes the finding to the user's variables, and with a doubt makes it the latest candidate.
    pub fn show_finding(&mut self, verdict: &Verdict, doubt: Option<Doubt>, remarks: &mut Remarks) {
        self.frame.confine(self.finding.point);
        self.molecule.into_iter().for_each(|molecule| self.finding.show(molecule, verdict.soft, self.pool.scope()));
        if let Some(doubt) = doubt {
            let (point, errors) = self.candidate.split_at_mut(self.archive.n);
            point.copy_from_slice(self.finding.point);
            errors.copy_from_slice(self.finding.errors);
            remarks.note(doubt, verdict.residual);
        }
    }

    /// Keeps the ends that the user gave.
    pub fn take_ends(&mut self, round: u32, ends: &[f64]) {
        let n = self.archive.n;
        for (kept, end) in self.archive.rows(round)[1].chunks_exact_mut(n).zip(ends.chunks_exact(n)) {
            match self.molecule {
                _ if !end.iter().all(|x| x.abs() <= LARGEST) => kept.fill(f64::NAN),
                Some(molecule) => molecule.measure(end, kept),
                None => kept.copy_from_slice(end),
            }
        }
    }
}
