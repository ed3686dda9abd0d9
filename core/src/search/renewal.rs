//! Finds the scales anew where Newton's method or the flow has gone far from the start.

use super::setup::Setup;
use super::state::Engine;
use crate::coordinates::renewed_range;
use crate::error::Ending;
use crate::methods::Step;
use crate::numerics::multiply;
use crate::settings::Scheme;
use crate::trace::{Route, StepState};

impl Engine<'_> {
    /// Starts a new calibration where Newton's method or the flow stands, if that is so far from the last one that its
    /// scales may be wrong here.
    pub fn renews_scales(&mut self) -> Step<bool> {
        /// The factor by which a range is then expected to have changed.
        const FAR: f64 = 100.0;
        /// Enough to cross any span of sizes and return, and to end a run to infinity.
        const MOST_RENEWALS: u32 = 24;
        /// The flow takes many more steps to get as far.
        const MOST_FLOW_RENEWALS: u32 = 8;
        let (path, run) = (&mut self.path, &mut *self.run);
        let is_between_steps = run.answered().is_none() && self.method.is_between_steps();
        if !is_between_steps || !run.plan.signature.is_flat() || run.plan.settings.scheme == Scheme::Paper {
            return Ok(false);
        }
        let (scales, start) = (path.coordinates.scales(), path.coordinates.origin());
        let is_far = |(j, first): (usize, f64)| {
            let [now, then] = [path.point[j], path.origin[j]].map(|x| renewed_range(first, x * scales[j], start[j]));
            now.max(then) > FAR * now.min(then)
        };
        if !(path.state.route != Route::Isocline
            && run.plan.settings.radius.is_none()
            && self.guess.ranges(&run.routes).enumerate().any(is_far))
        {
            return Ok(false);
        }
        run.routes.renewals += 1;
        let route = path.state.route;
        if run.routes.renewals > if route == Route::Flow { MOST_FLOW_RENEWALS } else { MOST_RENEWALS } {
            return Err(Ending::Escaped);
        }
        self.renew_scales();
        Ok(true)
    }

    /// Starts a new calibration where the path stands.
    pub fn renew_scales(&mut self) {
        let (path, run) = (&mut self.path, &mut *self.run);
        let (route, length, shown_arc) = (path.state.route, run.routes.length, path.state.shown_arc);
        *path.state = StepState {
            route,
            length,
            arc: path.state.arc,
            shown_arc,
            horizon: path.state.horizon,
            ..StepState::default()
        };
        multiply(path.point, path.coordinates.scales());
        multiply(path.tangent, path.coordinates.scales());
        (run.map.setup, run.map.is_renewing) = (Setup::Unbegun, true);
        self.method.restart(&run.plan.settings);
    }
}
