//! One leg: from a start, along a course, to a known site or through the audit to a new one.

use super::audit::{Audit, Finding, Verdict};
use super::isocline::Isocline;
use super::lengths::{largest, separation};
use super::magnitudes::Magnitudes;
use super::newton::Newton;
use super::orbit::Orbit;
use super::place::PlaceState;
use super::precision::{Ladder, Precision};
use super::sites::{Entry, Sites};
use super::storage::Workspace;
use super::subspace::SubspaceState;
use super::walk::{Course, Progress, Walk};
use crate::equilibrium::Doubt;
use crate::error::Ending;
use crate::numerics::{Random, normalize};
use crate::settings::Settings;
use crate::thresholds::{CAPTURE_RADIUS, CLEAR, GAIN, NEAR, UNCERTAINTIES};
use crate::trace::Route;
use core::task::{Poll, ready};

/// How far a set of zeros is looked for on its two sides, as fractions of the length. They differ, so that other zeros
/// can hardly stand at both by chance.
const SIDES: [f64; 2] = [0.2, -0.06];

/// How a leg begins. Its start is the trial point, and a heading is the long tangent.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Departure {
    Newton,
    /// Through the start: along the heading, or else towards falling |X| times `sense`.
    Isocline {
        has_heading: bool,
        sense: f64,
    },
    /// The isocline that leaves a zero along the heading.
    Leaving,
    /// For at most this many steps.
    Orbit(u32),
}

#[derive(Clone, Copy)]
pub(super) struct Order {
    pub departure: Departure,
    /// The site that it leaves.
    pub from: Option<usize>,
    /// The size of the features around the start, if that is known, and how many lengths away a path has escaped.
    pub radius: Option<f64>,
    pub horizon: f64,
    pub most_steps: u64,
    /// The fraction of X that its first linear solve may leave.
    pub leftover: f64,
}

#[derive(Clone, Copy)]
pub(super) enum Outcome {
    Known(usize),
    Established(usize, Verdict),
    Doubted(Doubt),
    Ended(Ending),
}

pub(super) enum News {
    Working,
    Moved,
    /// The scales have changed, which voids what other legs have under way.
    Rescaled,
    Over(Outcome),
}

#[derive(Clone, Copy)]
enum Stage {
    Asking,
    Starting,
    Ladder(Ladder),
    Magnitudes(Magnitudes),
    Walking(Walk),
    Auditing(Audit),
}

/// What the audit of a site has sent Newton's method out for.
#[derive(Clone, Copy, PartialEq)]
enum Errand {
    None,
    /// To finish a point at which it had stopped too early.
    Polishing,
    Polished,
    /// To find another zero this far from a singular one. Zeros on both sides show a set of them.
    Side(f64),
    OnSet,
}

#[derive(Clone, Copy)]
pub(super) struct Leg {
    pub order: Order,
    stage: Stage,
    /// The site that it has proposed.
    pub site: Option<usize>,
    errand: Errand,
    rescalings: u32,
    /// What it followed at first, and how far. Then how far Newton's method has gone.
    pub route: Route,
    pub arc: f64,
    polished: f64,
    /// Whether its first course has arrived at a zero, so that a link joins its two ends.
    has_arrived: bool,
    /// Whether the zero seemed too close to its start for an isocline.
    pub is_unmoved: bool,
    pub steps: u64,
}

/// The states that a leg's workspace borrows.
#[derive(Clone, Copy, Default)]
pub(super) struct Held {
    pub place: PlaceState,
    pub subspace: SubspaceState,
}

pub(super) struct Context<'a, 'b> {
    pub space: Workspace<'a>,
    pub sites: &'b mut Sites<&'a mut [f64]>,
    pub settings: &'b Settings,
    pub random: Random,
}

impl Leg {
    pub fn new(order: Order) -> Self {
        let route = match order.departure {
            Departure::Newton => Route::Newton,
            Departure::Orbit(_) => Route::Flow,
            _ => Route::Isocline,
        };
        Self {
            order,
            stage: Stage::Asking,
            site: None,
            errand: Errand::None,
            rescalings: 0,
            route,
            arc: 0.0,
            polished: 0.0,
            has_arrived: false,
            is_unmoved: false,
            steps: 0,
        }
    }

    /// Whether the site at which it ended is the end of its curve too.
    pub fn is_linked(&self) -> bool {
        let radius = self.order.radius.unwrap_or(self.arc);
        self.has_arrived
            && self.polished <= if self.route == Route::Flow { GAIN * self.arc.min(radius) } else { self.arc }
    }

    /// Whether its start counts as the zero at which it ended.
    pub fn began_at_zero(&self, radius: f64) -> bool {
        self.is_unmoved && self.polished <= 2.0 * NEAR * radius
    }

