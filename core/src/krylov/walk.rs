//! The loop that Newton's method, isoclines and orbits share: solve in the model, check the model, step, and judge.
//!
//! While steps go as the model predicts, each costs one evaluation, which also corrects the model. After a surprise,
//! products are taken along the part of the step that the model has not seen at this point.

use super::isocline::Isocline;
use super::newton::Newton;
use super::orbit::Orbit;
use super::storage::Workspace;
use crate::error::Ending;
use crate::numerics::{Pool, add_scaled, distance, norm, normalize};
use crate::thresholds::{AIM, CAPTURE_RADIUS, CLEAR, GAIN, MOST_CUTS};
use crate::trace::Route;
use core::task::{Poll, ready};

/// A subspace is begun anew at this many vectors, or at four times those of its first solve, since each costs time.
const FEWEST_KEPT: usize = 48;
/// A step adds its answer to the basis, and itself too if the box has cut it.
const STEP_VECTORS: usize = 2;

/// How the model is checked before a step.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Care {
    /// It is not.
    Trusting,
    /// By products, until one changes the step little.
    Checking,
    /// By products, until the rest could not change it much even if the model knew nothing.
    Strict,
}

/// What a course makes of the answer at its trial point.
pub(super) enum Ruling {
    /// With whether the model predicted it well.
    Accepted(bool),
    Rejected,
    /// The step has passed a zero. It teaches the model, but is not taken.
    Passed,
}

/// What a course has to say before a step.
pub(super) enum Plan {
    /// It has written the step, and the solution that the step rests on. That solves for a vector of this length.
    Step(f64),
    /// The same for Newton's step, which says that a zero is near if a strict check bears it out.
    Arriving(f64),
    /// A zero is near, or for Newton's method reached.
    Arrived,
    Ended(Ending),
}

#[derive(Clone, Copy)]
pub(super) enum Course {
    Newton(Newton),
    Isocline(Isocline),
    Orbit(Orbit),
}

pub(super) enum Progress {
    /// By this distance.
    Moved(f64),
    Working,
    Arrived,
    Ended(Ending),
}

#[derive(Clone, Copy)]
enum Stage {
    /// The subspace is to be begun anew.
    Empty,
    Planning,
    Anchoring,
    Product,
    /// With whether the box has cut the step.
    Trial(bool),
}

#[derive(Clone, Copy)]
pub(super) struct Walk {
    pub course: Course,
    stage: Stage,
    care: Care,
    /// The products at this point, and the steps from it that failed.
    products: u32,
    failures: u32,
    /// The size at which the subspace is begun anew, once its first solve is done.
    limit: Option<usize>,
    pub steps: u64,
    longest: f64,
    /// The fraction of its source that a strict solve may leave. Only the first may be given a smaller one.
    leftover: f64,
    /// What the model missed of X in the last step that a strict check had planned.
    usual_miss: f64,
}

impl Walk {
    /// No step will be longer than `longest`.
    pub fn new(course: Course, longest: f64, leftover: f64) -> Self {
        Self {
            course,
            stage: Stage::Empty,
            care: Care::Strict,
            products: 0,
            failures: 0,
            limit: None,
            steps: 0,
            longest,
            leftover,
            usual_miss: f64::INFINITY,
        }
    }

    pub fn route(&self) -> Route {
        match self.course {
            Course::Newton(_) => Route::Newton,
            Course::Isocline(_) => Route::Isocline,
            Course::Orbit(_) => Route::Flow,
        }
    }

    /// Goes on by Newton's method, with the model that it has.
    pub fn polish(&mut self, newton: Newton, space: &mut Workspace) {
        if let Course::Isocline(_) = self.course {
            Isocline::save(space);
        }
        (self.course, self.stage, self.failures, self.longest) = (Course::Newton(newton), Stage::Planning, 0, f64::MAX);
        if !space.subspace.has_room(STEP_VECTORS, usize::MAX) {
            self.stage = Stage::Empty;
        }
    }

