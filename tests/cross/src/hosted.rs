//! The parts of the core that only the host uses.

use core::fmt::{Result, Write};
use staycourse_core::atoms::{AtomSearch, AtomSet, Task};
use staycourse_core::internals::*;
use staycourse_core::{CloudSpace, Ending, Event, Neighbours, Settings};

const ROWS: usize = 300;

pub type Numbers = [f64; 320_000];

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
pub fn saddle_of_atoms(numbers: &mut Numbers, out: &mut dyn Write) -> Result {
    let atoms = AtomSet::new(&[6; 4], &[0.0, 0.77, 0.0, 0.03, -0.74, 0.0, 1.3, 0.02, 0.2, -1.27, 0.0, 0.25]);
    let (mut settings, mut minima) = (Settings::new(), 0);
    settings.tolerance = Some(1e-4);
    let mut search = AtomSearch::new(&mut numbers[..], &atoms, &Task::solve().verifying(true), &settings).unwrap();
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
