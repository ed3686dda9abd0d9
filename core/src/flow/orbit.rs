//! An orbit with all its arrays, and the requests by which it goes on. All numbers are in the user's units.

use super::history::{History, ROWS};
use super::runs::Verdict;
use super::{corrector, rest, returns, stepper, trend};
use crate::coordinates::Coordinates;
use crate::error::Ending;
use crate::methods::{Context, Outcome, Step};
use crate::numerics::{Lu, Pool, all_finite, divide, norm};
use crate::search::{Errand, Visit};
use crate::system::System;

/// The path gets a new point once a variable has moved by this fraction of its extent.
const VISIBLE: f64 = 0.02;

/// Why the Jacobian is measured.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Launch,
    Step,
    Verdict,
}

/// What the next call is for.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Stage {
    #[default]
    Begin,
    /// These take an answer.
    Launch,
    Correct,
    Iterate,
    Columns(Purpose),
    Zero,
    /// A fresh value of the field where the orbit rests.
    Resting,
    Plan,
    /// The scales have been measured anew, and the point is to be audited.
    Propose,
}

/// What one run forgets when the next begins.
#[derive(Clone, Copy, Default)]
pub(super) struct Run {
    pub stage: Stage,
    pub time: f64,
    pub steps: u64,
    pub tolerance: f64,
    /// The shortest time in which anything changed at the start.
    pub time_scale: f64,
    pub energy: f64,
    /// How many unstable equilibria it has waited at.
    pub holds: u32,
    pub stepper: stepper::Stepper,
    pub corrector: corrector::Corrector,
    pub trend: trend::Trend,
    pub returns: returns::Returns,
    pub rest: rest::Rest,
}

#[derive(Clone, Copy, Default)]
pub(super) struct State {
    pub has_begun: bool,
    pub run: Run,
    /// How many runs are done, and what the last one concluded after what length of way.
    pub runs: u32,
    pub earlier: Option<(Verdict, f64)>,
    /// Whether the finding still holds the sink at which that run ended.
    pub holds_sink: bool,
    /// Whether a trace has come back from its depth, so that all are now followed much deeper.
    pub goes_deep: bool,
    pub period: Option<f64>,
}