    pub fn resume(&mut self, space: &mut Workspace) -> Poll<Progress> {
        let Workspace { place, subspace, pool, .. } = space;
        let mut pool = pool.scope();
        match core::mem::replace(&mut self.stage, Stage::Planning) {
            Stage::Empty => {
                subspace.clear(place.state.precision.rate);
                let value = subspace.take_in(Some(place.value), &mut pool);
                subspace.value.copy_from_slice(value);
                (self.care, self.products, self.limit) = (Care::Strict, 0, None);
                if let Course::Isocline(isocline) = &self.course {
                    isocline.load(space);
                }
            }
            Stage::Planning => return self.plan(space),
            Stage::Anchoring => {
                self.stage = Stage::Anchoring;
                if !ready!(place.anchor()) {
                    return Poll::Ready(Progress::Ended(Ending::NotFinite));
                }
                subspace.expand(subspace.step, place.trial);
                place.ask_one_sided(0.0);
                self.stage = Stage::Product;
                return Poll::Pending;
            }
            Stage::Product if place.take_product() != Poll::Ready(true) => {
                return Poll::Ready(Progress::Ended(Ending::NotFinite));
            }
            Stage::Product => {
                let image = subspace.take_in(Some(place.answer), &mut pool);
                subspace.learn(image, 0.0, pool);
                self.products += 1;
            }
            Stage::Trial(is_cut) => return Poll::Ready(self.judge(is_cut, space)),
        }
        Poll::Ready(Progress::Working)
    }

    fn plan(&mut self, space: &mut Workspace) -> Poll<Progress> {
        let earlier = space.pool.copy(space.subspace.solution);
        if self.care > Care::Trusting && self.products == 0 {
            space.subspace.empty_window();
        }
        let plan = match &mut self.course {
            Course::Newton(newton) => newton.plan(space, self.care),
            Course::Isocline(isocline) => isocline.plan(space, self.longest),
            Course::Orbit(orbit) => orbit.plan(space, self.longest),
        };
        let Workspace { place, subspace, pool, .. } = space;
        let source = match plan {
            Plan::Arriving(_) if self.care < Care::Strict => {
                (self.care, self.products) = (Care::Strict, 0);
                return Poll::Ready(Progress::Working);
            }
            Plan::Step(source) | Plan::Arriving(source) => source,
            Plan::Arrived => return Poll::Ready(Progress::Arrived),
            Plan::Ended(ending) => return Poll::Ready(Progress::Ended(ending)),
        };
        let (unseen, whole) = (subspace.unseen(subspace.solution, pool), norm(subspace.solution));
        let is_solved = place.state.precision.rate.abs() * normalize(unseen) <= self.leftover * source;
        let is_settled = self.products > 0 && distance(earlier, subspace.solution) <= CAPTURE_RADIUS * whole;
        let is_whole = self.products as usize >= subspace.count();
        if !(self.care == Care::Trusting || is_solved || is_whole || (self.care == Care::Checking && is_settled)) {
            if subspace.has_room(1 + STEP_VECTORS, usize::MAX) {
                subspace.step.copy_from_slice(unseen);
                self.stage = Stage::Anchoring;
                return Poll::Ready(Progress::Working);
            }
            return Poll::Ready(if self.limit.is_none() { Progress::Ended(Ending::Stiff) } else { self.renew(space) });
        }
        if let Plan::Arriving(_) = plan {
            return Poll::Ready(Progress::Arrived);
        }
        self.leftover = CAPTURE_RADIUS;
        self.limit.get_or_insert(FEWEST_KEPT.max(4 * subspace.count()));
        if let Course::Isocline(isocline) = &mut self.course
            && isocline.finds_start_to_be_zero(place.state.length, subspace, pool.scope())
        {
            return Poll::Ready(Progress::Working);
        }
        if !norm(subspace.step).is_normal() {
            return Poll::Ready(Progress::Ended(Ending::NoProgress));
        }
        subspace.expand(subspace.step, place.trial);
        (self.stage, self.steps) = (Stage::Trial(place.aim(1.0)), self.steps + 1);
        Poll::Pending
    }

    fn renew(&mut self, space: &mut Workspace) -> Progress {
        if let Course::Isocline(_) = self.course {
            Isocline::save(space);
        }
        self.stage = Stage::Empty;
        Progress::Working
    }

