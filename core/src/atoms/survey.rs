//! Force calls at rigidly moved geometries, which show what acts on the atoms as a whole.
//!
//! A search leaves out rigid motions, since they seldom change the energy. Once a net force or torque keeps it from
//! converging, a few probes show which motions matter, and those join the search. Before an index is measured, probes
//! also look for a field that is too weak to be in the way.
//!
//! A survey keeps no state but the answers so far. It runs from its beginning after each, and stops with
//! [`Unanswered`] at the first probe that has none.

use super::longest;
use super::structure::{Counts, Structure};
use super::surroundings::{Drift, MOTIONS, Surroundings, Warning, Wrenches};
use super::task::FINEST_FORCE;
use crate::numerics::{Pool, Random, add_scaled, distance, dot, norm};
use heapless::Vec;

/// A probe moves the atoms by up to this many ångström and radians: enough to stand out from the noise of an energy,
/// and to keep them inside a calculator's box.
const PROBE: f64 = 0.4;
/// A net force is uniform if a probe changes it by less than this fraction, so that no end is within 40 Å.
const UNIFORM: f64 = 0.01;
/// Forces are the calculator's error if the energy changes by less than this fraction of their work.
const NO_WORK: f64 = 0.1;
/// The rigid part of the forces is in the way from this fraction of the tolerance on. A net force or a torque is then
/// at least half of that.
const IN_THE_WAY: f64 = 0.5;
/// Probing ends after this many probes in a row that show nothing new. One may miss by chance.
const QUIET_PROBES: usize = 2;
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
/// The longest survey: a first probe, the witnesses, and those for the wrenches.
const MOST_PROBES: usize = 1 + WITNESSES + QUIET_PROBES * MOTIONS;

/// An answer is the forces, and then the energy, which is NaN if the call failed.
pub(super) fn answers_len(counts: Counts) -> usize {
    MOST_PROBES * (counts.size() + 1)
}

pub(super) fn space(counts: Counts) -> usize {
    (2 * MOST_PROBES + 6) * counts.size() + counts.span_space()
}

/// A geometry with its energy, and the forces along the constraints.
#[derive(Clone, Copy)]
pub(super) struct Sample<'a> {
    pub x: &'a [f64],
    pub energy: f64,
    pub forces: &'a [f64],
}

impl Sample<'_> {
    fn rigid_part<'p>(self, structure: &Structure, pool: &mut Pool<'p>) -> &'p mut [f64] {
        let part = pool.copy(self.forces);
        structure.remove_rigid(self.x, part, pool.scope());
        part.iter_mut().zip(self.forces).for_each(|(part, force)| *part = force - *part);
        part
    }

    fn rigid_force(self, structure: &Structure, mut pool: Pool) -> f64 {
        longest(self.rigid_part(structure, &mut pool))
    }

    /// The work of the rigid forces at each end over the straight way to `there`.
    fn work_to(self, there: Sample, structure: &Structure, mut pool: Pool) -> [f64; 2] {
        let step = pool.copy(there.x);
        add_scaled(step, -1.0, self.x);
        [self, there].map(|end| dot(end.rigid_part(structure, &mut pool.scope()), step))
    }

    /// Whether the forces exceed the tolerance, and mostly for their rigid part.
    pub fn is_hindered(self, structure: &Structure, tolerance: f64, mut pool: Pool) -> bool {
        let (rest, rigid) = (pool.copy(self.forces), self.rigid_part(structure, &mut pool));
        add_scaled(rest, -1.0, rigid);
        longest(self.forces) > tolerance && longest(rigid) > longest(rest).max(IN_THE_WAY * tolerance)
    }
}

/// The geometry of a probe whose forces are needed.
pub(super) struct Unanswered<'a>(pub &'a [f64]);

pub(super) struct Survey<'a> {
    structure: Structure<'a>,
    at: Sample<'a>,
    tolerance: f64,
    /// Those that this run has not yet reached.
    answers: &'a [f64],
    random: Random,
    pool: Pool<'a>,
}

impl<'a> Survey<'a> {
    /// `tolerance` is the search's.
    pub fn new(structure: Structure<'a>, at: Sample<'a>, tolerance: f64, answers: &'a [f64], pool: Pool<'a>) -> Self {
        Self { structure, at, tolerance, answers, random: Random::resumed(0, 0), pool }
    }

