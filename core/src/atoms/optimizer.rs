//! The search: it is told the forces at a geometry, and says which geometry to try next.

use super::Structure;
use super::chart::{Chart, Values};
use super::directions::{FitSizes, choose_directions};
use super::force_field::{ForceField, capacity};
use super::primitive::{Form, Primitive};
use super::step::{Modes, Quadratic};
use super::surrogate::Surrogate;
use crate::numerics::{Pool, add_scaled, all_finite, combine, difference, dot, norm, project};
use heapless::Vec;

/// The geometries that are remembered. A fit takes none beyond this many ranges.
const REMEMBERED: usize = 40;
const FARTHEST: f64 = 2.5;
/// As shares of the coordinates' ranges: the first step from a guess of a saddle, whose mode is not yet known; any
/// other first step; and the limits of later ones.
const GUESS_TRUST: f64 = 0.2;
const FIRST_TRUST: f64 = 0.3;
const LEAST_TRUST: f64 = 0.08;
const MOST_TRUST: f64 = 0.45;
/// The trust shrinks after a step whose curvatures were off by more than the first share of the force field's. It
/// grows after one that was off by less than the second, and used the third share of it.
const POOR: f64 = 1.0;
const GOOD: f64 = 0.5;
const FULL: f64 = 0.85;
const SHRINK: f64 = 0.7;
const GROWTH: f64 = 1.5;
/// A step may be this many times softer than the force field without speaking against it.
const SOFTER: f64 = 2.0;
/// Energies are not compared over a shorter reach.
const TINY: f64 = 0.02;
/// The steps that a descent may fail to go down, and that a climb takes before its slope counts.
const PATIENCE: usize = 3;
/// A climb ends once its slope falls, at a negative curvature whose mode has this cosine with it.
const ALIGNED: f64 = 0.5;
/// The share with which a climb drives loose coordinates, and a turn holds them. They count only if no others change.
const LOOSE: f64 = 1e-3;
/// Newton's steps on the surrogate for each force call, where that knows all directions.
const ROUNDS: usize = 3;
/// A failed force call shortens the step to this share.
const STEP_BACK: f64 = 0.4;

/// What to look for.
#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    /// No unstable direction.
    Minimum,
    /// One.
    Saddle,
}

/// What an [`Optimizer`] borrows. [`Workspace::lens`] gives the lengths.
pub struct Workspace<'a> {
    /// Lasts from call to call.
    pub memory: &'a mut [f64],
    /// These two need not.
    pub numbers: &'a mut [f64],
    /// See `numbers`.
    pub primitives: &'a mut [Primitive],
}

impl Workspace<'_> {
    /// Those of its three slices.
    pub fn lens(structure: &Structure) -> [usize; 3] {
        let (size, primitives) = (structure.size(), capacity(structure.elements.len()));
        let sizes @ FitSizes { directions, .. } = FitSizes::new(structure);
        let fitting = Surrogate::space(size, structure.most_held(), primitives, sizes);
        let stepping = (primitives + size + 4 * directions + 16) * (directions + 8) + Values::space(primitives);
        [
            Memory::lens(structure).iter().sum(),
            Chart::space(structure, primitives, directions) + fitting + stepping,
            primitives,
        ]
    }
}

struct Memory<'a> {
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
    fn lens(structure: &Structure) -> [usize; 6] {
        let (size, directions) = (structure.size(), FitSizes::new(structure).directions);
        [2 * REMEMBERED * size, size, size, size, directions * size, directions * directions]
    }

    fn new(structure: &Structure, numbers: &'a mut [f64]) -> Self {
        let mut pool = Pool::new(numbers);
        let [samples, expected, guide, start, basis, hessian] = Self::lens(structure).map(|len| pool.claim(len));
        Self { samples, expected, guide, start, basis, hessian }
    }
}

fn sample(samples: &[f64], number: usize) -> [&[f64]; 2] {
    let size = samples.len() / (2 * REMEMBERED);
    samples[2 * size * (number % REMEMBERED)..][..2 * size].split_at(size).into()
}