    pub fn resume(&mut self, context: &mut Context) -> Poll<News> {
        let Context { space, random, .. } = context;
        self.stage = match &mut self.stage {
            Stage::Asking => {
                space.place.confine();
                self.stage = Stage::Starting;
                return Poll::Pending;
            }
            Stage::Starting if !space.place.state.is_defined => return self.end(Ending::NotFinite),
            Stage::Starting => {
                space.place.accept();
                match self.errand {
                    Errand::Side(_) => self.newton(context),
                    Errand::None if space.place.state.precision.spacing > 0.0 => self.depart(context),
                    _ => Stage::Magnitudes(Magnitudes::new(&space.place)),
                }
            }
            Stage::Magnitudes(magnitudes) => match ready!(magnitudes.resume(space, random)) {
                true => return Poll::Ready(self.rescale(context)),
                false => Stage::Ladder(Ladder::default()),
            },
            Stage::Ladder(ladder) => match (ready!(ladder.resume(space, random)), self.site) {
                (false, Some(_)) => return Poll::Ready(News::Over(Outcome::Doubted(Doubt::Noise))),
                (false, None) => return self.end(Ending::Rough),
                (true, Some(_)) => self.audit(context.settings),
                (true, None) => {
                    self.stage = self.depart(context);
                    return Poll::Ready(News::Moved);
                }
            },
            Stage::Walking(walk) => {
                let (before, progress) = (walk.steps, walk.resume(space));
                self.steps += walk.steps - before;
                let walk = *walk;
                return self.follow(walk, ready!(progress), context);
            }
            Stage::Auditing(audit) => match ready!(audit.resume(space, random)) {
                Ok(Finding::Working) => return Poll::Ready(News::Working),
                Ok(Finding::Unconverged) => {
                    self.errand = Errand::Polishing;
                    self.newton(context)
                }
                Ok(Finding::Zero(Verdict { is_singular: true, .. })) | Err(Doubt::Stability | Doubt::Noise)
                    if matches!(space.place.state.precision, Precision { is_noisy: true, central: None, .. }) =>
                {
                    space.place.set_precision(space.place.state.precision.centered(space.place.size()[1].max(1.0)));
                    self.audit(context.settings)
                }
                Ok(Finding::Zero(verdict)) => return Poll::Ready(self.conclude(verdict, context)),
                Err(doubt) => return Poll::Ready(News::Over(Outcome::Doubted(doubt))),
            },
        };
        Poll::Ready(News::Working)
    }

    fn end(&self, ending: Ending) -> Poll<News> {
        Poll::Ready(News::Over(match self.errand {
            Errand::None => Outcome::Ended(ending),
            Errand::Polishing | Errand::Polished => Outcome::Doubted(Doubt::Noise),
            Errand::Side(_) | Errand::OnSet => Outcome::Doubted(Doubt::Isolation),
        }))
    }

    fn audit(&self, settings: &Settings) -> Stage {
        Stage::Auditing(Audit::new(settings.eigenvalues, self.errand == Errand::None && settings.tolerance.is_none()))
    }

    fn radius(&self, space: &Workspace) -> f64 {
        self.order.radius.unwrap_or(space.place.state.length)
    }

    fn newton(&self, Context { space, settings, .. }: &Context) -> Stage {
        let radius = 0.5 * self.radius(space);
        let newton = if self.errand == Errand::None {
            Newton::new(radius, settings.tolerance)
        } else {
            Newton::thorough(radius)
        };
        Stage::Walking(Walk::new(Course::Newton(newton), f64::MAX, self.order.leftover))
    }

    fn depart(&self, context: &mut Context) -> Stage {
        let space = &mut context.space;
        let [size, _] = space.place.size();
        // At 0 the field's features are taken to be as wide as a change of every variable by its scale.
        let fresh = if size >= 1.0 { size } else { libm::sqrt(space.kept.len() as f64) };
        space.place.state.length = if space.place.state.length > 0.0 { space.place.state.length } else { fresh };
        let course = match self.order.departure {
            Departure::Newton => return self.newton(context),
            Departure::Isocline { has_heading, sense } => {
                space.kept.copy_from_slice(space.place.point);
                Course::Isocline(Isocline::through(has_heading, sense, self.radius(space)))
            }
            Departure::Leaving => Course::Isocline(Isocline::leaving(self.radius(space))),
            Departure::Orbit(steps) => Course::Orbit(Orbit::new(space, steps)),
        };
        let longest = context.settings.step_length.map_or(f64::MAX, |longest| longest / largest(space.place.scales));
        Stage::Walking(Walk::new(course, longest, self.order.leftover))
    }

    /// Measures anew in the new scales, and goes on from the point by Newton's method if it had arrived.
    fn rescale(&mut self, Context { space, sites, .. }: &mut Context) -> News {
        /// A point whose variables keep turning out smaller lies at a root of infinite slope.
        const MOST_RESCALINGS: u32 = 6;
        self.rescalings += 1;
        if self.rescalings > MOST_RESCALINGS {
            return News::Over(self.site.map_or(Outcome::Ended(Ending::Rough), |_| Outcome::Doubted(Doubt::Noise)));
        }
        if let Some(site) = self.site.take() {
            sites.set(site, Entry::Radius, 0.0);
            self.order.departure = Departure::Newton;
        }
        space.place.trial.copy_from_slice(space.place.point);
        (space.place.state.precision.spacing, self.stage, self.errand) = (0.0, Stage::Asking, Errand::None);
        News::Rescaled
    }

