//! The diagram as a caller steps it.

use super::archive::{Archive, Bifurcation, Branch, Counts, End, Ledger, Special};
use super::conflicts::{Marks, Tally};
use super::family::{Family, Task};
use super::metric::within;
use super::node::Node;
use super::precision::Precision;
use super::solver::{Fault, Solver, SolverState, Try, tried};
use super::storage::{Arrays, Shape};
use super::tracer::{Tracer, Walk};
use crate::budget::Work;
use crate::coordinates::{WHOLE_PERIOD, eliminate_totals};
use crate::error::{Ending, Error};
use crate::numerics::{LARGEST_DENSE, Pool, Random, largest};
use crate::search::{Digest, Event, Start};
use crate::settings::Settings;
use crate::thresholds::SHORT;

/// The guesses in a row that must find nothing new: for formulas, and where evaluations are expensive.
const GUESSES: [u32; 2] = [200, 24];
/// In many variables a guess costs much and seldom helps, so there are only this many.
const FEW_GUESSES: u32 = 6;
/// While there is no branch at all, there are this many times more.
const PERSISTENCE: u32 = 4;

/// How the search for further branches has gone.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Coverage {
    /// The scattered guesses so far.
    pub guesses: u64,
    /// Those since the last new branch.
    pub idle_guesses: u64,
    /// Why no branch could be followed from the last suggestion, if it is on none.
    pub refusal: Option<End>,
}

#[derive(Clone, Copy, Default)]
struct State {
    shape: Shape,
    solver: SolverState,
    walk: Walk,
    counts: Counts,
    tally: Tally,
    coverage: Coverage,
    seed: u64,
    most_steps: u64,
    patience: Option<u32>,
    is_following: bool,
    /// Whether a suggestion waits, with its kind and the parameter that was fixed.
    suggestion: Option<Option<(Special, usize)>>,
    /// The special point from which other curves are sought, and the tries that it has had.
    departure: (usize, u32),
    /// The special points that the caller has been told of.
    announced: usize,
    ending: Option<Ending>,
}

/// Follows every branch of a [`Family`] that it can find, and lists the special points on them. `S` is its storage: an
/// array, a `Vec`, or a borrow of one. The [module](super) shows the loop.
///
/// A clone of a diagram with owned storage continues to the same bits.
#[derive(Clone)]
pub struct Diagram<S> {
    state: State,
    storage: S,
}

/// Writes what the caller said of the variables and the parameters.
fn describe(task: &Task, start: &Start, point: &[f64], arrays: &mut Arrays) {
    let (n, everything) = (point.len(), [f64::NEG_INFINITY, f64::INFINITY]);
    let usual = Some(largest(point)).filter(|size| size.is_normal()).unwrap_or(1.0);
    for j in 0..arrays.origin.len() {
        let [period, scale] = [start.periods, start.scales].map(|sizes| *sizes?.get(j)?);
        let [low, high] = if j < n { start.bounds.map_or(everything, |bounds| bounds[j]) } else { task.ranges[j - n] };
        let turn = period.filter(|period| high - low >= WHOLE_PERIOD * period);
        arrays.walls[j] = if turn.is_some() { everything } else { [low, high] };
        arrays.periods[j] = turn.unwrap_or(f64::INFINITY);
        arrays.windows[j] = turn
            .and_then(|turn| [low, high - turn, -0.5 * turn].into_iter().find(|end| end.is_finite()))
            .unwrap_or(0.0);
        arrays.origin[j] = if j < n { point[j] } else { within([low, high], 0.5) };
        let own = Some(arrays.origin[j].abs()).filter(|_| task.shape(n).vectors == 0);
        let sizes = [turn.map(|turn| turn / core::f64::consts::PI), scale, Some(high - low), own];
        arrays.sizes[j] = sizes.into_iter().flatten().find(|size| size.is_normal()).unwrap_or(usual);
        arrays.algebraic[j] = f64::from(start.algebraic.is_some_and(|marks| marks.get(j) == Some(&true)));
    }
    arrays.extents.fill([f64::INFINITY, f64::NEG_INFINITY]);
    arrays.scales.copy_from_slice(arrays.sizes);
    arrays.measured_at.fill(f64::NAN);
    for array in [&mut *arrays.deviations, arrays.noise, arrays.floors, arrays.row] {
        array.fill(0.0);
    }
}

