//! Chooses the internal coordinates of a geometry, and guesses their force constants from the lengths of the bonds, in
//! the manner of Lindh, Bernhardsson, Karlström and Malmqvist (1995).
//!
//! A coordinate's weight in the metric is how far its constant may be off. That of a stretched bond is far above the
//! constant itself, so bonds that break or form are the softest modes of the guess.

use super::primitive::{Form, Primitive};
use super::{Structure, Vector, length};
use heapless::Vec;

/// A bond's order falls by e within this share of the sum of the covalent radii, and is at most the second.
const BOND_DECAY: f64 = 0.2;
const HIGHEST_ORDER: f64 = 4.0;
/// A single bond's constant times its length, in eV/Å, and the share of it between two metal atoms.
const STRETCH: f64 = 41.0;
const METALLIC: f64 = 0.25;
/// Atoms up to this far apart push on each other, with a constant that falls as r⁻⁴ beyond the second distance.
const FARTHEST: f64 = 4.2;
const CONTACT_DISTANCE: f64 = 2.2;
/// Atoms are bonded, for the sake of angles, from this order on. One with more bonds has no directions.
const BONDED: f64 = 0.05;
const MOST_BONDS: usize = 6;
/// Angles with a cosine below this are linear, and those with a squared sine below the second carry no torsion.
const LINEAR: f64 = -0.77;
const NO_TORSION: f64 = 0.15;
/// In eV per Å² or per rad², for single bonds. Positions keep the metric regular. A double bond's torsion is the fourth
/// power of its order times as stiff.
const POSITION: Spring = Spring { constant: 0.04, weight: 0.2 };
const CONTACT: Spring = Spring { constant: 0.09, weight: 0.3 };
const OUT_OF_PLANE: Spring = Spring { constant: 0.7, weight: 1.0 };
const TORSION: Spring = Spring { constant: 0.06, weight: 0.11 };
/// An atom without angles has curvatures across its bonds that no coordinate weighs, of up to this share of theirs.
const ACROSS: f64 = 0.1;
/// A bend's constant and weight, and the share of that constant which a linear one has.
const BEND: f64 = 3.0;
const LINEAR_SHARE: f64 = 0.5;
/// Force constants change within this share of a distance, and within these angles.
const STRETCH_RANGE: f64 = 0.25;
const BEND_RANGE: f64 = 0.6;
const TORSION_RANGE: f64 = 0.7;
/// Lighter coordinates are left out.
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
        self.size * (self.structure.elements[a].radius() + self.structure.elements[b].radius())
    }

    /// The force constant of a single bond.
    fn single(&self, a: usize, b: usize) -> f64 {
        let are_metals = [a, b].iter().all(|&atom| self.structure.elements[atom].is_metal());
        STRETCH / self.radii(a, b) * if are_metals { METALLIC } else { 1.0 }
    }

    fn order(&self, a: usize, b: usize, distance: f64) -> f64 {
        libm::exp((1.0 - distance / self.radii(a, b)) / BOND_DECAY).min(HIGHEST_ORDER)
    }

    /// Shows each image of each other atom within `reach`, with its shift and its distance.
    fn neighbours(&self, atom: usize, reach: f64, mut visit: impl FnMut(usize, Vector, f64)) {
        /// More images would be those of a cell that is smaller than an atom.
        const MOST_IMAGES: f64 = 4.0;
        let (structure, here) = (self.structure, self.structure.position(self.x, atom));
        let vectors = structure.cell();
        let counts: [i32; 3] = core::array::from_fn(|i| {
            if i < structure.lattice.len() {
                (reach * length(&self.reciprocal[i]) + 0.5).min(MOST_IMAGES) as i32
            } else {
                0
            }
        });
        for other in (0..structure.elements.len()).filter(|&other| other != atom) {
            let offset = structure.position(self.x, other) - here;
            let nearest = structure.shift(&self.reciprocal, &offset);
            let steps = |i: usize| (-counts[i]..=counts[i]).map(move |count| vectors[i] * f64::from(count));
            for shift in steps(0).flat_map(|a| steps(1).flat_map(move |b| steps(2).map(move |c| nearest + a + b + c))) {
                let distance = length(&(offset + shift));
                if distance < reach {
                    visit(other, shift, distance);
                }
            }
        }
    }

    fn bonds(&self, atom: usize) -> Vec<Bond, MOST_BONDS> {
        let (mut bonds, mut fits) = (Vec::new(), self.structure.elements[atom].is_covalent());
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

    /// Writes the coordinates, and returns their number.
    pub fn write(&self, out: &mut [Primitive]) -> usize {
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
                primitive.is_loose = members.iter().all(|member| self.structure.elements[member.atom].is_covalent())
                    && match form {
                        Form::Position(_) => true,
                        Form::Stretch => members[1].order < BONDED,
                        _ => false,
                    };
                out[count] =
                    Primitive { reference, scale, stiffness: constant / weight, range: range * scale, ..primitive };
                count += 1;
            }
        };
        let own = |atom: usize| Bond { atom, shift: Vector::zeros(), order: 1.0 };
        let doubt = |order: f64| order.max(libm::sqrt(order));
        for (atom, axis) in (0..free).flat_map(|atom| (0..3).map(move |axis| (atom, axis))) {
            let across =
                if self.structure.elements[atom].is_covalent() { 0.0 } else { ACROSS * self.single(atom, atom) };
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
        for center in (0..self.structure.elements.len()).map(own) {
            let bonds = self.bonds(center.atom);
            let strength = |bonds: &[Bond]| bonds.iter().map(|bond| bond.order.min(1.0)).product::<f64>();
            for (a, b) in bonds.iter().enumerate().flat_map(|(i, a)| bonds[..i].iter().map(move |b| (*a, *b))) {
                let (members, order) = ([a, center, b], strength(&[a, b]));
                let (constant, weight) = (BEND * order, BEND * doubt(order));
                if self.cosine(members) > LINEAR {
                    add(Form::Bend, &members, constant, weight, BEND_RANGE);
                } else {
                    (0..3).for_each(|axis| add(Form::LinearBend(axis), &members, LINEAR_SHARE * constant, weight, 0.0));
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
        count
    }
}