/// The state of one search.
#[derive(Clone, Copy)]
pub struct Optimizer {
    goal: Goal,
    /// The geometries so far, the one from which the last step went, and its energy.
    count: usize,
    center: usize,
    energy: f64,
    /// The unit of length, and the factor on the guessed force constants once a step has shown it.
    size: f64,
    stiffness: Option<f64>,
    /// How far a step may go, as a share of the coordinates' ranges, and how far the last one went.
    trust: f64,
    reach: f64,
    /// The user's limit on the step of an atom.
    longest_step: f64,
    /// Whether it follows the isocline of its guide.
    is_climbing: bool,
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
            reach: 0.0,
            longest_step: f64::INFINITY,
            is_climbing: direction.is_some(),
            slope: 0.0,
            directions: 0,
            negative: 0,
        }
    }

    /// From now on no atom moves farther than this from one geometry to the next.
    pub fn limit_steps(&mut self, longest: f64) {
        self.longest_step = longest;
    }

    /// Whether it still climbs along its direction.
    pub fn is_climbing(&self) -> bool {
        self.is_climbing
    }

    /// Whether the last step went from the last geometry, and the fit there has the curvatures of the goal.
    pub fn has_index(&self) -> bool {
        self.center + 1 == self.count && !self.is_climbing && self.negative == usize::from(self.goal == Goal::Saddle)
    }

    /// The last fit's displacements, and its Hessian in them.
    pub fn model<'a>(&self, structure: &Structure, memory: &'a mut [f64]) -> [&'a [f64]; 2] {
        let Memory { basis, hessian, .. } = Memory::new(structure, memory);
        [&basis[..self.directions * structure.size()], &hessian[..self.directions * self.directions]]
    }

    /// Moves `next` back towards the last good geometry, since there were no forces there. False if there is none.
    pub fn step_back(&mut self, structure: &Structure, memory: &mut [f64], next: &mut [f64]) -> bool {
        let [center, _] = sample(Memory::new(structure, memory).samples, self.center);
        if self.count > 0 {
            next.iter_mut().zip(center).for_each(|(next, center)| *next = center + STEP_BACK * (*next - center));
            structure.restore_bonds(next);
            (self.reach, self.trust) = (0.0, (STEP_BACK * self.trust).max(LEAST_TRUST));
        }
        self.count > 0
    }

    /// Shows, for each bond that has torsions, the displacement that turns about it.
    pub fn turns(structure: &Structure, x: &[f64], space: Workspace, mut visit: impl FnMut(&[f64])) -> Option<()> {
        let mut pool = Pool::new(space.numbers);
        let size = ForceField::size_of(structure, x, pool.claim(x.len() / 3));
        let count = ForceField::new(structure, x, size).write(space.primitives);
        // A turn that kept the distances across its bond would bend the angles instead.
        for primitive in space.primitives[..count].iter_mut().filter(|primitive| primitive.is_loose) {
            primitive.scale *= libm::sqrt(LOOSE);
        }
        let chart = Chart::new(structure, &space.primitives[..count], x, size, 0, &mut pool)?;
        let (changes, turn, mut first) = (pool.claim(count), pool.claim(x.len()), 0);
        let hinge = |primitive: &Primitive| (primitive.form, primitive.atoms[1], primitive.atoms[2]);
        for group in chart.primitives.chunk_by(|a, b| hinge(a) == hinge(b)) {
            if group[0].form == Form::Torsion {
                changes.fill(0.0);
                changes[first..].iter_mut().zip(group).for_each(|(change, primitive)| *change = primitive.scale);
                chart.whiten_changes(changes, turn);
                chart.unwhiten(turn);
                visit(turn);
            }
            first += group.len();
        }
        Some(())
    }

    /// Takes the energy and the forces along the constraints at `x`, and writes the next geometry. `None` if there is
    /// no way on, as where two atoms coincide.
    pub fn tell(
        &mut self,
        structure: &Structure,
        x: &[f64],
        energy: f64,
        forces: &[f64],
        space: Workspace,
        next: &mut [f64],
    ) -> Option<()> {
        let (size, mut pool, memory) = (x.len(), Pool::new(space.numbers), Memory::new(structure, space.memory));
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
            || self.reach < TINY
            || self.count - self.center > PATIENCE
        {
            (self.center, self.energy) = (self.count, energy);
        }
        self.count += 1;

        let [center, _] = sample(memory.samples, self.center);
        let count = ForceField::new(structure, center, self.size).write(space.primitives);
        let mut chart = Chart::new(
            structure,
            &space.primitives[..count],
            center,
            self.size,
            FitSizes::new(structure).directions,
            &mut pool,
        )?;
        let guide = pool.claim(count);
        let anchor = if self.is_climbing { memory.start } else { sample(memory.samples, before)[0] };
        Values::new(structure, chart.primitives, anchor, &mut pool.scope()).slopes(memory.guide, guide);
        // Driving loose coordinates would crush a molecule that is meant to turn.
        if self.is_climbing {
            guide
                .iter_mut()
                .zip(chart.primitives)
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
        self.shorten(structure, x, next, pool.scope());
        surrogate.gradient(next, memory.expected, pool.scope());
        self.reach = chart.reach_of(next, pool);
        all_finite(next).then_some(())
    }

    /// Keeps the step from `x` within the user's limit.
    fn shorten(&self, structure: &Structure, x: &[f64], next: &mut [f64], mut pool: Pool) {
        /// Restoring the bonds lengthens a step a little, and each round leaves far less of that.
        const MOST_ROUNDS: usize = 8;
        let step = pool.claim(x.len());
        for _ in 0..MOST_ROUNDS {
            difference(step, next, x);
            if !(super::longest(step) > self.longest_step) {
                break;
            }
            next.copy_from_slice(x);
            add_scaled(next, self.longest_step / super::longest(step), step);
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
        if self.reach > 0.0 && (missed > POOR * stiffness || self.center + 1 < self.count) {
            self.trust = (SHRINK * self.trust).max(LEAST_TRUST.min(self.trust));
        } else if missed < GOOD * stiffness && self.reach > FULL * self.trust {
            self.trust = (GROWTH * self.trust).min(MOST_TRUST);
        }
    }

    /// The remembered geometries that a fit takes, nearest first.
    fn nearest(&self, chart: &Chart, samples: &[f64], mut pool: Pool) -> Vec<(u64, usize), REMEMBERED> {
        let numbers = self.count.saturating_sub(REMEMBERED)..self.count;
        let mut nearest: Vec<_, REMEMBERED> = numbers
            .map(|number| (chart.reach_of(sample(samples, number)[0], pool.scope()).to_bits(), number))
            .collect();
        nearest.sort_unstable();
        nearest.retain(|&(reach, _)| f64::from_bits(reach) < FARTHEST);
        nearest.truncate(FitSizes::new(chart.structure).geometries);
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
            let modes = Modes::new(hessian, count, &mut pool);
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
            let left = self.trust - chart.reach_of(x, pool.scope());
            if self.trust - left > FULL * self.trust {
                break;
            }
            let reach = if round + 1 < rounds { left.min(FIRST_TRUST) } else { left };
            if self.is_climbing {
                model.climb(direction, reach, step, pool.scope());
            } else {
                let uphill = (self.goal == Goal::Saddle).then_some(lowest);
                model.follow(&modes, uphill, reach, step, pool.scope());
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