/// Gives each total a variable whose rate it replaces. Returns how many there are.
fn place_totals(start: &Start, shape: Shape, arrays: &mut Arrays) -> Result<usize, Error> {
    let (n, count) = (shape.n, start.totals.len().div_ceil(shape.n));
    Error::check_numbers("totals", start.totals, count * n)?;
    let marks = start.algebraic.unwrap_or(&[]);
    if !marks.is_empty() && marks.len() != n {
        return Err(Error::Length { name: "algebraic", expected: n, found: marks.len() });
    }
    let fixed = count + marks.iter().filter(|&&mark| mark).count();
    Error::unless(fixed == 0 || !shape.is_matrix_free(), "totals", "cannot be used in a matrix-free search")?;
    Error::unless(fixed < n, "totals", "must leave a variable that has a rate and is free")?;
    let Arrays { totals, pivots, sizes, algebraic, .. } = arrays;
    totals[..count * n].copy_from_slice(start.totals);
    let are_independent = eliminate_totals(&mut totals[..count * n], |j| sizes[j], &mut pivots[..count]);
    let are_apart = totals[..count * n].iter().zip(marks.iter().cycle()).all(|(&c, &mark)| c == 0.0 || !mark);
    Error::unless(are_independent && are_apart, "totals", "must be independent, and have no algebraic variables")?;
    pivots[..count].iter().for_each(|&pivot| algebraic[pivot as usize] = 1.0);
    Ok(count)
}

impl<S: AsRef<[f64]> + AsMut<[f64]>> Diagram<S> {
    /// Begins a diagram in as many variables as the start has. The storage needs [`Task::storage_len`] numbers, of any value.
    ///
    /// The start's point is only a first guess, and gives the values of its totals. Of the settings, only the seed and the
    /// most evaluations and steps count.
    ///
    /// # Errors
    /// If the task, the settings or the start are faulty, or the storage is too short.
    pub fn new(
        mut storage: S,
        task: &Task,
        family: &Family,
        settings: &Settings,
        start: &Start,
    ) -> Result<Self, Error> {
        let point = start.point.unwrap_or_default();
        let shape = task.shape(point.len());
        task.check(family, shape.n).and(settings.check()).and(start.check_values(shape.n))?;
        Error::unless(
            start.bounds.unwrap_or(&[]).iter().all(|[low, high]| low < high),
            "bounds",
            "must leave each variable some room",
        )?;
        Error::check_room("storage", storage.as_ref().len(), shape.len())?;
        let [numbers, ..] = shape.split(storage.as_mut());
        let mut arrays = shape.arrays(numbers);
        describe(task, start, point, &mut arrays);
        let totals = place_totals(start, shape, &mut arrays)?;
        let is_cheap = !shape.is_matrix_free() && {
            arrays.jacobian.fill(0.0);
            arrays
                .row
                .iter_mut()
                .zip(arrays.origin.iter().zip(&*arrays.walls))
                .for_each(|(out, (y, [low, high]))| *out = y.clamp(*low, *high));
            family.field.jacobian(arrays.row, arrays.jacobian)
        };
        let is_supplied = is_cheap && family.constraints.is_none();
        let precision = Precision { is_cheap, is_supplied, is_careful: shape.has_two_parameters(), noise: 0.0 };
        let most_evaluations = settings.max_evaluations.unwrap_or(u64::MAX);
        let solver = SolverState { precision, totals, most_evaluations, ..SolverState::default() };
        let (seed, most_steps) = (settings.seed, settings.max_steps.unwrap_or(u64::MAX));
        Ok(Self {
            state: State { shape, solver, seed, most_steps, patience: task.guesses, ..State::default() },
            storage,
        })
    }

    /// Does a bounded piece of work: one step of a branch with the special points in it, or one try to begin a branch.
    ///
    /// | Event | Meaning |
    /// |---|---|
    /// | `Advanced` | The last of the [`branches`](Self::branches) has a new last point. |
    /// | `Found` | There is one more of the [`bifurcations`](Self::bifurcations). |
    /// | `Restarted` | A branch has begun, or has been reversed to be followed the other way. |
    /// | `Ended` | With [`Ending::Found`], nothing is left to try. A [suggestion](Self::suggest) makes it go on. |
    ///
    /// A branch that turns out to have stepped over something is removed with its special points, and followed anew.
    pub fn step(&mut self, family: &Family) -> Event {
        let state = &mut self.state;
        if state.announced < state.counts.specials {
            state.announced += 1;
            return Event::Found;
        }
        if let Some(ending) = state.ending {
            return Event::Ended(ending);
        }
        match state.resume(*family, self.storage.as_mut()) {
            Ok(event) => return event,
            Err(Fault::Over(ending)) => state.ending = Some(ending),
            Err(_) => {}
        }
        Event::Working
    }

