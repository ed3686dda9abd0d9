//! The steps of one leg: it is told the forces at a geometry, and says which geometry to try next.

use super::chart::{Chart, Values};
use super::directions::{FitSizes, choose_directions};
use super::force_field::{ForceField, capacity};
use super::primitive::{Form, PACKED_LEN, Primitive, Primitives};
use super::step::{Eigenbasis, Quadratic};
use super::storage::carve;
use super::structure::{Counts, Structure};
use super::surrogate::Surrogate;
use super::survey::Sample;
use crate::numerics::{Pool, add_scaled, all_finite, combine, difference, dot, norm, project};
use heapless::Vec;

/// The geometries that are remembered: enough that a leg which turns back still finds a full fit among them.
const REMEMBERED: usize = 40;
/// A fit takes no geometry beyond this many ranges of a coordinate, where the force constants are others.
const FIT_RADIUS: f64 = 2.5;
/// The first trust radius at a guess of a saddle, whose mode is not yet known. All lengths of steps are fractions of the
/// coordinates' ranges.
const GUESS_TRUST: f64 = 0.2;
/// The first trust radius of a descent or a climb, which know their way.
const FIRST_TRUST: f64 = 0.3;
/// The trust radius shrinks no further, so that noisy forces cannot bring a leg to a halt.
const LEAST_TRUST: f64 = 0.08;
/// Nor does it grow beyond this, over which a bond's force constant changes by about half.
const MOST_TRUST: f64 = 0.45;
/// A step was well predicted if its curvatures were off by less than this fraction of the force field's, and poorly if
/// by more than their whole size.
const GOOD: f64 = 0.5;
/// A step has used the trust radius if it went this fraction of it. Curving changes its length a little.
const FULL: f64 = 0.85;
/// The trust radius shrinks to this after a poor step: mildly, since the fit has learned from that step.
const SHRINK: f64 = 0.7;
/// And grows by this after a good one that used it, which undoes one poor step.
const GROWTH: f64 = 1.5;
/// A step may be this many times softer than the force field without speaking against it, since steps seek soft modes.
const SOFTER: f64 = 2.0;
/// Energies are not compared over a shorter step, where noise may decide between them.
const TINY: f64 = 0.02;
/// The steps that a descent may fail to go down, and that a climb takes before its slope counts. The fit needs a few.
const PATIENCE: usize = 3;
/// A climb ends once its slope falls, at a negative curvature whose mode has this cosine with it. Any other belongs to
/// another reaction.
const ALIGNED: f64 = 0.5;
/// The weight with which a climb drives loose coordinates, and a turn holds them. They count only if no others change.
const LOOSE: f64 = 1e-3;
/// Newton's steps on the surrogate for each force call, where that knows all directions. They cost no forces.
const ROUNDS: usize = 3;
/// A failed force call shortens the step to this fraction, so that a few failures come close to the last good geometry.
const STEP_BACK: f64 = 0.4;

/// What to look for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Goal {
    /// No unstable direction.
    Minimum,
    /// One.
    Saddle,
}

impl Goal {
    pub fn index(self) -> usize {
        usize::from(self == Self::Saddle)
    }
}

pub(super) fn space(counts: Counts) -> usize {
    let (size, primitives) = (counts.size(), capacity(counts.atoms));
    let sizes @ FitSizes { directions, .. } = FitSizes::new(counts);
    let fitting = Surrogate::space(size, counts.most_held(), primitives, sizes);
    let stepping = (primitives + size + 4 * directions + 16) * (directions + 8) + Values::space(primitives);
    PACKED_LEN * primitives + Chart::space(counts, primitives, directions) + fitting + stepping
}

/// What lasts from step to step.
pub(super) struct Memory<'a> {
    /// Geometries with their gradients, in a ring.
    samples: &'a mut [f64],
    /// The gradient that the last fit expected at the next geometry.
    expected: &'a mut [f64],
    /// The displacement that is climbed: at the first geometry during a climb, and then at the last step's start.
    guide: &'a mut [f64],
    start: &'a mut [f64],
    /// The last fit's directions and its Hessian in them.
    basis: &'a mut [f64],
    hessian: &'a mut [f64],
}

impl<'a> Memory<'a> {
    pub fn lens(counts: Counts) -> [usize; 6] {
        let (size, directions) = (counts.size(), FitSizes::new(counts).directions);
        [2 * REMEMBERED * size, size, size, size, directions * size, directions * directions]
    }

    fn new(structure: &Structure, numbers: &'a mut [f64]) -> Self {
        let [samples, expected, guide, start, basis, hessian] = carve(numbers, Self::lens(structure.counts));
        Self { samples, expected, guide, start, basis, hessian }
    }
}