    fn follow(&mut self, mut walk: Walk, progress: Progress, context: &mut Context) -> Poll<News> {
        let Context { space, sites, settings, .. } = context;
        let is_newton = walk.route() == Route::Newton;
        match progress {
            Progress::Ended(ending) => return self.end(ending),
            Progress::Working if walk.steps > self.order.most_steps => return self.end(Ending::Steps),
            Progress::Working => {}
            Progress::Moved(distance) if self.errand == Errand::Polishing => self.polished += distance,
            Progress::Moved(_) if self.errand != Errand::None => {}
            Progress::Moved(distance) => {
                *(if is_newton { &mut self.polished } else { &mut self.arc }) += distance;
                let (place, fraction) = (&space.place, if is_newton { CAPTURE_RADIUS } else { NEAR });
                let known = sites.near(place.point, fraction, self.order.from.filter(|_| !is_newton), place.scales);
                // An orbit may pass close by a saddle.
                let ends_here = |&site: &usize| walk.route() != Route::Flow || sites.get(site, Entry::IsSink) > 0.0;
                if let Some(site) = known.filter(ends_here) {
                    self.has_arrived |= !is_newton;
                    return Poll::Ready(News::Over(Outcome::Known(site)));
                }
                let is_closed = matches!(self.order.departure, Departure::Isocline { .. })
                    && !is_newton
                    && self.arc > CLEAR * distance
                    && separation(place.point, space.kept, place.scales) < distance.min(CAPTURE_RADIUS * self.arc);
                return match () {
                    () if settings.max_length.is_some_and(|most| self.arc * largest(place.scales) > most) => {
                        self.end(Ending::Length)
                    }
                    () if is_closed => self.end(Ending::Closed),
                    () if place.size()[0] > self.order.horizon * place.state.length => self.end(Ending::Escaped),
                    () => Poll::Ready(News::Moved),
                };
            }
            Progress::Arrived if !is_newton => {
                (self.has_arrived, self.is_unmoved) = match walk.course {
                    Course::Orbit(orbit) => (orbit.has_settled(), false),
                    Course::Isocline(isocline) => (true, isocline.is_unmoved()),
                    Course::Newton(_) => (false, false),
                };
                walk.polish(Newton::new(GAIN * self.radius(space), settings.tolerance), space);
                self.stage = Stage::Walking(walk);
            }
            Progress::Arrived => return self.propose(context),
        }
        Poll::Ready(News::Working)
    }

    /// Newton's method has converged.
    fn propose(&mut self, Context { space, sites, .. }: &mut Context) -> Poll<News> {
        let place = &mut space.place;
        if let (Errand::Side(side), Some(site)) = (self.errand, self.site) {
            let reach = separation(place.point, sites.point(site), place.scales) / (side.abs() * place.state.length);
            if !((0.5..1.5).contains(&reach) && place.is_nearly_at_rest()) {
                return self.end(Ending::NoProgress);
            }
            self.errand = if side > 0.0 { Errand::Side(SIDES[1]) } else { Errand::OnSet };
            self.leave_set(sites.point(site), space);
            return Poll::Ready(News::Working);
        }
        if let Some(polished) = self.site.take() {
            sites.set(polished, Entry::Radius, 0.0);
            self.errand = Errand::Polished;
        }
        if let Some(site) = sites.near(place.point, CAPTURE_RADIUS, None, place.scales) {
            return Poll::Ready(News::Over(Outcome::Known(site)));
        }
        place.state.length = place.state.length.max(place.size()[0]);
        self.site = sites.add(place.point, NEAR * place.state.length);
        self.stage = Stage::Magnitudes(Magnitudes::new(place));
        Poll::Ready(if self.site.is_none() { News::Over(Outcome::Ended(Ending::Capacity)) } else { News::Working })
    }

    /// Starts again from the singular zero, or from beside it along the long bearing.
    fn leave_set(&mut self, zero: &[f64], Workspace { place, bearing, .. }: &mut Workspace) {
        let side = if let Errand::Side(side) = self.errand { side } else { 0.0 };
        place.point.copy_from_slice(zero);
        place.trial.copy_from_slice(bearing);
        place.aim(side * place.state.length);
        self.stage = Stage::Asking;
    }

    fn conclude(&mut self, verdict: Verdict, context: &mut Context) -> News {
        let (Context { space, sites, .. }, Some(site)) = (context, self.site) else { return News::Working };
        if verdict.is_singular && self.errand != Errand::OnSet {
            // Far beyond the start's size, a force that has faded below its rounding error looks just the same.
            if space.place.size()[1] > UNCERTAINTIES
                && space.place.bounds.iter().all(|[low, high]| (high - low).is_infinite())
            {
                return News::Over(Outcome::Doubted(Doubt::Faded));
            }
            normalize(space.subspace.step);
            space.subspace.expand(space.subspace.step, space.bearing);
            self.errand = Errand::Side(SIDES[0]);
            self.leave_set(sites.point(site), space);
            return News::Working;
        }
        News::Over(Outcome::Established(site, verdict))
    }
}
