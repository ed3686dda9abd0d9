//! Fitted data, the proof and atoms, which are no part of the flash that is reported.

use core::fmt::{Result, Write};
use staycourse_core::data::{Fit, Options, Rows};
use staycourse_core::internals::*;
use staycourse_core::proof::{Domain, Equations, Interval, Prover};

const ROWS: usize = 300;

pub type Numbers = [f64; 250_000];

#[inline(never)]
pub fn noisy_zero(numbers: &mut Numbers, out: &mut dyn Write) -> Result {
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
pub fn proved_zeros(numbers: &mut Numbers, out: &mut dyn Write) -> Result {
    let (mut intervals, equations) = ([Interval::ZERO; 160], &mut Crossings([Interval::EMPTY; 2]));
    let mut prover = Prover::new(&Domain::new(&[[-2.0, 2.0]; 2]), 8, &mut intervals, numbers).unwrap();
    while prover.step(equations) {}
    assert!(prover.zeros().len() == 6 && prover.undecided().is_none());
    let bits = prover.zeros().flatten().fold(0, |bits: u64, side| bits.rotate_left(5) ^ side.low.to_bits());
    writeln!(out, "proof {bits:016x} {}", prover.boxes())
}

/// Four atoms with Morse's potential between each pair pass through a planar rhombus.
#[inline(never)]
pub fn saddle_of_atoms(numbers: &mut Numbers, out: &mut dyn Write) -> Result {
    let structure = Structure { elements: &[Element::new(6).unwrap(); 4], ..Structure::default() };
    let (memory, numbers) = numbers.split_at_mut(Workspace::lens(&structure)[0]);
    let (mut optimizer, mut primitives) =
        (Optimizer::new(&structure, Goal::Saddle, None, memory), [Primitive::default(); 80]);
    let mut next = [0.0, 0.77, 0.0, 0.03, -0.74, 0.0, 1.3, 0.02, 0.2, -1.27, 0.0, 0.25];
    for calls in 1..=60 {
        let (x, mut energy, mut forces) = (next, 0.0, [0.0; 12]);
        for (a, b) in (0..4).flat_map(|a| (0..a).map(move |b| (3 * a, 3 * b))) {
            let length = distance(&x[a..a + 3], &x[b..b + 3]);
            let decay = libm::exp(3.0 * (1.5 - length));
            energy += decay * (decay - 2.0);
            for axis in 0..3 {
                let push = 6.0 * decay * (decay - 1.0) * (x[a + axis] - x[b + axis]) / length;
                (forces[a + axis], forces[b + axis]) = (forces[a + axis] + push, forces[b + axis] - push);
            }
        }
        optimizer
            .tell(
                &structure,
                &x,
                energy,
                &forces,
                Workspace { memory, numbers, primitives: &mut primitives },
                &mut next,
            )
            .unwrap();
        if optimizer.has_index() && distance(&forces, &[0.0; 12]) < 1e-4 {
            return writeln!(out, "atoms {:016x} {calls}", digest(x));
        }
    }
    panic!("the search has not converged")
}
