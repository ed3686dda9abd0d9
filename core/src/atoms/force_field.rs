//! Chooses the internal coordinates of a geometry, and guesses their force constants from the lengths of the bonds, in
//! the manner of Lindh, Bernhardsson, Karlström and Malmqvist (1995).
//!
//! A coordinate's weight in the metric is how far its constant may be off. That of a stretched bond is far above the
//! constant itself, so bonds that break or form are the softest modes of the guess.

use super::primitive::{Form, PACKED_LEN, Packed, Primitive};
use super::{Structure, Vector, length};
use crate::numerics::Pool;
use heapless::Vec;

/// A bond's order falls by e within this fraction of the sum of the covalent radii, as in Pauling's rule.
const BOND_DECAY: f64 = 0.2;
/// No order is higher, so that atoms which are pressed together do not outweigh all others.
const HIGHEST_ORDER: f64 = 4.0;
/// A single bond's constant times its length, in eV/Å. It gives 27 eV/Å² for two carbon atoms.
const STRETCH: f64 = 41.0;
/// A bond between two metal atoms is this fraction as stiff, since each atom has many.
const METALLIC: f64 = 0.25;
/// Atoms up to this many ångström apart push on each other, which takes in a van der Waals contact.
const FARTHEST: f64 = 4.2;
/// Beyond this distance, that of two touching hydrogen atoms, the constant of that push falls as r⁻⁴.
const CONTACT_DISTANCE: f64 = 2.2;
/// Atoms are bonded, for the sake of angles, from this order on. That takes in bonds that are forming.
const BONDED: f64 = 0.05;
/// An atom with more bonds than an octahedron has no directions.
const MOST_BONDS: usize = 6;
/// Angles with a cosine below this, from 140° on, are linear: a step could cutoff 180°, where an angle is not smooth.
const LINEAR: f64 = -0.77;
/// Angles with a squared sine below this carry no torsion, whose gradient has a pole where the sine vanishes.
const NO_TORSION: f64 = 0.15;
/// In eV/Å², of each Cartesian coordinate. They keep the metric regular.
const POSITION: Spring = Spring { constant: 0.04, weight: 0.2 };
/// In eV/Å², of two atoms that touch without a bond.
const CONTACT: Spring = Spring { constant: 0.09, weight: 0.3 };
/// In eV, of an atom with three bonds, whose bends do not resist its leaving their plane.
const OUT_OF_PLANE: Spring = Spring { constant: 0.7, weight: 1.0 };
/// In eV/rad², of a single bond. That of a double bond is the fourth power of its order times as stiff.
const TORSION: Spring = Spring { constant: 0.06, weight: 0.11 };
/// An atom without angles has curvatures across its bonds that no coordinate weighs, of up to this fraction of theirs.
const ACROSS: f64 = 0.1;
/// In eV/rad², both the constant and the weight of a bend between single bonds.
const BEND: f64 = 3.0;
/// A linear bend has this fraction of that constant, since it is often on its way to bending.
const LINEAR_FRACTION: f64 = 0.5;
/// The force constant of a distance changes within this fraction of it, as the bond's order does.
const STRETCH_RANGE: f64 = 0.25;
/// That of a bend changes within this angle, which would take a tetrahedral atom to a plane and beyond.
const BEND_RANGE: f64 = 0.6;
/// That of a torsion changes within this angle, a third of the period of a single bond's.
const TORSION_RANGE: f64 = 0.7;
/// Lighter coordinates are left out. They weigh about a hundredth of a position, and would only cost time.
const LEAST_WEIGHT: f64 = 0.003;
/// Nearest neighbours within these multiples of their radii are ordinary. Others, as in a noble gas or in reduced
/// units, set the scale of all lengths.
const ORDINARY: core::ops::Range<f64> = 0.75..1.4;

struct Spring {
    constant: f64,
    weight: f64,
}

#[derive(Clone, Copy)]
struct Bond {
    atom: usize,
    shift: Vector,
    order: f64,
}

/// The room for the coordinates of so many atoms. Beyond it the last are left out.
pub(super) const fn capacity(atoms: usize) -> usize {
    120 * atoms
}

pub(super) struct ForceField<'a> {
    structure: &'a Structure<'a>,
    x: &'a [f64],
    reciprocal: [Vector; 3],
    /// The unit of length.
    size: f64,
}