fn sample(samples: &[f64], number: usize) -> [&[f64]; 2] {
    let size = samples.len() / (2 * REMEMBERED);
    samples[2 * size * (number % REMEMBERED)..][..2 * size].split_at(size).into()
}

#[derive(Clone, Copy)]
pub(super) struct Optimizer {
    pub goal: Goal,
    /// The geometries so far, the one from which the last step went, and its energy.
    count: usize,
    center: usize,
    energy: f64,
    /// The unit of length, and the factor on the guessed force constants once a step has shown it.
    size: f64,
    stiffness: Option<f64>,
    /// How far a step may go, as a fraction of the coordinates' ranges, and how far the last one went.
    trust: f64,
    last_step: f64,
    /// Whether it follows the isocline of its guide.
    pub is_climbing: bool,
    /// The slope along the guide at the last geometry.
    slope: f64,
    /// The directions of the last fit, and how many of its curvatures are negative.
    directions: usize,
    negative: usize,
}

impl Optimizer {
    /// With a `direction`, a search for a saddle first climbs along that.
    pub fn new(structure: &Structure, goal: Goal, direction: Option<&[f64]>, memory: &mut [f64]) -> Self {
        memory.fill(0.0);
        let direction = direction.filter(|_| goal == Goal::Saddle);
        direction.into_iter().for_each(|direction| Memory::new(structure, memory).guide.copy_from_slice(direction));
        let trust = if goal == Goal::Saddle && direction.is_none() { GUESS_TRUST } else { FIRST_TRUST };
        Self {
            goal,
            count: 0,
            center: 0,
            energy: 0.0,
            size: 1.0,
            stiffness: None,
            trust,
            last_step: 0.0,
            is_climbing: direction.is_some(),
            slope: 0.0,
            directions: 0,
            negative: 0,
        }
    }

    pub fn has_begun(&self) -> bool {
        self.count > 0
    }

    /// Whether the last step went from the last geometry, and the fit there has the curvatures of the goal.
    pub fn has_index(&self) -> bool {
        self.center + 1 == self.count && !self.is_climbing && self.negative == self.goal.index()
    }

