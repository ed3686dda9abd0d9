//! Fitted data, the proof and atoms, which are no part of the flash that is reported.

use core::fmt::{Result, Write};
use staycourse_core::atoms::{AtomSearch, AtomSet, Task};
use staycourse_core::data::{Fit, Options, Rows};
use staycourse_core::proof::{Domain, Equations, Interval, Prover};
use staycourse_core::{Ending, Event, Settings};

const ROWS: usize = 300;

#[inline(never)]
pub fn noisy_zero(numbers: &mut [f64], out: &mut dyn Write) -> Result {
    let points: [f64; ROWS] = core::array::from_fn(|row| 2.0 * row as f64 / ROWS as f64 - 1.0);
    let vectors = points.map(|x| libm::sin(2.0 * x - 0.5) + 0.05 * libm::sin(1e5 * x * x));
    let (rows, mut indices) = (Rows::new(1, &points).with_vectors(&vectors), [0; 8 * ROWS]);
    let mut fit = Fit::new(&rows, &Options::default(), numbers, &mut indices).unwrap();
    while fit.step().unwrap().is_some() {}
    let zero = fit.equilibrium(0).unwrap();
    assert!(fit.equilibria().len() == 1 && (zero.point()[0] - 0.25).abs() < zero.error());
    writeln!(out, "data {:016x} {:016x}", fit.digest(), zero.error().to_bits())
}

/// Where the unit circle meets y = sin 3x. It keeps the last box.
struct Crossings([Interval; 2]);

impl Equations for Crossings {
    fn values(&mut self, region: &[Interval], out: &mut [Interval]) -> bool {
        self.0.copy_from_slice(region);
        let [x, y] = self.0;
        out.copy_from_slice(&[x.square() + y.square() - Interval::point(1.0), (Interval::point(3.0) * x).sin() - y]);
        true
    }

    fn jacobian(&mut self, out: &mut [Interval]) {
        let ([x, y], three) = (self.0, Interval::point(3.0));
        out.copy_from_slice(&[x + x, y + y, three * (three * x).cos(), Interval::point(-1.0)]);
    }
}

/// x² + sin² 3x − 1 changes sign three times for x > 0: between 0, 0.5, 0.9 and 1.
#[inline(never)]
pub fn proved_zeros(numbers: &mut [f64], out: &mut dyn Write) -> Result {
    let (mut intervals, equations) = ([Interval::ZERO; 160], &mut Crossings([Interval::EMPTY; 2]));
    let mut prover = Prover::new(&Domain::new(&[[-2.0, 2.0]; 2]), 8, &mut intervals, numbers).unwrap();
    while prover.step(equations) {}
    assert!(prover.zeros().len() == 6 && prover.undecided().is_none());
    let bits = prover.zeros().flatten().fold(0, |bits: u64, side| bits.rotate_left(5) ^ side.low.to_bits());
    writeln!(out, "proof {bits:016x} {}", prover.boxes())
}

/// Writes the forces of Morse's potential between each pair of four atoms, and returns the energy.
fn morse(x: &[f64], forces: &mut [f64; 12]) -> f64 {
    let mut energy = 0.0;
    for (a, b) in (0..4).flat_map(|a| (0..a).map(move |b| (3 * a, 3 * b))) {
        let offset = [0, 1, 2].map(|axis| x[a + axis] - x[b + axis]);
        let length = libm::sqrt(offset.iter().map(|part| part * part).sum());
        let decay = libm::exp(3.0 * (1.5 - length));
        energy += decay * (decay - 2.0);
        for (axis, part) in offset.into_iter().enumerate() {
            let push = 6.0 * decay * (decay - 1.0) * part / length;
            (forces[a + axis], forces[b + axis]) = (forces[a + axis] + push, forces[b + axis] - push);
        }
    }
    energy
}

/// The atoms pass through a planar rhombus, between two tetrahedra of six bonds at rest. Each index is measured.
#[inline(never)]
pub fn saddle_of_atoms(numbers: &mut [f64], out: &mut dyn Write) -> Result {
    let atoms = AtomSet::new(&[6; 4], &[0.0, 0.77, 0.0, 0.03, -0.74, 0.0, 1.3, 0.02, 0.2, -1.27, 0.0, 0.25]);
    let (mut settings, mut minima) = (Settings::new(), 0);
    settings.tolerance = Some(1e-4);
    let mut search = AtomSearch::new(numbers, &atoms, &Task::solve().verifying(true), &settings).unwrap();
    let ending = loop {
        match (search.step(), search.equilibrium().map(|found| (found.unstable(), found.energy().unwrap()))) {
            (Event::NeedField, _) => {
                let mut forces = [0.0; 12];
                let energy = morse(search.positions(), &mut forces);
                search.tell(energy, &forces).unwrap();
            }
            (Event::Found, Some((1, _))) => search.descend().unwrap(),
            (Event::Found, Some((_, energy))) => minima += usize::from((energy + 6.0).abs() < 1e-6),
            (Event::Ended(ending), _) => break ending,
            _ => {}
        }
    };
    assert!(ending == Ending::Found && minima == 2);
    writeln!(out, "atoms {:016x} {}", search.digest(), search.work().field_evaluations)
}