impl<'a> ForceField<'a> {
    pub fn new(structure: &'a Structure, x: &'a [f64], size: f64) -> Self {
        Self { structure, x, reciprocal: structure.reciprocal(), size }
    }

    /// The unit of length that suits a geometry. `space` has a number for each free atom.
    pub fn size_of(structure: &Structure, x: &[f64], space: &mut [f64]) -> f64 {
        let field = ForceField::new(structure, x, 1.0);
        for (atom, nearest) in space.iter_mut().enumerate() {
            *nearest = f64::INFINITY;
            field.neighbours(atom, 3.0 * FARTHEST, |other, _, distance| {
                *nearest = nearest.min(distance / field.radii(atom, other))
            });
        }
        Some(crate::cloud::quantile(space, 0.5))
            .filter(|size| size.is_normal() && !ORDINARY.contains(size))
            .unwrap_or(1.0)
    }

    fn radii(&self, a: usize, b: usize) -> f64 {
        self.size * (self.structure.element(a).radius() + self.structure.element(b).radius())
    }

    /// The force constant of a single bond.
    fn single(&self, a: usize, b: usize) -> f64 {
        let are_metals = [a, b].iter().all(|&atom| self.structure.element(atom).is_metal());
        STRETCH / self.radii(a, b) * if are_metals { METALLIC } else { 1.0 }
    }

    fn order(&self, a: usize, b: usize, distance: f64) -> f64 {
        libm::exp((1.0 - distance / self.radii(a, b)) / BOND_DECAY).min(HIGHEST_ORDER)
    }

    /// Shows each image of each other atom within `cutoff`, with its shift and its distance.
    fn neighbours(&self, atom: usize, cutoff: f64, mut visit: impl FnMut(usize, Vector, f64)) {
        /// More images would be those of a cell that is smaller than an atom.
        const MOST_IMAGES: f64 = 4.0;
        let (structure, here) = (self.structure, self.structure.position(self.x, atom));
        let vectors = structure.cell();
        let counts: [i32; 3] = core::array::from_fn(|i| {
            if i < structure.lattice.len() {
                (cutoff * length(&self.reciprocal[i]) + 0.5).min(MOST_IMAGES) as i32
            } else {
                0
            }
        });
        for other in (0..structure.atoms.len()).filter(|&other| other != atom) {
            let offset = structure.position(self.x, other) - here;
            let nearest = structure.shift(&self.reciprocal, &offset);
            let steps = |i: usize| (-counts[i]..=counts[i]).map(move |count| vectors[i] * f64::from(count));
            for shift in steps(0).flat_map(|a| steps(1).flat_map(move |b| steps(2).map(move |c| nearest + a + b + c))) {
                let distance = length(&(offset + shift));
                if distance < cutoff {
                    visit(other, shift, distance);
                }
            }
        }
    }

    fn bonds(&self, atom: usize) -> Vec<Bond, MOST_BONDS> {
        let (mut bonds, mut fits) = (Vec::new(), self.structure.element(atom).is_covalent());
        if fits {
            self.neighbours(atom, self.size * FARTHEST, |other, shift, distance| {
                let order = self.order(atom, other, distance);
                fits &= order < BONDED || bonds.push(Bond { atom: other, shift, order }).is_ok();
            });
        }
        if fits { bonds } else { Vec::new() }
    }

    fn cosine(&self, [a, center, b]: [Bond; 3]) -> f64 {
        let at = |bond: Bond| self.structure.position(self.x, bond.atom) + bond.shift;
        let [u, v] = [a, b].map(|end| at(end) - at(center));
        u.dot(&v) / (length(&u) * length(&v))
    }