    fn judge(&mut self, is_cut: bool, space: &mut Workspace) -> Progress {
        let (before, planned) = (*space.subspace.state, norm(space.subspace.step));
        let is_checked = self.care > Care::Trusting;
        let ruling = match space.place.state.is_defined {
            true => {
                take_in_trial(is_cut, space);
                match &mut self.course {
                    Course::Newton(newton) => newton.judge(space, planned),
                    Course::Isocline(isocline) => isocline.judge(space, is_cut),
                    Course::Orbit(_) if norm(space.subspace.step) < AIM * planned => {
                        return Progress::Ended(Ending::Bounds);
                    }
                    Course::Orbit(orbit) => orbit.judge(space),
                }
            }
            false => Ruling::Rejected,
        };
        if let Ruling::Rejected = ruling {
            (*space.subspace.state, self.failures) = (before, self.failures + 1);
            // A stale model is the likelier cause, so a step is shortened only once that is checked.
            if is_checked || !space.place.state.is_defined {
                match &mut self.course {
                    Course::Newton(newton) => newton.shorten(planned),
                    Course::Isocline(isocline) => isocline.shorten(),
                    Course::Orbit(orbit) if orbit.is_iterating(space.place.state.is_map) => {
                        return Progress::Ended(Ending::NotFinite);
                    }
                    Course::Orbit(orbit) => orbit.shorten(),
                }
            }
            self.care = if self.failures > 2 || self.care == Care::Strict { Care::Strict } else { Care::Checking };
            let cause = if space.place.state.is_defined { Ending::StepTooShort } else { Ending::NotFinite };
            return if self.failures > MOST_CUTS / 4 { Progress::Ended(cause) } else { Progress::Working };
        }
        let Workspace { place, subspace, pool, .. } = space;
        let (change, miss) = (pool.copy(subspace.answer), norm(surprise(subspace, pool)));
        add_scaled(change, -1.0, subspace.value);
        // The steps of a curve are nearly parallel, and their small differences would show only curvature.
        subspace.learn(change, if self.route() == Route::Newton { GAIN } else { 1.0 }, pool.scope());
        let Ruling::Accepted(is_predicted) = ruling else {
            (self.care, self.products) = (Care::Trusting, 0);
            return Progress::Arrived;
        };
        subspace.value.copy_from_slice(subspace.answer);
        place.accept();
        self.usual_miss = if self.care == Care::Strict { miss } else { self.usual_miss };
        // A slow direction that the model takes for a fast one spoils no step, but its part of X piles up.
        let is_piling_up = miss > CLEAR * self.usual_miss && miss > GAIN * norm(subspace.value);
        let care = if is_predicted { Care::Trusting } else { Care::Checking };
        (self.care, self.products, self.failures) = (if is_piling_up { Care::Strict } else { care }, 0, 0);
        let moved = norm(subspace.step);
        if !subspace.has_room(STEP_VECTORS, self.limit.unwrap_or(usize::MAX)) {
            self.renew(space);
        }
        Progress::Moved(moved)
    }
}

/// Writes the components of the answer, and of the step as the box has left it.
fn take_in_trial(is_cut: bool, Workspace { place, subspace, pool, .. }: &mut Workspace) {
    if is_cut {
        let ends = place.trial.iter().zip(&*place.point).zip(&*place.scales);
        subspace.spare().iter_mut().zip(ends).for_each(|(out, ((to, from), scale))| *out = (to - from) / scale);
        let step = subspace.take_in(None, pool);
        subspace.step.copy_from_slice(step);
    }
    let answer = subspace.take_in(Some(place.answer), pool);
    subspace.answer.copy_from_slice(answer);
}

/// What the model missed of the answer at the trial point.
pub(super) fn surprise<'p>(subspace: &super::subspace::Subspace, pool: &mut Pool<'p>) -> &'p mut [f64] {
    let miss = subspace.apply(subspace.step, pool);
    add_scaled(miss, 1.0, subspace.value);
    add_scaled(miss, -1.0, subspace.answer);
    miss
}