    /// Moves the atoms as `push` would, or at random, by the motions that are free under `wrenches`. `None` if there is
    /// no such motion, or the force call failed.
    fn probe(
        &mut self,
        structure: &Structure,
        wrenches: &[[f64; 6]],
        push: Option<&[f64]>,
    ) -> Result<Option<Sample<'a>>, Unanswered<'a>> {
        let [x, forces] = self.pool.several(self.at.x.len());
        match push {
            Some(push) => forces.copy_from_slice(push),
            None => forces.fill_with(|| self.random.signed()),
        }
        if !(Structure { wrenches, ..*structure }).move_rigidly(self.at.x, forces, PROBE, x) {
            return Ok(None);
        }
        let Some([answer @ .., energy]) = self.answers.split_off(..=x.len()) else { return Err(Unanswered(x)) };
        forces.copy_from_slice(answer);
        let is_valid = energy.is_finite() && structure.constrain(x, forces, self.pool.scope());
        Ok(is_valid.then_some(Sample { x, energy: *energy, forces }))
    }

    /// The net force on each atom, if it is in the way and the same wherever the atoms are shifted.
    fn uniform_force(&mut self) -> Result<Option<f64>, Unanswered<'a>> {
        let (structure, wrenches) = (self.structure, self.structure.wrenches_without_turns());
        let shifts = Structure { wrenches: &wrenches, ..structure };
        let net = &*self.at.rigid_part(&shifts, &mut self.pool);
        if longest(net) <= 0.5 * IN_THE_WAY * self.tolerance {
            return Ok(None);
        }
        for push in [Some(net), None] {
            let Some(there) = self.probe(&structure, &wrenches, push)? else { return Ok(None) };
            if !(distance(there.rigid_part(&shifts, &mut self.pool.scope()), net) <= UNIFORM * norm(net)) {
                return Ok(None);
            }
        }
        Ok(Some(longest(net)))
    }

    /// The structure's wrenches, and those that explain the samples. The largest go first, since noise turns them least.
    fn fit_wrenches(&mut self, structure: &Structure, samples: &[Sample]) -> Wrenches {
        let mut wrenches: Wrenches = structure.wrenches.iter().copied().collect();
        while wrenches.len() < MOTIONS {
            let (left, mut pool) = (Structure { wrenches: &wrenches, ..*structure }, self.pool.scope());
            let forces = samples.iter().map(|sample| (sample, sample.rigid_force(&left, pool.scope())));
            let strongest = forces.max_by(|a, b| a.1.total_cmp(&b.1));
            let Some((sample, _)) = strongest.filter(|&(_, force)| force > 0.5 * IN_THE_WAY * self.tolerance) else {
                break;
            };
            let wrench = Structure::wrench(sample.x, sample.rigid_part(&left, &mut pool));
            wrenches.extend([wrench]);
        }
        wrenches
    }

    /// The wrenches that probes show, beginning with `first`. `None` if the energy does not follow them.
    fn wrenches(&mut self, structure: &Structure, first: Sample<'a>) -> Result<Option<Wrenches>, Unanswered<'a>> {
        let mut samples: Vec<Sample, MOST_PROBES> = [first].into_iter().collect();
        let (mut wrenches, mut quiet): (Wrenches, _) = (structure.wrenches.iter().copied().collect(), 0);
        for _ in 0..QUIET_PROBES * MOTIONS {
            samples.extend(self.probe(structure, structure.wrenches, None)?);
            let known = core::mem::replace(&mut wrenches, self.fit_wrenches(structure, &samples)).len();
            quiet = if wrenches.len() > known { 0 } else { quiet + 1 };
            if quiet == QUIET_PROBES {
                break;
            }
        }
        let works = samples.iter().flat_map(|&sample| self.at.work_to(sample, structure, self.pool.scope()));
        let least_change = NO_WORK * works.map(f64::abs).fold(0.0, f64::max);
        Ok(samples.iter().any(|sample| (sample.energy - self.at.energy).abs() >= least_change).then_some(wrenches))
    }

    /// Where a net force or torque is in the way: frees the motions that remove it, or else leaves it out from now on.
    pub fn explain(mut self, learned: &mut Surroundings) -> Result<Option<Warning>, Unanswered<'a>> {
        let structure = self.structure;
        let warning = if let Some(force) = self.uniform_force()? {
            Warning(Drift::Force, force)
        } else if let Some(wrenches) = self.wrenches(&structure, self.at)? {
            learned.wrenches = wrenches;
            return Ok(None);
        } else {
            Warning(Drift::ForceAndTorque, self.at.rigid_force(&structure, self.pool))
        };
        learned.drift = warning.0;
        Ok(Some(warning))
    }

    /// The tolerance that a field needs and its strongest sample, if the rigid forces at several probes do the work
    /// that the energy shows.
    fn tolerance_in_field(&mut self, structure: &Structure) -> Result<Option<(f64, Sample<'a>)>, Unanswered<'a>> {
        let (at, [mut changes, mut misses, mut steps]) = (self.at, [const { Vec::<f64, WITNESSES>::new() }; 3]);
        let (mut strength, mut strongest) = (at.rigid_force(structure, self.pool.scope()), at);
        for _ in 0..WITNESSES {
            let Some(there) = self.probe(structure, structure.wrenches, None)? else { continue };
            let [first, last] = at.work_to(there, structure, self.pool.scope());
            changes.extend([there.energy - at.energy]);
            misses.extend([there.energy - at.energy + 0.5 * (first + last)]);
            steps.extend([distance(there.x, at.x)]);
            let force = there.rigid_force(structure, self.pool.scope());
            if force > strength {
                (strength, strongest) = (force, there);
            }
        }
        let is_field =
            2 * steps.len() > WITNESSES && strength > FINEST_FORCE && norm(&misses) < MISMATCH * norm(&changes);
        Ok(is_field.then(|| ((AT_REST * strength).max(NOISE_PEAK * norm(&misses) / norm(&steps)), strongest)))
    }

    /// The structure's wrenches, and if the net force is uniform, those that hold the centroid. No shift removes such a
    /// force, and its work would drown that of the turns.
    fn wrenches_to_probe_under(&mut self, there: Sample) -> Wrenches {
        let (structure, at, mut pool) = (self.structure, self.at, self.pool.scope());
        let shifts = Structure { wrenches: &structure.wrenches_without_turns(), ..structure };
        let [net, net_there] = [at, there].map(|end| end.rigid_part(&shifts, &mut pool));
        let is_uniform = longest(net) > AT_REST * FINEST_FORCE && distance(net, net_there) <= UNIFORM * norm(net);
        let mut wrenches: Wrenches = structure.wrenches.iter().copied().collect();
        for axis in (0..3).filter(|_| is_uniform || structure.drift == Drift::Force) {
            net.iter_mut().enumerate().for_each(|(i, pull)| *pull = f64::from(i % 3 == axis));
            wrenches.extend([Structure::wrench(at.x, net)]);
        }
        wrenches
    }

    /// Frees the motions on which a field acts whose forces the tolerance would hide, and tightens that. False if there
    /// is no such field.
    fn find_weak_field(&mut self, there: Sample, learned: &mut Surroundings) -> Result<bool, Unanswered<'a>> {
        let held = self.wrenches_to_probe_under(there);
        let probed = Structure { wrenches: &held, ..self.structure };
        let [here, there] = [self.at, there].map(|end| end.rigid_force(&probed, self.pool.scope()));
        // This probe may have turned the atoms less than others will.
        if here.max(there) <= AT_REST * FINEST_FORCE || AT_REST * here.max(there) >= self.tolerance {
            return Ok(false);
        }
        let Some((tolerance, strongest)) = self.tolerance_in_field(&probed)? else { return Ok(false) };
        self.tolerance = self.tolerance.min(tolerance);
        if let Some(wrenches) = self.wrenches(&probed, strongest)? {
            learned.wrenches.extend(wrenches[held.len()..].iter().copied());
        }
        learned.tolerance = Some(learned.tolerance.map_or(tolerance, |known| known.min(tolerance)));
        Ok(true)
    }

    /// Looks for a field that symmetry or the tolerance hides here, as for a dipole that points against it. That takes
    /// one force call if the atoms are free and their forces exact. The atoms may then no longer be at rest.
    pub fn look_around(mut self, learned: &mut Surroundings) -> Result<(), Unanswered<'a>> {
        let structure = self.structure;
        if let Some(there) = self.probe(&structure, structure.wrenches, None)?
            && !self.find_weak_field(there, learned)?
            && there.rigid_force(&structure, self.pool.scope()) > self.tolerance
            && let Some(wrenches) = self.wrenches(&structure, there)?
        {
            learned.wrenches = wrenches;
        }
        Ok(())
    }
}
