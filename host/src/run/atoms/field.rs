//! Forces that act on the atoms as a whole.
//!
//! A search leaves out rigid motions, since they seldom change the energy. Once a net force or torque keeps it from
//! converging, a few force calls at rigidly moved geometries show which motions matter, and those join the search.
//! Before an index is measured, such calls also look for a field that is too weak to be in the way.

use super::walker::{along_constraints, largest};
use crate::algebra::{Dice, difference, distance, dot, norm};
use crate::problem::{Drift, Molecule};
use staycourse_core::internals::Structure;

/// A probe moves the atoms by up to this many ångström and radians: enough to stand out from the noise of an energy,
/// and to keep them inside a calculator's box.
const PROBE: [f64; 2] = [0.4, 0.4];
/// A net force is uniform if a probe changes it by less than this fraction, so that no end is within 40 Å.
const UNIFORM: f64 = 0.01;
/// Forces are the calculator's error if the energy changes by less than this fraction of their work.
const NO_WORK: f64 = 0.1;
/// The rigid part of the forces is in the way from this fraction of the tolerance on. A net force or a torque is then
/// at least half of that.
const IN_THE_WAY: f64 = 0.5;
/// Probing ends after this many probes in a row that show nothing new. One may miss by chance.
const QUIET_PROBES: usize = 2;
/// Rigid forces below this many eV/Å at a probe are not looked into. It is the tolerance of a landscape, which is about
/// as far as an electronic structure's forces converge.
const FAINT: f64 = 2e-4;
/// This many probes tell a weak field from noise. Noise may do the right work in one or two of them by chance.
const WITNESSES: usize = 5;
/// A field's work, from its forces at the two ends of a probe, gives the change of energy within this fraction. Noise
/// and a grid's ripple miss it by about its whole size.
const MISMATCH: f64 = 0.25;
/// Atoms are at rest in a field below this fraction of its force at a probe: within about a degree of their direction,
/// and with too little strain left to change the sign of a turn's curvature.
const AT_REST: f64 = 0.05;
/// The largest force of noise is about this many times the work that it misses per ångström.
const NOISE_PEAK: f64 = 4.0;
/// There are three ways to shift and three to turn.
const MOTIONS: usize = 6;
/// With these among the wrenches, only shifts are free.
const TORQUES: [[f64; 6]; 3] =
    [[0.0, 0.0, 0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 0.0, 0.0, 1.0]];

/// A geometry with its energy, and the forces along the constraints.
#[derive(Clone, Default)]
pub struct Sample {
    /// The free atoms' positions.
    pub x: Vec<f64>,
    /// In eV.
    pub energy: f64,
    /// In eV/Å.
    pub forces: Vec<f64>,
}

fn rigid_part(structure: &Structure, x: &[f64], forces: &[f64]) -> Vec<f64> {
    let mut rest = forces.to_vec();
    structure.remove_rigid(x, &mut rest, &mut vec![0.0; structure.spectrum_space(0)]);
    difference(forces, &rest)
}

fn with_only_shifts<T>(molecule: &Molecule, job: impl FnOnce(&Structure) -> T) -> T {
    job(&Structure { wrenches: &[&molecule.wrenches[..], &TORQUES].concat(), ..molecule.structure() })
}

fn with_centroid_held(molecule: &Molecule, x: &[f64]) -> Molecule {
    let mut held = molecule.clone();
    for axis in 0..3 {
        let pull: Vec<f64> = (0..x.len()).map(|i| f64::from(i % 3 == axis)).collect();
        held.wrenches.push(Structure::wrench(x, &pull));
    }
    held
}

/// Takes from forces the part that no motion can remove.
pub(super) fn remove_drift(molecule: &Molecule, x: &[f64], forces: &mut [f64]) {
    let mut remove =
        |structure: &Structure| structure.remove_rigid(x, forces, &mut vec![0.0; structure.spectrum_space(0)]);
    match molecule.drift {
        Drift::None => {}
        Drift::Force => with_only_shifts(molecule, remove),
        Drift::ForceAndTorque => remove(&molecule.structure()),
    }
}

/// Whether the forces exceed the tolerance, and mostly for their rigid part.
pub(super) fn is_in_the_way(molecule: &Molecule, at: &Sample, tolerance: f64) -> bool {
    let rigid = rigid_part(&molecule.structure(), &at.x, &at.forces);
    let least = largest(&difference(&at.forces, &rigid)).max(IN_THE_WAY * tolerance);
    largest(&at.forces) > tolerance && largest(&rigid) > least
}