    fn offer(&mut self, point: &[f64], parameters: &[f64], special: Option<(Special, usize)>) -> Result<(), Error> {
        let (shape, state) = (self.state.shape, &mut self.state);
        Error::check_numbers("point", point, shape.n).and(Error::check_numbers(
            "parameters",
            parameters,
            shape.width - shape.n,
        ))?;
        Error::unless(state.suggestion.is_none(), "suggestion", "must wait until the last one has been followed")?;
        let [.., waiting, _] = shape.split(self.storage.as_mut());
        waiting.iter_mut().zip(point.iter().chain(parameters)).for_each(|(out, number)| *out = *number);
        (state.suggestion, state.ending) = (Some(special), state.ending.filter(|&ending| ending != Ending::Found));
        Ok(())
    }

    /// Has it follow the branch through an equilibrium that was found in another way, unless that is listed.
    ///
    /// # Errors
    /// If the numbers are faulty, there are two parameters, or the last suggestion still waits.
    pub fn suggest(&mut self, point: &[f64], parameter: f64) -> Result<(), Error> {
        self.offer(point, &[parameter], None)
    }

    /// In two parameters, has it follow the curve through a special point, which was found on a branch along the parameter
    /// `varied`: 0 or 1.
    ///
    /// # Errors
    /// As for [`suggest`](Self::suggest), or if the kind is no fold, Hopf point, flip or torus.
    pub fn suggest_special(
        &mut self,
        kind: Special,
        point: &[f64],
        parameters: [f64; 2],
        varied: usize,
    ) -> Result<(), Error> {
        let has_curves = matches!(kind, Special::Fold | Special::Hopf | Special::Flip | Special::Torus);
        Error::unless(has_curves, "kind", "must be a fold, a Hopf point, a flip or a torus")?;
        self.offer(point, &parameters, Some((kind, self.state.shape.n + usize::from(varied == 0))))
    }

    /// Changes the most field evaluations, as when others share the budget. It counts those that are spent.
    pub fn limit_evaluations(&mut self, most: u64) {
        self.state.solver.most_evaluations = most;
    }

    fn archive(&self) -> Archive<'_> {
        let State { shape, counts, .. } = self.state;
        Archive { numbers: shape.archive(self.storage.as_ref()), shape, counts }
    }

    /// The branches so far, or in two parameters the curves.
    pub fn branches(&self) -> impl ExactSizeIterator<Item = Branch<'_>> {
        self.archive().branches()
    }

    /// The special points so far, in the order in which they were found.
    pub fn bifurcations(&self) -> impl ExactSizeIterator<Item = Bifurcation<'_>> {
        (0..self.state.counts.specials).map(|place| self.archive().special(place).1)
    }

    /// How the search for further branches has gone.
    pub fn coverage(&self) -> Coverage {
        self.state.coverage
    }

    /// What the diagram has cost so far.
    pub fn work(&self) -> Work {
        self.state.solver.work
    }

    /// A hash of the bits of the branches and the special points so far.
    pub fn digest(&self) -> u64 {
        let (mut digest, archive) = (Digest::new(), self.archive());
        (0..archive.counts.points).for_each(|place| digest.add(archive.point(place).y));
        (0..archive.counts.specials).for_each(|place| digest.add(archive.special(place).0.y));
        digest.0
    }
}

impl State {
    fn patience(&self) -> u64 {
        let usual = if self.shape.n > LARGEST_DENSE / 4 {
            FEW_GUESSES
        } else {
            GUESSES[usize::from(!self.solver.precision.is_cheap)]
        };
        u64::from(self.patience.unwrap_or(usual * if self.counts.branches == 0 { PERSISTENCE } else { 1 }))
    }

