//! Whether a step is short enough: for the curve to look right, and for no special point to hide within it.
//!
//! Two special points within one step cancel in the signs. They still show in the slopes before it.

use super::node::{Node, Test};
use super::tracer::Tracer;
use crate::nonlinear::{Controller, Estimate, Ruling};
use crate::numerics::Cubic;
use crate::thresholds::{AIM, CLEAR};

/// A straight line between two points may miss the curve by this fraction of the diagram's size.
const SAGITTA: f64 = 0.006;
/// The stable eigenvalues that are watched, beside the unstable ones.
const WATCHED: usize = 8;
/// A step is too long if a test would pass 0 within it, were it bent this many times as much as it seems to be.
const BENDS: f64 = 3.0;

/// A test at the node before, which lies at `place`, and at the ends of the step, which lie at 0 and 1.
struct Course {
    place: f64,
    values: [f64; 3],
    error: f64,
}

impl Course {
    /// Where the line through the first two values ends, and the error of that.
    fn foretold(&self) -> [f64; 2] {
        let [before, start, _] = self.values;
        [start + (before - start) / self.place, CLEAR * self.error * (1.0 - 1.0 / self.place)]
    }

    /// By how much that line misses, as a fraction of the test's distance from 0.
    fn surprise(&self) -> f64 {
        let ([_, start, end], [foretold, error]) = (self.values, self.foretold());
        Some((end - foretold).abs() / (start.abs().max(end.abs()) + error))
            .filter(|ratio| ratio.is_finite())
            .unwrap_or(0.0)
    }

    /// Whether it may pass 0 and return. Where one eigenvalue leaves as another enters, the greatest does so in a V.
    fn dips(&self) -> bool {
        let ([_, start, end], [foretold, error]) = (self.values, self.foretold());
        let bend = BENDS * (end - foretold) / (1.0 - self.place);
        let lowest = 0.5 - 0.5 * (end - start) / bend;
        let is_bent =
            (0.0..1.0).contains(&lowest) && (start + lowest * (end - start + bend * (lowest - 1.0))) * start < 0.0;
        start * end > 0.0 && (end - foretold).abs() > error && (is_bent || foretold * start < 0.0)
    }
}

impl Tracer<'_> {
    /// The courses of the tests that are watched over a step of this length.
    fn courses<'s>(&'s self, next: &'s Node, along: usize, arc: f64) -> impl Iterator<Item = Course> + 's {
        let (solver, nodes) = (&self.solver, [&self.previous, &self.current, next]);
        let count = match solver.state.locus {
            Some(_) => 2,
            None => nodes
                .iter()
                .map(|node| node.facts.count)
                .fold(self.current.facts.signature.unstable as usize + WATCHED, usize::min),
        };
        let place = self.behind(along, arc).filter(|_| nodes.iter().all(|node| !node.facts.is_upright));
        (0..count).filter_map(move |i| {
            let each = nodes.map(|node| match solver.state.locus {
                Some(_) => solver.test([Test::Double, Test::Turn][i], node, along),
                None => [solver.growth(node, i), node.errors[i]],
            });
            Some(Course { place: place?, values: each.map(|[value, _]| value), error: each[1][1].max(each[2][1]) })
        })
    }

    /// The tangents show the parameter's own slopes.
    fn turns_twice(&self, next: &Node, along: usize, arc: f64) -> bool {
        let (solver, n) = (&self.solver, self.solver.shape.n);
        let [from, to] = [&self.current, next].map(|node| arc * solver.part(node, n, along) * solver.arrays.scales[n]);
        let is_clear = from.abs().max(to.abs()) > CLEAR * solver.arrays.floors[n]
            && !self.current.facts.is_upright
            && !next.facts.is_upright;
        solver.state.locus.is_none()
            && is_clear
            && Cubic::new(self.current.y[n], from, next.y[n], to).extrema().count() == 2
    }

    pub fn rule(&self, next: &Node, along: usize) -> Ruling {
        let (solver, pace, arrays) = (&self.solver, self.solver.pace(), &self.solver.arrays);
        let arc = solver.arc(&self.current, next, along);
        let sagitta = solver.most(|j| {
            let extent = arrays.extents[j][1].max(next.y[j]) - arrays.extents[j][0].min(next.y[j]);
            let bend = solver.part(next, j, along) - solver.part(&self.current, j, along);
            0.125 * arc * bend * arrays.scales[j] / (extent / arrays.scales[j]).max(pace.least_extent)
        });
        // A test that jumps or only touches 0 is passed in the end. On the side branch of a pitchfork, the turn shows that.
        let has_turned = self.current.facts.signature.has_turned != next.facts.signature.has_turned;
        let is_watched = arc > CLEAR * solver.state.precision.resolution();
        let courses = || self.courses(next, along, arc).filter(|_| is_watched && !has_turned);
        let surprise =
            courses().filter(|_| solver.state.locus.is_none()).map(|course| course.surprise()).fold(0.0, f64::max);
        let ruling = Controller::EMBEDDED.rule(&[
            Estimate { error: solver.turn(&self.current, next, along) / pace.turn, aim: AIM * AIM, order: 1.0 },
            Estimate { error: sagitta / SAGITTA, aim: AIM * AIM, order: 2.0 },
            Estimate { error: surprise, aim: AIM * AIM, order: 2.0 },
        ]);
        match ruling {
            Ruling::Accepted(_)
                if courses().any(|course| course.dips()) || (is_watched && self.turns_twice(next, along, arc)) =>
            {
                Ruling::Rejected(0.5)
            }
            ruling => ruling,
        }
    }
}
