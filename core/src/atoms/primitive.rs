//! One internal coordinate, with its gradient.

use super::{Structure, Vector, add_to_atom, length, of_atom};
use crate::numerics::NEGLIGIBLE;

/// Keeps the gradients of angles and torsions finite where three atoms of an earlier geometry lie in a line.
const LEAST_SINE: f64 = 0.05;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Form {
    /// −r₀²/r, in which a bond is nearly harmonic.
    #[default]
    Stretch,
    /// At the second atom.
    Bend,
    /// One component of the sum of the unit vectors from the second atom, which is smooth where the angle is not.
    LinearBend(usize),
    Torsion,
    /// The volume of the unit vectors from the first atom.
    OutOfPlane,
    Position(usize),
}

#[derive(Clone, Copy, Default)]
pub(super) struct Primitive {
    pub form: Form,
    pub atoms: [usize; 4],
    /// The lattice vector that each atom is moved by.
    pub shifts: [Vector; 4],
    /// Its distance or angle where it was made.
    pub reference: f64,
    /// The root of its weight in the metric. Values and gradients are multiplied by it.
    pub scale: f64,
    /// Its expected force constant, as a fraction of that weight.
    pub stiffness: f64,
    /// The change in its value within which that constant changes, or 0 if it is one component of a vector.
    pub range: f64,
    /// Whether it is a position or a distance without a bond, among atoms whose shape angles describe.
    pub is_loose: bool,
}

/// A [`Primitive`] in the caller's storage. Its whole numbers are the bits of an `f64`, which cost nothing to read.
pub(super) type Packed = [f64; PACKED_LEN];
/// The numbers that it is stored in.
pub(super) const PACKED_LEN: usize = 23;

#[derive(Clone, Copy)]
pub(super) struct Primitives<'a>(pub &'a [Packed]);

impl Primitives<'_> {
    pub fn len(self) -> usize {
        self.0.len()
    }

    pub fn iter(self) -> impl Iterator<Item = Primitive> {
        self.0.iter().map(Primitive::unpack)
    }
}

pub(super) type Gradient = [Vector; 4];

/// A unit vector and the inverse of the length.
fn unit(vector: Vector) -> (Vector, f64) {
    let inverse = 1.0 / length(&vector).max(libm::sqrt(NEGLIGIBLE));
    (vector * inverse, inverse)
}

/// The gradient of `along · u` for a unit vector u.
fn turning((u, inverse): (Vector, f64), along: Vector) -> Vector {
    (along - u * u.dot(&along)) * inverse
}

impl Primitive {
    pub fn pack(&self) -> Packed {
        let (form, axis) = match self.form {
            Form::Stretch => (0, 0),
            Form::Bend => (1, 0),
            Form::LinearBend(axis) => (2, axis),
            Form::Torsion => (3, 0),
            Form::OutOfPlane => (4, 0),
            Form::Position(axis) => (5, axis),
        };
        let (mut packed, [a, b, c, d]) = ([0.0; PACKED_LEN], self.atoms);
        let wholes = [a, b, c, d, form, axis, self.is_loose.into()];
        packed[..7].copy_from_slice(&wholes.map(|whole| f64::from_bits(whole as u64)));
        packed[7..11].copy_from_slice(&[self.reference, self.scale, self.stiffness, self.range]);
        packed[11..].copy_from_slice(self.shifts.map(<[f64; 3]>::from).as_flattened());
        packed
    }

    #[inline(always)]
    pub fn unpack(packed: &Packed) -> Self {
        let whole = |i: usize| packed[i].to_bits() as usize;
        let shift = |i: usize| Vector::new(packed[i], packed[i + 1], packed[i + 2]);
        Self {
            form: match whole(4) {
                0 => Form::Stretch,
                1 => Form::Bend,
                2 => Form::LinearBend(whole(5)),
                3 => Form::Torsion,
                4 => Form::OutOfPlane,
                _ => Form::Position(whole(5)),
            },
            atoms: [whole(0), whole(1), whole(2), whole(3)],
            is_loose: whole(6) != 0,
            reference: packed[7],
            scale: packed[8],
            stiffness: packed[9],
            range: packed[10],
            shifts: [shift(11), shift(14), shift(17), shift(20)],
        }
    }

    pub fn members(&self) -> &[usize] {
        &self.atoms[..match self.form {
            Form::Position(_) => 1,
            Form::Stretch => 2,
            Form::Bend | Form::LinearBend(_) => 3,
            Form::Torsion | Form::OutOfPlane => 4,
        }]
    }

