//! Isoclines, orbits and Newton's method where the manifold and the field are both functions.

use super::{Choice, Context, Mode, Outcome, Resume, Step};
use crate::audit::{Audit, Conclusion, Venue};
use crate::dimensions::Dimensions;
use crate::geometry::{ExactChart, Fault, KnownSurface, Surface};
use crate::numerics::Pool;
use crate::settings::Settings;
use crate::trace::{
    LookForZero, Route, StepContext, advance, depart, measure_length, newton_step, optional, step_space,
};

/// For a manifold and a field that are functions. Each step makes an exact chart around the path's point.
#[derive(Clone)]
#[non_exhaustive]
pub struct Exact;

impl Exact {
    pub(crate) const fn space(dimensions: Dimensions) -> usize {
        KnownSurface::len(dimensions) + step_space(dimensions) + Audit::space(dimensions)
    }
}

impl Choice for Exact {
    const MODE: Option<Mode> = Some(Mode::Exact);

    fn new(_: Mode, _: &Settings) -> Self {
        Self
    }

    fn chosen(&self) -> &dyn Resume {
        self
    }

    fn chosen_mut(&mut self) -> &mut dyn Resume {
        self
    }
}

impl Resume for Exact {
    fn resume(&mut self, context: Context, mut pool: Pool) -> Step<Outcome> {
        let Context { system, settings, budget, path, finding, reversed, reports_start, .. } = context;
        if path.state.has_departed {
            budget.take_step()?;
        }
        budget.evaluate(|budget| {
            if !path.state.has_departed && settings.radius.is_none() {
                let mut pool = pool.scope();
                let surface = KnownSurface::around(system, path.point, path.u, path.state.length, &mut pool)?;
                path.state.length = measure_length(&ExactChart::new(&surface, system, budget)?, path, pool)?;
            }
            let mut pool = pool.scope();
            let surface = KnownSurface::around(system, path.point, path.u, path.state.length, &mut pool)?;
            let (chart, venue) =
                (ExactChart::new(&surface, system, budget)?, Venue { system, surface: &surface, budget });
            // Evaluations need no request here, so a zero is audited at once.
            let look_for_zero: LookForZero = &|(u, jet), _, proposal, finding, mut pool| {
                let embedded = surface.embed(u, &mut jet.frame, pool.scope());
                let audit = Audit::new(proposal, settings);
                match optional(embedded.and_then(|()| audit.run(venue, jet.frame.point, u, finding, pool)))? {
                    Some(Conclusion::BrokenTotal) => Err(Fault::BrokenTotal),
                    conclusion => Ok(conclusion == Some(Conclusion::Established)),
                }
            };
            let step = StepContext { chart: &chart, settings, radius: None, look_for_zero };
            if !path.state.has_departed {
                let is_at_rest = depart(step, path, finding, reversed, pool)?;
                path.state.has_departed = true;
                Ok(Outcome::Moved { has_found: is_at_rest && reports_start })
            } else if path.state.route == Route::Newton {
                Outcome::of(newton_step(step, path, finding, pool)?)
            } else {
                Outcome::of(advance(step, path, finding, pool)?)
            }
        })
    }

    fn held_len(&self, _: Dimensions, _: usize) -> usize {
        0
    }

    fn restart(&mut self, _: &Settings) {}

    fn is_between_steps(&self) -> bool {
        true
    }
}
