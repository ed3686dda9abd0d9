//! The parts of the core that only the host uses.

use core::fmt::{Result, Write};
use staycourse_core::internals::*;
use staycourse_core::{CloudSpace, Neighbours};

const ROWS: usize = 300;

pub type Numbers = [f64; 250_000];

/// Rows along a line, evenly from −1 to 1.
struct Line;

impl Line {
    fn point(row: usize) -> f64 {
        2.0 * row as f64 / ROWS as f64 - 1.0
    }
}

impl Neighbours for Line {
    fn nearest(&self, center: &[f64], out: &mut [usize]) {
        let mut rows: [usize; ROWS] = core::array::from_fn(|row| row);
        rows.sort_unstable_by_key(|&row| ((Self::point(row) - center[0]).abs().to_bits(), row));
        out.copy_from_slice(&rows[..out.len()]);
    }

    fn within(&self, center: &[f64], radius: f64, out: &mut [usize]) -> usize {
        let rows = (0..ROWS).filter(|&row| (Self::point(row) - center[0]).abs() <= radius);
        out.iter_mut().zip(rows).map(|(out, row)| *out = row).count()
    }
}

#[inline(never)]
pub fn noisy_zero(numbers: &mut Numbers, out: &mut dyn Write) -> Result {
    let points: [f64; ROWS] = core::array::from_fn(Line::point);
    let values = points.map(|x| libm::sin(2.0 * x - 0.5) + 0.05 * libm::sin(1e5 * x * x));
    let data = Observations {
        shared: SharedErrors::NONE,
        periods: &[None],
        points: &points,
        quantity: Quantity::Vectors,
        values: &values,
        weights: &[1.0; ROWS],
        index: &Line,
    };
    let zero = Regression::new(data).zero(&[0.2], Lapse::None, CloudSpace::new(numbers, &mut [0; 2 * ROWS])).unwrap();
    assert!(zero.is_established() && (zero.point[0] - 0.25).abs() < zero.errors[0]);
    writeln!(out, "data {:016x}", digest([zero.point[0], zero.errors[0], zero.eigenvalues[0][0]]))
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
