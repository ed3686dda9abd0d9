//! The motions of the atoms as a whole that change neither a constraint nor the energy.

use super::structure::Span;
use super::{Structure, Vector, add_to_atom, length, longest, of_atom};
use crate::numerics::{NEGLIGIBLE, Pool, add_scaled, dot, multiply, norm, symmetric_eigen};

/// A rigid motion that moves the atoms by less than this is none, as a linear molecule's turn about its axis.
const NO_MOTION: f64 = 0.01;
/// A motion is free if the mean square by which it breaks a constraint is below this.
const UNHELD: f64 = 1e-8;

/// A velocity at the atoms' centroid, and an angular velocity.
type Twist = [f64; 6];

fn centroid(x: &[f64]) -> Vector {
    (0..x.len() / 3).map(|atom| of_atom(x, atom)).sum::<Vector>() / (x.len() / 3) as f64
}

fn velocities(x: &[f64], twist: &[f64], out: &mut [f64]) {
    let center = centroid(x);
    out.fill(0.0);
    for atom in 0..x.len() / 3 {
        add_to_atom(out, atom, &(of_atom(twist, 0) + of_atom(twist, 1).cross(&(of_atom(x, atom) - center))));
    }
}

/// The sum of some forces, and their torque about a point.
fn resultant(x: &[f64], forces: &[f64], about: Vector) -> [Vector; 2] {
    let atoms = || (0..x.len() / 3).map(|atom| (of_atom(x, atom) - about, of_atom(forces, atom)));
    [atoms().map(|(_, force)| force).sum(), atoms().map(|(arm, force)| arm.cross(&force)).sum()]
}

/// The line on which all atoms lie, if there is one.
fn line_through(x: &[f64]) -> Option<Vector> {
    let (center, mut inertia, mut sizes) = (centroid(x), [0.0; 9], [0.0; 3]);
    for arm in (0..x.len() / 3).map(|atom| of_atom(x, atom) - center) {
        inertia
            .chunks_exact_mut(3)
            .zip(arm.as_slice())
            .for_each(|(column, part)| add_scaled(column, *part, arm.as_slice()));
    }
    symmetric_eigen(&mut inertia, &mut sizes, Pool::new(&mut [0.0; 18]));
    (sizes[1] + sizes[2] < NO_MOTION * NO_MOTION).then(|| of_atom(&inertia, 0))
}

impl Structure<'_> {
    /// Shows each twist that the cell, the constraints and the field leave free, with the atoms' velocities in it.
    fn twists(&self, x: &[f64], vector: &mut [f64], mut visit: impl FnMut(&[f64], &mut [f64])) {
        let (center, mut breaches, mut sizes) = (centroid(x), [0.0; 36], [0.0; 6]);
        let mut hold = |along: Vector, about: Vector| {
            let row = [along.x, along.y, along.z, about.x, about.y, about.z];
            breaches.chunks_exact_mut(6).zip(row).for_each(|(column, part)| add_scaled(column, part, &row));
        };
        for axis in [Vector::x(), Vector::y(), Vector::z()] {
            (x.len() / 3..self.atoms.len()).for_each(|atom| hold(axis, (self.position(x, atom) - center).cross(&axis)));
            self.lattice.iter().for_each(|&vector| hold(Vector::zeros(), Vector::from(vector).cross(&axis)));
        }
        self.planes().for_each(|(atom, normal)| hold(normal, (of_atom(x, atom) - center).cross(&normal)));
        for [along, about] in self.modes.chunks_exact(x.len()).map(|mode| resultant(x, mode, center)) {
            hold(along, about);
        }
        for [force, torque] in self.wrenches.iter().map(|wrench| [0, 1].map(|half| of_atom(wrench, half))) {
            hold(force, torque - center.cross(&force));
        }
        line_through(x).into_iter().for_each(|axis| hold(Vector::zeros(), axis));
        symmetric_eigen(&mut breaches, &mut sizes, Pool::new(&mut [0.0; 18]));
        for (twist, _) in
            breaches.chunks_exact(6).zip(sizes).filter(|&(_, size)| size < UNHELD * self.atoms.len() as f64)
        {
            velocities(x, twist, vector);
            if norm(vector) > NO_MOTION {
                visit(twist, vector);
            }
        }
    }

    /// Shows each free rigid motion.
    pub fn rigid_motions(&self, x: &[f64], vector: &mut [f64], mut visit: impl FnMut(&mut [f64])) {
        self.twists(x, vector, |_, motion| visit(motion));
    }

    /// The rigid motions, each coordinate times its weight, as a span.
    pub fn rigid<'p>(&self, x: &[f64], weights: &[f64], pool: &mut Pool<'p>) -> Span<'p> {
        let mut span = Span::new(x.len(), 6, pool);
        self.rigid_motions(x, pool.scope().claim(x.len()), |motion| {
            multiply(motion, weights);
            span.add(motion);
        });
        span
    }

    /// Takes from forces their part along the free rigid motions.
    pub fn remove_rigid(&self, x: &[f64], forces: &mut [f64], mut pool: Pool) {
        let mut span = Span::new(x.len(), 6, &mut pool);
        self.rigid_motions(x, pool.claim(x.len()), |motion| span.add(motion));
        span.reject(forces);
    }

    /// The wrench of some forces, scaled to a length of 1 about the centroid. They must have one.
    pub fn wrench(x: &[f64], forces: &[f64]) -> [f64; 6] {
        let [force, torque] = resultant(x, forces, centroid(x));
        let halves = [force, torque + centroid(x).cross(&force)];
        core::array::from_fn(|i| halves[i / 3][i % 3] / libm::hypot(length(&force), length(&torque)))
    }

    /// Writes the geometry after the free rigid motion that these forces would begin. No atom travels more than
    /// `most` ångström, nor turns by more radians. False if they begin none.
    pub fn move_rigidly(&self, x: &[f64], forces: &[f64], most: f64, out: &mut [f64]) -> bool {
        let mut twist: Twist = [0.0; 6];
        self.twists(x, out, |free, motion| add_scaled(&mut twist, dot(motion, forces) / dot(motion, motion), free));
        velocities(x, &twist, out);
        let rate = longest(out).max(length(&of_atom(&twist, 1))) / most;
        if rate <= NEGLIGIBLE {
            return false;
        }
        // The exponential of the twist (Rodrigues), so that no distance changes.
        let spin = of_atom(&twist, 1) / rate;
        let turned = length(&spin).max(libm::sqrt(f64::EPSILON));
        let [across, along] =
            [(1.0 - libm::cos(turned)) / (turned * turned), (turned - libm::sin(turned)) / (turned * turned * turned)];
        for atom in 0..x.len() / 3 {
            let velocity = of_atom(out, atom) / rate;
            let swerve = spin.cross(&velocity);
            let moved = of_atom(x, atom) + velocity + swerve * across + spin.cross(&swerve) * along;
            out[3 * atom..][..3].copy_from_slice(moved.as_slice());
        }
        true
    }
}
