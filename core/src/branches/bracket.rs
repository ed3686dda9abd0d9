//! Narrows the way between two nodes to the flanks of the first special point on it.
//!
//! The flanks stay clear of the point itself: where branches cross, nothing can be solved there.

use super::node::Node;
use super::solver::{Fault, Solver, Try, tried};
use crate::numerics::Pool;
use crate::thresholds::{CAPTURE_RADIUS, MOST_CUTS};
use core::mem::discriminant;

/// The step is cut after this many probes in a row have failed.
const MOST_FAILURES: u32 = 3;
/// The flanks end up within this many resolutions of each other.
const FLANK_WIDTHS: f64 = 4.0;

/// The first change of signature lies between `low` and `high`. Places are measured along one unknown.
pub(super) struct Bracket<'a> {
    pub low: Node<'a>,
    pub high: Node<'a>,
    pub along: usize,
}

/// Where the line through values at 0 and 1 vanishes, or the parabola that also passes a third point.
pub(super) fn root([a, b]: [f64; 2], third: Option<[f64; 2]>) -> f64 {
    let line = Some(a / (a - b)).filter(|root| root.is_finite()).map_or(0.5, |root| root.clamp(0.0, 1.0));
    let Some([place, value]) = third else { return line };
    let bend = (value - a - (b - a) * place) / (place * (place - 1.0));
    let improved = |t: f64| t - (a + t * (b - a + bend * (t - 1.0))) / (b - a + bend * (2.0 * t - 1.0));
    Some(improved(improved(line))).filter(|root| (0.0..=1.0).contains(root)).unwrap_or(line)
}

impl Solver<'_> {
    /// Probes beside the estimated zero, on the side of the farther flank. Returns the slope that the last test had over
    /// the widest bracket.
    pub fn narrow(&mut self, bracket: &mut Bracket, resolution: f64, mut pool: Pool) -> Try<f64> {
        let (Bracket { low, high, along }, [mut outer, mut probe]) = (bracket, [(); 2].map(|()| self.node(&mut pool)));
        let (along, mut has_outer, mut failures, mut widths) = (*along, false, 0, [f64::INFINITY; 2]);
        let mut widest = None;
        for _ in 0..2 * MOST_CUTS {
            let (width, test) = (self.arc(low, high, along), low.change(high, self.shape).ok_or(Fault::Lost)?);
            let value = |node: &Node| self.test(test, node, along)[0];
            let ends @ [a, b] = [value(low), value(high)];
            widest = widest.filter(|&(kind, _)| kind == discriminant(&test));
            let (_, slope) = *widest.get_or_insert((discriminant(&test), (b - a).abs() / width));
            if width <= FLANK_WIDTHS * resolution {
                return (self.turn(low, high, along) <= self.pace().turn).then_some(slope).ok_or(Fault::Lost);
            }
            let third =
                has_outer.then(|| [(outer.y[along] - low.y[along]) / (high.y[along] - low.y[along]), value(&outer)]);
            let zero = if width > 0.5 * widths[0] || a * b > 0.0 { 0.5 } else { root(ends, third) };
            let fraction = zero + libm::copysign(resolution / width, 0.5 - zero);
            // After a failure, the probe keeps farther away.
            let retreat = (f64::from(zero <= 0.5) - fraction) * f64::from(failures) / f64::from(MOST_FAILURES + 1);
            low.between(high, along, fraction + retreat, probe.y);
            let has_landed = tried(self.land(&mut probe, low, along, CAPTURE_RADIUS * width, pool.scope()))?.is_some();
            if !has_landed || self.turn(low, &probe, along).max(self.turn(&probe, high, along)) > 2.0 * self.pace().turn
            {
                failures += 1;
                (failures < MOST_FAILURES).then_some(()).ok_or(Fault::Lost)?;
                continue;
            }
            let replaced = if low.change(&probe, self.shape).is_none() { &mut *low } else { &mut *high };
            outer.copy_from(replaced);
            replaced.copy_from(&probe);
            (has_outer, failures, widths) = (true, 0, [widths[1], width]);
        }
        Err(Fault::Lost)
    }
}