/// Force calls around one geometry. `forces_at` gives `None` where it fails.
pub struct Survey<'a, F> {
    at: &'a Sample,
    tolerance: f64,
    forces_at: F,
    dice: Dice,
}

impl<'a, E, F: FnMut(&[f64]) -> Result<Option<(f64, Vec<f64>)>, E>> Survey<'a, F> {
    /// `tolerance` is the search's.
    pub fn new(at: &'a Sample, tolerance: f64, forces_at: F) -> Self {
        Self { at, tolerance, forces_at, dice: Dice::new(0) }
    }

    fn random(&mut self) -> Vec<f64> {
        self.at.x.iter().map(|_| self.dice.signed()).collect()
    }

    fn probe(&mut self, molecule: &Molecule, structure: &Structure, push: &[f64]) -> Result<Option<Sample>, E> {
        let mut x = self.at.x.clone();
        if !structure.move_rigidly(&self.at.x, push, PROBE, &mut x) {
            return Ok(None);
        }
        Ok((self.forces_at)(&x)?.filter(|(energy, _)| energy.is_finite()).and_then(|(energy, mut forces)| {
            along_constraints(molecule, &x, &mut forces).map(|_| Sample { x, energy, forces })
        }))
    }

    /// The net force on each atom, if it is in the way and the same wherever the atoms are shifted.
    fn uniform_force(&mut self, molecule: &Molecule) -> Result<Option<f64>, E> {
        with_only_shifts(molecule, |shifts| {
            let net = rigid_part(shifts, &self.at.x, &self.at.forces);
            if largest(&net) <= 0.5 * IN_THE_WAY * self.tolerance {
                return Ok(None);
            }
            for push in [net.clone(), self.random()] {
                let there =
                    self.probe(molecule, shifts, &push)?.map(|there| rigid_part(shifts, &there.x, &there.forces));
                if !there.is_some_and(|there| distance(&there, &net) <= UNIFORM * norm(&net)) {
                    return Ok(None);
                }
            }
            Ok(Some(largest(&net)))
        })
    }

    /// The wrenches that probes show, beginning with `first`. `None` if the energy does not follow them.
    fn wrenches(&mut self, molecule: &Molecule, first: &Sample) -> Result<Option<Vec<[f64; 6]>>, E> {
        let (at, free, least) = (self.at, molecule.structure(), 0.5 * IN_THE_WAY * self.tolerance);
        let (mut wrenches, mut samples) = (molecule.wrenches.clone(), vec![first.clone()]);
        // The largest first, since noise turns it least.
        let learn = |samples: &[Sample]| {
            let mut wrenches = molecule.wrenches.clone();
            while wrenches.len() < MOTIONS {
                let left = Structure { wrenches: &wrenches, ..free };
                let parts = samples.iter().map(|sample| (sample, rigid_part(&left, &sample.x, &sample.forces)));
                match parts.max_by(|a, b| largest(&a.1).total_cmp(&largest(&b.1))) {
                    Some((sample, part)) if largest(&part) > least => {
                        wrenches.push(Structure::wrench(&sample.x, &part))
                    }
                    _ => break,
                }
            }
            wrenches
        };
        let mut quiet = 0;
        while quiet < QUIET_PROBES && samples.len() <= QUIET_PROBES * MOTIONS {
            let push = self.random();
            samples.extend(self.probe(molecule, &free, &push)?);
            let known = std::mem::replace(&mut wrenches, learn(&samples)).len();
            quiet = if wrenches.len() > known { 0 } else { quiet + 1 };
        }
        let work = |sample: &Sample| {
            let step = difference(&sample.x, &at.x);
            [at, sample].map(|end| dot(&rigid_part(&free, &end.x, &end.forces), &step).abs())
        };
        let most_work = samples.iter().flat_map(work).fold(0.0, f64::max);
        Ok(samples.iter().any(|sample| (sample.energy - at.energy).abs() >= NO_WORK * most_work).then_some(wrenches))
    }