macro_rules! arrays {
    ($($(#[$note:meta])* $name:ident),* ; $($(#[$other_note:meta])* $other:ident: $len:expr),* $(,)?) => {
        /// Those without a stated length have an entry for each variable.
        pub(super) struct Arrays<'a> {
            $($(#[$note])* pub $name: &'a mut [f64],)*
            $($(#[$other_note])* pub $other: &'a mut [f64],)*
        }

        impl<'a> Arrays<'a> {
            const VECTORS: usize = [$(stringify!($name)),*].len();

            pub fn new(n: usize, numbers: &'a mut [f64]) -> Self {
                let mut pool = Pool::new(numbers);
                Self { $($name: pool.claim(n),)* $($other: pool.claim(Self::other_len(n, $len)),)* }
            }

            pub const fn len(n: usize) -> usize {
                Self::VECTORS * n $(+ Self::other_len(n, $len))*
            }
        }
    };
}

arrays! {
    /// 1 for the variables that a verdict names. It comes first, where the caller reads it.
    marks,
    /// Where the field was asked for last, and its value there.
    trial, rate,
    /// What the corrector has added to the prediction, and the part of its equation that the history fixes.
    correction, past,
    /// The error that a step may have, and a bound on the noise of each rate.
    weights, noise,
    /// Where that bound was taken, and the factor of each column in the iteration matrix.
    noise_at, stretches,
    /// Its size at the start, its least and largest value so far, and the length of its way.
    sizes, lows, highs, travel,
    /// Where the Jacobian was measured, and 1 for the variables on which some rate has ever depended.
    measured_at, felt,
    /// 0 while nothing can have moved it.
    freed,
    /// Not 0 once it has sunk to the depth of a trace.
    sunk,
    /// A number from −1 to 1 that no symmetry singles out.
    waves,
    /// The equations in whose place the totals stand.
    pivots,
    /// For the trend: its range in this epoch, its extent before it, its last growth rate, and for how many epochs that
    /// has held.
    epoch_lows, epoch_highs, extents, paces, streaks,
    /// Its largest growth for each factor of the time, within that streak.
    records,
    /// For returns: a point, the normal of the section through it, and the range since then and in the stretch before.
    anchor, normal, loop_lows, loop_highs, last_lows, last_highs,
    /// Where the orbit last rested in vain, and where the run before ended.
    rested_at, earlier_end;
    history: (0, ROWS),
    jacobian: (1, 0),
    /// The iteration matrix in factors.
    factors: (1, Lu::VECTORS),
    /// The exact totals, combined so that each leaves out the pivots of those before it.
    totals: (1, 0),
    /// The derivatives of the algebraic equations by their own variables, in the last step.
    branch: (1, 0),
}

impl Arrays<'_> {
    const fn other_len(n: usize, (matrices, vectors): (usize, usize)) -> usize {
        (matrices * n + vectors) * n
    }
}

pub(super) struct Orbit<'a, 'b> {
    pub state: &'a mut State,
    pub arrays: Arrays<'a>,
    pub context: Context<'a, 'b>,
    pub coordinates: Coordinates<'a>,
    pub n: usize,
}

impl<'a, 'b> Orbit<'a, 'b> {
    pub fn new(state: &'a mut State, arrays: Arrays<'a>, context: Context<'a, 'b>) -> Self {
        Self { n: arrays.marks.len(), coordinates: context.system.coordinates, state, arrays, context }
    }

    pub fn resume(&mut self, visit: Visit, mut pool: Pool) -> Step<Errand> {
        let outcome = self.take_turn(visit, pool.scope());
        if matches!(outcome, Err(Ending::Steps | Ending::Escaped)) {
            self.mark_growing(trend::LASTING);
        }
        outcome
    }

    fn take_turn(&mut self, visit: Visit, mut pool: Pool) -> Step<Errand> {
        match visit {
            Visit::First => *self.state = State { has_begun: true, goes_deep: self.is_map(), ..State::default() },
            Visit::Audited { is_established } => return self.hear_audit(is_established, pool),
            Visit::Again => {}
        }
        // A map's next state is taken as it is, since its displacement would round a trace away.
        let system = System { coordinates: self.coordinates.without_displacement(), ..*self.context.system };
        Context { system: &system, ..self.context.lend() }.complete_answers_on(None, pool.scope());
        match self.state.run.stage {
            Stage::Begin => self.begin(),
            Stage::Launch => self.launch(pool),
            Stage::Plan => self.plan(),
            Stage::Correct => self.take_rate(pool),
            Stage::Iterate => self.take_iterate(pool),
            Stage::Columns(purpose) => self.take_columns(purpose, pool),
            Stage::Zero => self.take_rate_at_zero(pool),
            Stage::Resting => self.take_resting_rate(pool),
            Stage::Propose => Ok(self.propose()),
        }
    }

    pub fn is_map(&self) -> bool {
        self.coordinates.traits.is_map
    }

    pub fn point(&self) -> &[f64] {
        &self.arrays.history[..self.n]
    }

    pub fn history(&mut self) -> History<'_> {
        History::new(self.arrays.history, self.state.run.stepper.order)
    }

    pub fn inside(&self, j: usize, x: f64) -> f64 {
        let [low, high] = self.coordinates.bounds()[j];
        x.clamp(low, high)
    }

    /// Puts the trial point in a slot of the batch, moved into the box.
    pub fn place(&mut self, slot: usize) {
        for j in 0..self.n {
            let x = self.inside(j, self.arrays.trial[j]);
            self.context.batch.buffer.point_mut(slot)[j] = x / self.coordinates.scales()[j];
        }
    }

    /// Asks for the field at the trial point.
    pub fn ask(&mut self, stage: Stage) -> Step<Errand> {
        self.place(0);
        self.state.run.stage = stage;
        Ok(Errand::Path(Outcome::Ask(0..1)))
    }

    /// Reads the answer to that. False if the field is undefined there.
    pub fn read(&mut self) -> bool {
        self.arrays.rate.copy_from_slice(self.context.batch.buffer.vector(0));
        divide(self.arrays.rate, self.coordinates.weights());
        self.state.run.energy = self.context.batch.buffer.energies[0];
        all_finite(self.arrays.rate)
    }

    pub fn go_on(&mut self) -> Step<Errand> {
        self.state.run.stage = Stage::Plan;
        Ok(Errand::Path(Outcome::Working))
    }

    /// Moves the search's path to the orbit's point.
    pub fn show(&mut self, mut pool: Pool) -> Errand {
        let (point, rate) = (pool.copy(self.point()), pool.copy(self.arrays.rate));
        if self.is_map() {
            (0..self.n).for_each(|j| rate[j] = self.coordinates.gap(j, rate[j], self.arrays.trial[j]));
        }
        self.coordinates.to_search(point);
        let path = &mut *self.context.path;
        path.jump(point, pool);
        path.state.shown_speed = if all_finite(rate) { norm(rate) } else { path.state.shown_speed };
        path.state.energy = Some(self.state.run.energy).filter(|energy| energy.is_finite());
        Errand::Path(Outcome::Moved { has_found: false })
    }

    /// Takes note of a step that led from `before` to the present point, and sees what that shows.
    pub fn arrive(&mut self, before: &[f64], duration: f64, mut pool: Pool) -> Step<Errand> {
        let (run, arrays) = (&mut self.state.run, &mut self.arrays);
        (run.time, run.steps, run.stage) = (run.time + duration, run.steps + 1, Stage::Plan);
        for (j, (&x, before)) in arrays.history.iter().zip(before).enumerate() {
            arrays.travel[j] += (x - before).abs();
            for (lows, highs) in [
                (&mut *arrays.lows, &mut *arrays.highs),
                (&mut *arrays.epoch_lows, &mut *arrays.epoch_highs),
                (&mut *arrays.loop_lows, &mut *arrays.loop_highs),
            ] {
                (lows[j], highs[j]) = (lows[j].min(x), highs[j].max(x));
            }
        }
        self.count_down_hold(duration);
        match self
            .watch_trend(before, duration, pool.scope())
            .or_else(|| self.watch_returns(before, duration, pool.scope()))
        {
            Some(Verdict::Rests) if self.may_look() => return self.look(pool),
            Some(Verdict::Rests) | None => {}
            Some(verdict) => return self.conclude(verdict, pool),
        }
        let has_moved = |j: usize| {
            let shown = self.context.path.point[j] * self.coordinates.scales()[j];
            (self.point()[j] - shown).abs() > VISIBLE * self.extent(j).max(VISIBLE * self.arrays.sizes[j])
        };
        if (0..self.n).any(has_moved) { Ok(self.show(pool)) } else { self.go_on() }
    }
}