    /// Known branches come first, then those that cross them, then suggestions, and guesses last.
    fn resume(&mut self, family: Family, storage: &mut [f64]) -> Try<Event> {
        let (patience, shape) = (self.patience(), self.shape);
        let [arrays, nodes, numbers, marks, waiting, space] = shape.split(storage);
        let (mut nodes, mut pool) = (Pool::new(nodes), Pool::new(space));
        (self.solver.work.steps < self.most_steps).then_some(()).ok_or(Fault::Over(Ending::Steps))?;
        self.solver.work.steps += 1;
        let mut random = Random::new(self.seed, self.solver.work.steps);
        let mut tracer = Tracer {
            solver: Solver { family, shape, state: &mut self.solver, arrays: shape.arrays(arrays) },
            ledger: Ledger { numbers, shape, counts: &mut self.counts },
            previous: Node::new(shape, self.walk.previous.unwrap_or_default(), &mut nodes),
            current: Node::new(shape, self.walk.current, &mut nodes),
            marks: Marks { numbers: marks, tally: &mut self.tally },
            walk: &mut self.walk,
        };
        let ((place, tries), was_following, branches) =
            (self.departure, self.is_following, tracer.ledger.counts.branches);
        let outcome = if self.is_following {
            follow(&mut tracer, &mut self.is_following, pool)
        } else {
            let loose_end = pool.zeros(shape.width);
            let has_begun = if tracer.next_loose_end(loose_end) {
                let special = tracer.solver.state.locus.map(|locus| (locus.kind, locus.chart.0));
                tracer.try_suggestion(loose_end, special, pool)
            } else if place < tracer.ledger.counts.specials {
                let has_tries = tries < tracer.departures(place);
                self.departure = if has_tries { (place, tries + 1) } else { (place + 1, 0) };
                if has_tries { tracer.try_departure(place, tries, &mut random, pool) } else { Ok(false) }
            } else if let Some(special) = self.suggestion.take() {
                let outcome = tracer.try_suggestion(waiting, special, pool);
                self.coverage.refusal = outcome.err().map(End::from);
                outcome
            } else if self.coverage.idle_guesses < patience && !shape.has_two_parameters() {
                (self.coverage.guesses, self.coverage.idle_guesses) =
                    (self.coverage.guesses + 1, self.coverage.idle_guesses + 1);
                tracer.try_guess(self.coverage.guesses - 1, &mut random, pool)
            } else {
                Err(Fault::Over(Ending::Found))
            };
            self.is_following = has_begun == Ok(true);
            has_begun.map(|has_begun| if has_begun { Event::Restarted } else { Event::Working })
        };
        tracer.walk.current = tracer.current.facts;
        if let Some(moved) = tracer.marks.tally.moved.take() {
            (self.departure, self.announced) = (self.departure.min((moved, 0)), self.announced.min(moved));
        }
        if was_following && !self.is_following && tracer.ledger.counts.branches == branches {
            self.coverage.idle_guesses = 0;
        }
        outcome
    }
}

/// Takes a step of the open branch, and ends it if it is whole.
fn follow(tracer: &mut Tracer, is_following: &mut bool, mut pool: Pool) -> Try<Event> {
    let points = tracer.ledger.counts.points;
    let Some(end) = tracer.advance(pool.scope())? else {
        return Ok(if tracer.ledger.counts.points > points { Event::Advanced } else { Event::Working });
    };
    tracer.ledger.end(end);
    if end != End::Closed && !tracer.walk.has_reversed {
        let turned = tracer.turn_round(pool);
        match (tried(turned)?, turned) {
            (None, Err(fault)) => tracer.ledger.end(fault.into()),
            _ => return Ok(Event::Restarted),
        }
    }
    *is_following = false;
    if is_fragment(tracer) {
        tracer.marks.tally.moved = Some(tracer.ledger.remove(tracer.ledger.counts.branches - 1));
    }
    Ok(if tracer.ledger.counts.points > points { Event::Advanced } else { Event::Working })
}

/// Whether the last branch is a single point, or has failed both ways before it got anywhere.
fn is_fragment(Tracer { solver, ledger, .. }: &Tracer) -> bool {
    let (archive, places) = (ledger.read(), ledger.open());
    let has_failed = archive.branches().next_back().is_some_and(|branch| !branch.ends().into_iter().any(End::is_whole));
    let is_near = |place: usize| solver.most(|j| archive.point(place).y[j] - archive.point(places.start).y[j]) < SHORT;
    places.len() < 2 || (has_failed && places.clone().all(is_near))
}