    /// The last fit's displacements, and its Hessian in them.
    pub fn fitted_hessian<'a>(&self, structure: &Structure, memory: &'a mut [f64]) -> [&'a [f64]; 2] {
        let Memory { basis, hessian, .. } = Memory::new(structure, memory);
        [&basis[..self.directions * structure.size()], &hessian[..self.directions * self.directions]]
    }

    /// Moves `next` back, since there were no forces there: towards the last good geometry, or before the first towards
    /// `origin`. False if there is neither.
    pub fn step_back(
        &mut self,
        structure: &Structure,
        origin: Option<&[f64]>,
        memory: &mut [f64],
        next: &mut [f64],
    ) -> bool {
        let [center, _] = sample(Memory::new(structure, memory).samples, self.center);
        let Some(center) = self.has_begun().then_some(center).or(origin) else { return false };
        next.iter_mut().zip(center).for_each(|(next, center)| *next = center + STEP_BACK * (*next - center));
        structure.restore_bonds(next);
        (self.last_step, self.trust) = (0.0, (STEP_BACK * self.trust).max(LEAST_TRUST));
        true
    }

    /// Shows, for each bond that has torsions, the displacement that turns about it.
    pub fn turns(structure: &Structure, x: &[f64], mut pool: Pool, mut visit: impl FnMut(&[f64])) -> Option<()> {
        let size = ForceField::size_of(structure, x, pool.scope().claim(x.len() / 3));
        let primitives = ForceField::new(structure, x, size).primitives(&mut pool);
        // A turn that kept the distances across its bond would bend the angles instead.
        for packed in primitives.iter_mut().filter(|packed| Primitive::unpack(packed).is_loose) {
            let primitive = Primitive::unpack(packed);
            *packed = Primitive { scale: primitive.scale * libm::sqrt(LOOSE), ..primitive }.pack();
        }
        let chart = Chart::new(structure, Primitives(primitives), x, size, 0, &mut pool)?;
        let (changes, turn, mut first) = (pool.claim(primitives.len()), pool.claim(x.len()), 0);
        let hinge = |primitive: Primitive| (primitive.form, primitive.atoms[1], primitive.atoms[2]);
        for group in
            primitives.chunk_by(|a, b| hinge(Primitive::unpack(a)) == hinge(Primitive::unpack(b))).map(Primitives)
        {
            if group.iter().all(|primitive| primitive.form == Form::Torsion) {
                changes.fill(0.0);
                changes[first..].iter_mut().zip(group.iter()).for_each(|(change, primitive)| *change = primitive.scale);
                chart.whiten_changes(changes, turn);
                chart.unwhiten(turn);
                visit(turn);
            }
            first += group.len();
        }
        Some(())
    }

    /// Takes a sample, and writes the next geometry, in which no atom has moved more than `longest_step`. `None` if there
    /// is no way on, as where two atoms coincide.
    pub fn tell(
        &mut self,
        structure: &Structure,
        Sample { x, energy, forces }: Sample,
        longest_step: f64,
        memory: &mut [f64],
        next: &mut [f64],
        mut pool: Pool,
    ) -> Option<()> {
        let (size, memory) = (x.len(), Memory::new(structure, memory));
        let (place, gradient) = memory.samples[2 * size * (self.count % REMEMBERED)..][..2 * size].split_at_mut(size);
        place.copy_from_slice(x);
        gradient.iter_mut().zip(forces).for_each(|(entry, force)| *entry = -force);
        if self.count == 0 {
            memory.start.copy_from_slice(x);
            self.size = ForceField::size_of(structure, x, pool.scope().claim(size / 3));
        }
        let before = self.center;
        // A descent goes on from its lowest point, but rounding must not hold it there.
        if self.goal == Goal::Saddle
            || self.count == 0
            || energy < self.energy
            || self.last_step < TINY
            || self.count - self.center > PATIENCE
        {
            (self.center, self.energy) = (self.count, energy);
        }
        self.count += 1;

        let [center, _] = sample(memory.samples, self.center);
        let primitives = Primitives(ForceField::new(structure, center, self.size).primitives(&mut pool));
        let most = FitSizes::new(structure.counts).directions;
        let mut chart = Chart::new(structure, primitives, center, self.size, most, &mut pool)?;
        let guide = pool.claim(primitives.len());
        let anchor = if self.is_climbing { memory.start } else { sample(memory.samples, before)[0] };
        Values::new(structure, chart.primitives, anchor, &mut pool.scope()).slopes(memory.guide, guide);
        // Driving loose coordinates would crush a molecule that is meant to turn.
        if self.is_climbing {
            guide
                .iter_mut()
                .zip(primitives.iter())
                .filter(|(_, primitive)| primitive.is_loose)
                .for_each(|(change, _)| *change *= LOOSE);
        }
        if self.count > 1 {
            self.judge(
                &chart,
                [before, self.count - 1].map(|number| sample(memory.samples, number)),
                memory.expected,
                &memory.basis[..self.directions * size],
                pool.scope(),
            );
        }
        let fitted = self.nearest(&chart, memory.samples, pool.scope());
        let fitted = || fitted.iter().map(|&(_, number)| sample(memory.samples, number));
        let shared = choose_directions(&mut chart, guide, fitted(), pool.scope());
        self.directions = chart.span.count - chart.held;
        (self.directions > 0).then_some(())?;
        let basis = &mut memory.basis[..self.directions * size];
        basis.copy_from_slice(&chart.span.columns()[chart.held * size..]);
        basis.chunks_exact_mut(size).for_each(|direction| chart.unwhiten(direction));

        let surrogate = Surrogate::fit(&chart, fitted(), basis, shared, self.stiffness.unwrap_or(1.0), &mut pool)?;
        let hessian = &mut memory.hessian[..self.directions * self.directions];
        self.walk(&chart, &surrogate, basis, [guide, hessian, memory.guide, next], pool.scope());
        Self::shorten(structure, x, longest_step, next, pool.scope());
        surrogate.gradient(next, memory.expected, pool.scope());
        self.last_step = chart.step_length_to(next, pool);
        all_finite(next).then_some(())
    }

    /// Keeps the step from `x` within the user's limit.
    fn shorten(structure: &Structure, x: &[f64], longest_step: f64, next: &mut [f64], mut pool: Pool) {
        /// Restoring the bonds lengthens a step a little, and each round leaves far less of that.
        const MOST_ROUNDS: usize = 8;
        let step = pool.claim(x.len());
        for _ in 0..MOST_ROUNDS {
            difference(step, next, x);
            if !(super::longest(step) > longest_step) {
                break;
            }
            next.copy_from_slice(x);
            add_scaled(next, longest_step / super::longest(step), step);
            structure.restore_bonds(next);
        }
    }

    /// Learns from the last step how stiff the atoms are, and how far the fit holds.
    fn judge(
        &mut self,
        chart: &Chart,
        [[from, old], [to, new]]: [[&[f64]; 2]; 2],
        expected: &[f64],
        basis: &[f64],
        mut pool: Pool,
    ) {
        let [start, end] = [from, to].map(|x| Values::new(chart.structure, chart.primitives, x, &mut pool));
        let (length, change) = (crate::numerics::distance(start.values, end.values), pool.claim(from.len()));
        difference(change, new, old);
        chart.whiten_gradient(change);
        let (seen, parts) = (norm(change) / length, pool.claim(self.directions));
        // The fit claimed nothing outside its own directions.
        difference(change, new, expected);
        project(parts, basis, change);
        let missed = norm(parts) / length;
        if !seen.is_normal() {
            return;
        }
        // The first step is mostly one of stiff modes. Later ones are soft, and only ever restore the guess.
        let guess = seen.max((SOFTER * seen).min(1.0));
        let stiffness = *self.stiffness.insert(self.stiffness.map_or(guess, |known| known.max(guess.min(1.0))));
        if self.last_step > 0.0 && (missed > stiffness || self.center + 1 < self.count) {
            self.trust = (SHRINK * self.trust).max(LEAST_TRUST.min(self.trust));
        } else if missed < GOOD * stiffness && self.last_step > FULL * self.trust {
            self.trust = (GROWTH * self.trust).min(MOST_TRUST);
        }
    }

    /// The remembered geometries that a fit takes, nearest first.
    fn nearest(&self, chart: &Chart, samples: &[f64], mut pool: Pool) -> Vec<(u64, usize), REMEMBERED> {
        let numbers = self.count.saturating_sub(REMEMBERED)..self.count;
        let mut nearest: Vec<_, REMEMBERED> = numbers
            .map(|number| (chart.step_length_to(sample(samples, number)[0], pool.scope()).to_bits(), number))
            .collect();
        nearest.sort_unstable();
        nearest.retain(|&(length, _)| f64::from_bits(length) < FIT_RADIUS);
        nearest.truncate(FitSizes::new(chart.structure.counts).geometries);
        nearest
    }

    /// Walks on the surrogate, to its stationary point or as far as it is trusted.
    fn walk(
        &mut self,
        chart: &Chart,
        surrogate: &Surrogate,
        basis: &[f64],
        [guide, first_hessian, next_guide, x]: [&mut [f64]; 4],
        mut pool: Pool,
    ) {
        let (size, count, len) = (x.len(), self.directions, chart.primitives.len());
        let (changes, hessian, [gradient, displacement], [slopes, step, direction]) =
            (pool.claim(count * len), pool.claim(count * count), pool.several(size), pool.several(count));
        basis
            .chunks_exact(size)
            .zip(changes.chunks_exact_mut(len))
            .for_each(|(along, out)| chart.origin.slopes(along, out));
        x.copy_from_slice(chart.center);
        let rounds = if chart.span.count == size { ROUNDS } else { 1 };
        for round in 0..rounds {
            let mut pool = pool.scope();
            surrogate.gradient(x, gradient, pool.scope());
            surrogate.hessian(x, gradient, basis, hessian, pool.scope());
            project(slopes, basis, gradient);
            let modes = Eigenbasis::new(hessian, count, &mut pool);
            let model = Quadratic {
                chart,
                basis,
                changes,
                gradient: slopes,
                hessian,
                stiffness: self.stiffness.unwrap_or(1.0),
            };
            let (is_guided, lowest) = (model.direction(guide, direction), modes.lowest());

            if round == 0 {
                first_hessian.copy_from_slice(hessian);
                self.negative = modes.negative();
                let slope = dot(slopes, direction);
                let has_turned =
                    (self.negative > 0 && slope < self.slope && dot(modes.vector(lowest), direction).abs() > ALIGNED)
                        || (self.count > PATIENCE && slope < 0.0);
                self.slope = slope;
                self.is_climbing &= is_guided && !has_turned;
            }
            let left = self.trust - chart.step_length_to(x, pool.scope());
            if self.trust - left > FULL * self.trust {
                break;
            }
            let radius = if round + 1 < rounds { left.min(FIRST_TRUST) } else { left };
            if self.is_climbing {
                model.climb(direction, radius, step, pool.scope());
            } else {
                let uphill = (self.goal == Goal::Saddle).then_some(lowest);
                model.follow(&modes, uphill, radius, step, pool.scope());
                direction.copy_from_slice(modes.vector(lowest));
            }
            if round == 0 && !self.is_climbing {
                combine(next_guide, basis, direction);
            }
            combine(displacement, basis, step);
            chart.advance(x, displacement, pool.scope());
        }
    }
}