    pub fn evaluate(&self, structure: &Structure, x: &[f64]) -> (f64, Gradient) {
        let at = |i: usize| structure.position(x, self.atoms[i]) + self.shifts[i];
        let (none, axis) = (Vector::zeros(), |a: usize| Vector::ith(a, 1.0));
        let (value, gradient) = match self.form {
            Form::Position(a) => (at(0)[a], [axis(a), none, none, none]),
            Form::Stretch => {
                let (u, inverse) = unit(at(1) - at(0));
                let ratio = self.reference * inverse;
                (self.reference * (1.0 - ratio), [u * -(ratio * ratio), u * (ratio * ratio), none, none])
            }
            Form::Bend => {
                let [a, b] = [0, 2].map(|i| unit(at(i) - at(1)));
                let sine = length(&a.0.cross(&b.0));
                let [first, last] = [turning(a, b.0), turning(b, a.0)].map(|part| part / -sine.max(LEAST_SINE));
                (libm::atan2(sine, a.0.dot(&b.0)), [first, -first - last, last, none])
            }
            Form::LinearBend(along) => {
                let [a, b] = [0, 2].map(|i| unit(at(i) - at(1)));
                let [first, last] = [a, b].map(|arm| turning(arm, axis(along)));
                ((a.0 + b.0)[along], [first, -first - last, last, none])
            }
            Form::OutOfPlane => {
                let arms = [1, 2, 3].map(|i| unit(at(i) - at(0)));
                let [a, b, c] = [0, 1, 2].map(|i| turning(arms[i], arms[(i + 1) % 3].0.cross(&arms[(i + 2) % 3].0)));
                (arms[0].0.dot(&arms[1].0.cross(&arms[2].0)), [-a - b - c, a, b, c])
            }
            Form::Torsion => {
                let ((hinge, inverse), arms) = (unit(at(2) - at(1)), [at(0) - at(1), at(3) - at(2)]);
                let normals = arms.map(|arm| hinge.cross(&arm));
                let angle = libm::atan2(hinge.dot(&normals[0].cross(&normals[1])), normals[0].dot(&normals[1]));
                let lever = |i: usize| normals[i].dot(&normals[i]).max(LEAST_SINE * LEAST_SINE * arms[i].dot(&arms[i]));
                let (first, last) = (normals[0] / -lever(0), normals[1] / lever(1));
                let shared = (first * arms[0].dot(&hinge) + last * arms[1].dot(&hinge)) * inverse;
                (
                    libm::remainder(angle - self.reference, core::f64::consts::TAU),
                    [first, shared - first, -shared - last, last],
                )
            }
        };
        (self.scale * value, gradient.map(|part| part * self.scale))
    }

    /// Its rate of change along a displacement.
    pub fn slope(&self, gradient: &Gradient, along: &[f64]) -> f64 {
        let free = self.members().iter().zip(gradient).filter(|&(&atom, _)| 3 * atom < along.len());
        free.map(|(&atom, part)| part.dot(&of_atom(along, atom))).sum()
    }

    /// Adds a multiple of its gradient.
    pub fn pull(&self, gradient: &Gradient, factor: f64, sum: &mut [f64]) {
        self.members().iter().zip(gradient).for_each(|(&atom, part)| add_to_atom(sum, atom, &(part * factor)));
    }
}

#[cfg(test)]
mod tests {
    use super::{Form, Primitive, Structure};
    use crate::numerics::Random;

    #[test]
    fn gradients_are_those_of_the_values() {
        let structure = Structure::default();
        let ([mut x, mut along], mut random) = ([[0.0; 12]; 2], Random::new(0, 0));
        for form in [Form::Stretch, Form::Bend, Form::LinearBend(1), Form::Torsion, Form::OutOfPlane, Form::Position(2)]
        {
            let primitive = Primitive { form, atoms: [2, 0, 3, 1], reference: 1.3, scale: 2.0, ..Primitive::default() };
            let primitive = Primitive::unpack(&primitive.pack());
            random.normal(&mut x);
            random.normal(&mut along);
            let value = |step: f64| {
                primitive.evaluate(&structure, &core::array::from_fn::<_, 12, _>(|i| x[i] + step * along[i])).0
            };
            let slope = primitive.slope(&primitive.evaluate(&structure, &x).1, &along);
            assert!(slope != 0.0 && (slope - (value(1e-6) - value(-1e-6)) / 2e-6).abs() < 1e-7 * slope.abs().max(1.0));
        }
    }
}