    /// Chooses the coordinates.
    pub fn primitives<'p>(&self, pool: &mut Pool<'p>) -> &'p mut [Packed] {
        let out = pool.claim(PACKED_LEN * capacity(self.structure.counts.atoms)).as_chunks_mut().0;
        let (mut count, free, size) = (0, self.x.len() / 3, self.size);
        let mut add = |form, members: &[Bond], constant: f64, weight: f64, range: f64| {
            if count < out.len() && weight > LEAST_WEIGHT && members.iter().any(|member| member.atom < free) {
                let mut primitive = Primitive { form, scale: 1.0, ..Primitive::default() };
                for (i, member) in members.iter().enumerate() {
                    (primitive.atoms[i], primitive.shifts[i]) = (member.atom, member.shift);
                }
                let reference = match form {
                    Form::Stretch => length(
                        &(self.structure.position(self.x, members[1].atom) + members[1].shift
                            - self.structure.position(self.x, members[0].atom)),
                    ),
                    _ => primitive.evaluate(self.structure, self.x).0,
                };
                let scale = libm::sqrt(weight);
                primitive.is_loose = members.iter().all(|member| self.structure.element(member.atom).is_covalent())
                    && match form {
                        Form::Position(_) => true,
                        Form::Stretch => members[1].order < BONDED,
                        _ => false,
                    };
                out[count] =
                    Primitive { reference, scale, stiffness: constant / weight, range: range * scale, ..primitive }
                        .pack();
                count += 1;
            }
        };
        let own = |atom: usize| Bond { atom, shift: Vector::zeros(), order: 1.0 };
        let doubt = |order: f64| order.max(libm::sqrt(order));
        for (atom, axis) in (0..free).flat_map(|atom| (0..3).map(move |axis| (atom, axis))) {
            let across =
                if self.structure.element(atom).is_covalent() { 0.0 } else { ACROSS * self.single(atom, atom) };
            add(Form::Position(axis), &[own(atom)], POSITION.constant, POSITION.weight.max(across), 0.0);
        }
        for atom in 0..free {
            self.neighbours(atom, size * FARTHEST, |other, shift, distance| {
                let single = self.single(atom, other);
                let (order, closeness) =
                    (self.order(atom, other, distance), (size * CONTACT_DISTANCE / distance).min(1.0));
                let contact = (closeness * closeness) * (closeness * closeness);
                if other > atom {
                    let members = [own(atom), Bond { atom: other, shift, order }];
                    let range = STRETCH_RANGE * distance.max(self.radii(atom, other));
                    add(
                        Form::Stretch,
                        &members,
                        single * order + CONTACT.constant * contact,
                        single * doubt(order) + CONTACT.weight * contact,
                        range,
                    );
                }
            });
        }
        for center in (0..self.structure.atoms.len()).map(own) {
            let bonds = self.bonds(center.atom);
            let strength = |bonds: &[Bond]| bonds.iter().map(|bond| bond.order.min(1.0)).product::<f64>();
            for (a, b) in bonds.iter().enumerate().flat_map(|(i, a)| bonds[..i].iter().map(move |b| (*a, *b))) {
                let (members, order) = ([a, center, b], strength(&[a, b]));
                let (constant, weight) = (BEND * order, BEND * doubt(order));
                if self.cosine(members) > LINEAR {
                    add(Form::Bend, &members, constant, weight, BEND_RANGE);
                } else {
                    (0..3).for_each(|axis| {
                        add(Form::LinearBend(axis), &members, LINEAR_FRACTION * constant, weight, 0.0)
                    });
                }
            }
            if let [a, b, c] = bonds[..] {
                add(
                    Form::OutOfPlane,
                    &[center, a, b, c],
                    OUT_OF_PLANE.constant * strength(&bonds),
                    OUT_OF_PLANE.weight * doubt(strength(&bonds)),
                    BEND_RANGE,
                );
            }
            for &hinge in bonds.iter().filter(|hinge| hinge.atom > center.atom) {
                let beyond = self.bonds(hinge.atom);
                let ends = bonds
                    .iter()
                    .flat_map(|a| beyond.iter().map(move |d| (*a, Bond { shift: d.shift + hinge.shift, ..*d })));
                for (a, d) in ends.filter(|(a, d)| a.atom != d.atom || a.shift != d.shift) {
                    let sines = [[a, center, hinge], [center, hinge, d]]
                        .map(|angle| self.cosine(angle))
                        .map(|cosine| 1.0 - cosine * cosine);
                    if sines.iter().all(|&square| square > NO_TORSION) {
                        let (order, double) =
                            (strength(&[a, hinge, d]) * sines[0] * sines[1], hinge.order.clamp(1.0, 2.0));
                        let constant = TORSION.constant * (double * double) * (double * double);
                        add(
                            Form::Torsion,
                            &[a, center, hinge, d],
                            constant * order,
                            (constant + (TORSION.weight - TORSION.constant)) * doubt(order),
                            TORSION_RANGE,
                        );
                    }
                }
            }
        }
        &mut out[..count]
    }
}
