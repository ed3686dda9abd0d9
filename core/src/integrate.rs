//! Integrates the flow in flat space until it rests, whatever the search's scales.
//!
//! Those are measured at the start, and say little where the field is saturated or the sink lies decades away. So here
//! each variable is its own measure: a step's error is held against how far the variable has moved, and against its
//! distance from 0 and from its bounds. The stepper is ROS2 (Verwer, Spee, Blom and Hundsdorfer, 1999), which is of second
//! order with any Jacobian, so one from differences serves for several steps.

use crate::coordinates::Coordinates;
use crate::error::Ending;
use crate::nonlinear::{BLIND_CUT, Controller, Estimate, Ruling, forward_spacing, roomier_side};
use crate::numerics::{Lu, Pool, add_scaled, all_finite, divide, largest, scale, total};
use crate::sample::Batch;
use crate::thresholds::{AIM, MOST_CUTS, SIX_DIGITS, SLIGHT};
use crate::trace::implicit;

/// The root at which a decay stays positive over any step.
const GAMMA: f64 = 1.0 + core::f64::consts::FRAC_1_SQRT_2;
/// The orbit only has to stay in its basin, and the estimate is that of Euler's step.
const TOLERANCE: f64 = 0.1;
/// The first step takes this fraction of the fastest time scale.
const FIRST_TIME: f64 = 0.01;
/// A Jacobian serves for this many steps, unless one fails.
const OLDEST: u32 = 8;
/// The flow rests once this many steps in a row have been slight, while the time step grew freely. One may be so by
/// chance.
const RESTING_STEPS: u32 = 2;
/// An orbit has escaped once a variable is this many times its size at the start, with the length scale.
const HORIZON: f64 = 1e13;

/// What the next answer is.
#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Begin,
    Start,
    Columns,
    Plan,
    Euler,
    End,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Integration {
    stage: Stage,
    time: Option<f64>,
    horizon: f64,
    /// The steps since the Jacobian was measured, and the cuts since the last step.
    age: u32,
    cuts: u32,
    /// The last step in the variables' measures, and how many in a row were at rest.
    last_move: f64,
    resting: u32,
}

pub(crate) enum Stride {
    /// The field is needed at the first slots of the batch.
    Ask(usize),
    /// The orbit goes on from the batch's first point.
    Moved,
    Rests,
    Ended(Ending),
}

/// An integration with its arrays, all in the search's variables.
struct Integrator<'a, 'b> {
    state: &'a mut Integration,
    coordinates: Coordinates<'a>,
    batch: &'a mut Batch<'b>,
    length: f64,
    point: &'a [f64],
    velocity: &'a mut [f64],
    jacobian: &'a mut [f64],
    /// The least and the largest value of each variable so far.
    lows: &'a mut [f64],
    highs: &'a mut [f64],
    /// The method's first stage, times the time step.
    first: &'a mut [f64],
}

impl Integration {
    const fn lens(n: usize) -> [usize; 5] {
        [n, n * n, n, n, n]
    }

    pub const fn space(n: usize) -> usize {
        total(Self::lens(n)) + Lu::space(n) + 2 * n
    }

    /// The part of the pool that it keeps from call to call.
    pub const fn len(n: usize) -> usize {
        total(Self::lens(n))
    }

    pub fn is_between_steps(&self) -> bool {
        self.stage == Stage::Plan
    }

    /// `length` sizes the differences along a variable that is 0 and has never moved.
    pub fn resume(
        &mut self,
        point: &[f64],
        length: f64,
        coordinates: Coordinates,
        batch: &mut Batch,
        pool: Pool,
    ) -> Stride {
        let mut pool = pool.within(Self::space(point.len()));
        let [velocity, jacobian, lows, highs, first] = Self::lens(point.len()).map(|len| pool.claim(len));
        let stage = self.stage;
        let mut this =
            Integrator { state: self, coordinates, batch, length, point, velocity, jacobian, lows, highs, first };
        match stage {
            Stage::Begin => this.begin(),
            Stage::Start if this.take_velocity() => this.ask_columns(),
            Stage::Start => Stride::Ended(Ending::NotFinite),
            Stage::Columns => this.take_columns(pool),
            Stage::Plan if this.state.resting >= RESTING_STEPS => Stride::Rests,
            Stage::Plan if largest(point) > this.state.horizon => Stride::Ended(Ending::Escaped),
            Stage::Plan if this.state.age >= OLDEST => this.ask_columns(),
            Stage::Plan => this.try_step(pool),
            Stage::Euler => this.judge_step(pool),
            Stage::End => this.arrive(pool),
        }
    }
}