    /// Where a net force or torque is in the way: frees the motions that remove it, or else leaves it out from now on,
    /// and returns a warning.
    pub fn explain(mut self, molecule: &mut Molecule) -> Result<Option<String>, E> {
        if let Some(force) = self.uniform_force(molecule)? {
            molecule.drift = Drift::Force;
            return Ok(Some(format!(
                "a net force of {force:.2e} eV/Å on each atom stays the same wherever the atoms are moved, so the forces \
                 never vanish; the search holds the atoms' centroid, and tests the forces without their mean"
            )));
        }
        if let Some(wrenches) = self.wrenches(molecule, self.at)? {
            molecule.wrenches = wrenches;
            return Ok(None);
        }
        let force = largest(&rigid_part(&molecule.structure(), &self.at.x, &self.at.forces));
        molecule.drift = Drift::ForceAndTorque;
        Ok(Some(format!(
            "a net force and torque of up to {force:.2e} eV/Å on an atom do not change the energy, and are taken for an \
             error of the calculator; the search tests the forces without them"
        )))
    }

    /// The tolerance that a field needs, if the rigid forces at several probes do the work that the energy shows.
    fn tolerance_in_field(&mut self, molecule: &Molecule) -> Result<Option<(f64, Sample)>, E> {
        let (at, free) = (self.at, molecule.structure());
        let here = rigid_part(&free, &at.x, &at.forces);
        let (mut changes, mut misses, mut steps) = (Vec::new(), Vec::new(), Vec::new());
        let (mut strength, mut strongest) = (largest(&here), at.clone());
        for _ in 0..WITNESSES {
            let push = self.random();
            let Some(there) = self.probe(molecule, &free, &push)? else { continue };
            let (step, rigid) = (difference(&there.x, &at.x), rigid_part(&free, &there.x, &there.forces));
            changes.push(there.energy - at.energy);
            misses.push(there.energy - at.energy + 0.5 * (dot(&here, &step) + dot(&rigid, &step)));
            steps.push(norm(&step));
            if largest(&rigid) > strength {
                (strength, strongest) = (largest(&rigid), there);
            }
        }
        let is_field = 2 * steps.len() > WITNESSES && strength > FAINT && norm(&misses) < MISMATCH * norm(&changes);
        Ok(is_field.then(|| ((AT_REST * strength).max(NOISE_PEAK * norm(&misses) / norm(&steps)), strongest)))
    }

    /// Frees the motions on which a field acts whose forces the tolerance would hide, and tightens that. False if there
    /// is no such field.
    fn find_weak_field(&mut self, molecule: &mut Molecule, there: &Sample) -> Result<bool, E> {
        let at = self.at;
        let [net, net_there] =
            with_only_shifts(molecule, |shifts| [at, there].map(|end| rigid_part(shifts, &end.x, &end.forces)));
        // No shift removes a uniform force, and its work would drown that of the turns.
        let is_uniform = largest(&net) > AT_REST * FAINT && distance(&net, &net_there) <= UNIFORM * norm(&net);
        let probed = if is_uniform || molecule.drift == Drift::Force {
            with_centroid_held(molecule, &at.x)
        } else {
            molecule.clone()
        };
        let force = |end: &Sample| largest(&rigid_part(&probed.structure(), &end.x, &end.forces));
        let strength = force(at).max(force(there));
        // This probe may have turned the atoms less than others will.
        if strength <= AT_REST * FAINT || AT_REST * strength >= self.tolerance {
            return Ok(false);
        }
        let Some((tolerance, strongest)) = self.tolerance_in_field(&probed)? else { return Ok(false) };
        self.tolerance = self.tolerance.min(tolerance);
        if let Some(wrenches) = self.wrenches(&probed, &strongest)? {
            molecule.wrenches.extend(&wrenches[probed.wrenches.len()..]);
        }
        molecule.field_tolerance = Some(molecule.tolerance(tolerance));
        Ok(true)
    }

    /// Looks for a field that symmetry or the tolerance hides here, as for a dipole that points against it. That takes
    /// one force call if the atoms are free and their forces exact. The atoms may then no longer be at rest: see
    /// [`Molecule::tolerance`].
    pub fn look_around(mut self, molecule: &mut Molecule) -> Result<(), E> {
        let push = self.random();
        if let Some(there) = self.probe(molecule, &molecule.structure(), &push)?
            && !self.find_weak_field(molecule, &there)?
            && largest(&rigid_part(&molecule.structure(), &there.x, &there.forces)) > self.tolerance
            && let Some(wrenches) = self.wrenches(molecule, &there)?
        {
            molecule.wrenches = wrenches;
        }
        Ok(())
    }
}