impl Integrator<'_, '_> {
    fn ask(&mut self, stage: Stage, count: usize) -> Stride {
        self.state.stage = stage;
        Stride::Ask(count)
    }

    fn begin(&mut self) -> Stride {
        for array in [&mut *self.lows, self.highs, self.batch.buffer.point_mut(0)] {
            array.copy_from_slice(self.point);
        }
        self.coordinates.clamp(self.batch.buffer.point_mut(0));
        self.state.horizon = HORIZON * (largest(self.point) + self.length);
        self.ask(Stage::Start, 1)
    }

    /// Writes the user's flow at the point of a slot. False if it is undefined.
    fn read(&self, slot: usize, out: &mut [f64]) -> bool {
        out.copy_from_slice(self.batch.buffer.vector(slot));
        divide(out, self.coordinates.weights());
        divide(out, self.coordinates.scales());
        all_finite(out)
    }

    fn take_velocity(&mut self) -> bool {
        let velocity = core::mem::take(&mut self.velocity);
        let is_defined = self.read(0, velocity);
        self.velocity = velocity;
        is_defined
    }

    fn walls(&self, j: usize) -> [f64; 2] {
        self.coordinates.bounds()[j].map(|end| end / self.coordinates.scales()[j])
    }

    fn floor(&self, j: usize) -> f64 {
        SIX_DIGITS * (self.highs[j] - self.lows[j]).max(SIX_DIGITS * self.point[j].abs())
    }

    /// The distance over which variable `j` may matter.
    fn measure(&self, j: usize) -> f64 {
        let ([low, high], x) = (self.walls(j), self.point[j]);
        (self.highs[j] - self.lows[j]).min(x.abs()).min(x - low).min(high - x).max(0.0) + self.floor(j)
    }

    fn ask_columns(&mut self) -> Stride {
        let fraction = forward_spacing(self.coordinates.traits.precision);
        for j in 0..self.point.len() {
            let (walls, x) = (self.walls(j), self.point[j]);
            let size = self.measure(j).max(fraction * x.abs());
            let spacing = fraction * if size > 0.0 { size } else { SIX_DIGITS * self.length };
            let probe = self.batch.buffer.point_mut(j);
            probe.copy_from_slice(self.point);
            probe[j] += spacing * roomier_side(x, walls, spacing);
            self.coordinates.clamp(probe);
        }
        self.ask(Stage::Columns, self.point.len())
    }

    fn take_columns(&mut self, mut pool: Pool) -> Stride {
        let (n, mut scope) = (self.point.len(), pool.scope());
        let column = scope.zeros(n);
        for j in 0..n {
            self.read(j, column);
            add_scaled(column, -1.0, self.velocity);
            scale(column, 1.0 / (self.batch.buffer.point(j)[j] - self.point[j]));
            // Any matrix will do, so one that could not be measured is left out.
            if !all_finite(column) {
                column.fill(0.0);
            }
            self.jacobian[j * n..][..n].copy_from_slice(column);
        }
        self.state.age = 0;
        self.try_step(pool)
    }

    /// The shortest time in which a variable responds, or else moves by its own size.
    fn time_scale(&self) -> f64 {
        let n = self.point.len();
        let rate = |j: usize| {
            let size = if self.point[j] == 0.0 { self.length } else { self.point[j].abs() };
            self.jacobian[j * n + j].abs().max(self.velocity[j].abs() / size)
        };
        1.0 / (0..n).map(rate).fold(0.0, f64::max)
    }

    /// Puts the end of a step in the first slot. False if it lies beyond a wall by more than is resolved.
    fn aim(&mut self, step: &[f64]) -> bool {
        let is_inside = (0..step.len()).all(|j| {
            let (to, [low, high]) = (self.point[j] + step[j], self.walls(j));
            let has_moved = self.highs[j] > self.lows[j];
            to.is_finite() && ((to - to.clamp(low, high)).abs() <= self.floor(j) || !has_moved)
        });
        let end = self.batch.buffer.point_mut(0);
        end.copy_from_slice(self.point);
        add_scaled(end, 1.0, step);
        self.coordinates.clamp(end);
        is_inside
    }

    fn try_step(&mut self, mut pool: Pool) -> Stride {
        let time = self.state.time.unwrap_or_else(|| FIRST_TIME * self.time_scale());
        if !time.is_finite() {
            return Stride::Rests;
        }
        let leaves = |j: usize| {
            let wall = self.walls(j)[usize::from(self.velocity[j] > 0.0)];
            self.point[j] == wall && time * self.velocity[j].abs() > self.floor(j)
        };
        if (0..self.point.len()).any(leaves) {
            return Stride::Ended(Ending::Bounds);
        }
        let mut scope = pool.scope();
        let step = scope.copy(self.velocity);
        scale(step, time);
        implicit(self.jacobian, step.len(), GAMMA * time, &mut scope).solve(step);
        self.first.copy_from_slice(step);
        self.state.time = Some(time);
        if self.aim(step) { self.ask(Stage::Euler, 1) } else { self.cut(BLIND_CUT) }
    }

    /// Answers a step that failed. An old Jacobian may be to blame.
    fn cut(&mut self, factor: f64) -> Stride {
        self.state.time = self.state.time.map(|time| factor * time);
        (self.state.cuts, self.state.resting, self.state.stage) = (self.state.cuts + 1, 0, Stage::Plan);
        match () {
            () if self.state.cuts > MOST_CUTS => Stride::Ended(Ending::StepTooShort),
            () if self.state.age > 1 => self.ask_columns(),
            () => Stride::Ask(0),
        }
    }

    fn judge_step(&mut self, mut pool: Pool) -> Stride {
        let (n, time) = (self.point.len(), self.state.time.unwrap_or(0.0));
        let step = pool.zeros(n);
        if !self.read(0, step) {
            return self.cut(BLIND_CUT);
        }
        scale(step, time);
        add_scaled(step, -2.0, self.first);
        implicit(self.jacobian, n, GAMMA * time, &mut pool).solve(step);
        // The step is (3k₁ + k₂)/2, and (k₁ + k₂)/2 is what it adds to Euler's.
        let (mut excess, mut moved) = (0.0_f64, 0.0_f64);
        for (j, step) in step.iter_mut().enumerate() {
            let error = 0.5 * (self.first[j] + *step);
            *step = self.first[j] + error;
            // A variable's first move has no measure but itself.
            if self.highs[j] > self.lows[j] {
                excess = excess.max(error.abs() / (TOLERANCE * (self.measure(j) + step.abs())));
                moved = moved.max(step.abs() / self.measure(j));
            }
        }
        let factor = match Controller::EMBEDDED.rule(&[Estimate { error: excess, aim: AIM, order: 2.0 }]) {
            Ruling::Accepted(factor) if self.aim(step) => factor,
            Ruling::Accepted(_) => return self.cut(BLIND_CUT),
            Ruling::Rejected(cut) => return self.cut(cut),
        };
        let rests = factor == Controller::EMBEDDED.greatest && moved < SLIGHT && moved <= self.state.last_move;
        (self.state.resting, self.state.last_move) = (if rests { self.state.resting + 1 } else { 0 }, moved);
        self.state.time = Some(time * if self.state.cuts > 0 { factor.min(1.0) } else { factor });
        self.ask(Stage::End, 1)
    }

    fn arrive(&mut self, mut pool: Pool) -> Stride {
        if !self.read(0, pool.zeros(self.point.len())) {
            return self.cut(Controller::EMBEDDED.least);
        }
        self.take_velocity();
        for ((low, high), &x) in self.lows.iter_mut().zip(&mut *self.highs).zip(self.batch.buffer.point(0)) {
            (*low, *high) = (low.min(x), high.max(x));
        }
        (self.state.age, self.state.cuts, self.state.stage) = (self.state.age + 1, 0, Stage::Plan);
        Stride::Moved
    }
}
