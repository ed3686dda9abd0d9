//! Solves for the special points within a step, and audits each.
//!
//! A bracket is narrowed to two flanks, which stay clear of the point itself: where branches cross, nothing can be solved
//! there. A point is established if the flanks differ in stability, the test function between them is a straight line
//! that stands clear of its errors, and the field vanishes at its zero.

use super::archive::{End, Special, Verdict};
use super::node::{FLIP, Node, Test};
use super::solver::{Fault, Solver, Try, tried};
use super::tracer::Tracer;
use crate::numerics::{Pool, add_scaled, norm};
use crate::thresholds::{CAPTURE_RADIUS, CLEAR, DIP, GAIN, MOST_CUTS, NEAR, ROUNDING};

/// A step with more special points than this is cut.
const MOST_IN_STEP: usize = 8;
/// So it is after this many probes have failed.
const MOST_FAILURES: u32 = 3;
/// The flanks of a simple zero end up within this many resolutions of each other.
const FLANK_WIDTHS: f64 = 4.0;
/// A second Jacobian takes its differences as if the noise were this many times larger, which doubles their step.
const COARSER: f64 = 8.0;

impl Verdict {
    pub const fn plain(kind: Special) -> Self {
        Self { kind, is_established: true, is_smooth: true, frequency: None, is_supercritical: None, multiplicity: 1 }
    }
}

/// The first change of signature lies between `low` and `high`.
struct Bracket<'a> {
    low: Node<'a>,
    high: Node<'a>,
    along: usize,
}

/// What the zero between two flanks shows.
struct Reading {
    test: Test,
    /// The test at the flanks and at the zero, and its error.
    flanks: [f64; 2],
    middle: f64,
    error: f64,
    is_on_curve: bool,
}

impl Reading {
    fn rise(&self) -> f64 {
        (self.flanks[1] - self.flanks[0]).abs()
    }

    fn is_straight(&self) -> bool {
        self.middle.abs() <= DIP * self.rise() + self.error
    }
}

/// Where the line through values at 0 and 1 vanishes, or the parabola that also passes a third point.
fn root([a, b]: [f64; 2], third: Option<[f64; 2]>) -> f64 {
    let line = Some(a / (a - b)).filter(|root| root.is_finite()).map_or(0.5, |root| root.clamp(0.0, 1.0));
    let Some([place, value]) = third else { return line };
    let bend = (value - a - (b - a) * place) / (place * (place - 1.0));
    let improved = |t: f64| t - (a + t * (b - a + bend * (t - 1.0))) / (b - a + bend * (2.0 * t - 1.0));
    Some(improved(improved(line))).filter(|root| (0.0..=1.0).contains(root)).unwrap_or(line)
}

impl Solver<'_> {
    /// Probes beside the estimated zero, on the side of the farther flank.
    fn narrow(&mut self, bracket: &mut Bracket, resolution: f64, mut pool: Pool) -> Try {
        let (Bracket { low, high, along }, [mut outer, mut probe]) = (bracket, [(); 2].map(|()| self.node(&mut pool)));
        let (along, mut has_outer, mut failures, mut widths) = (*along, false, 0, [f64::INFINITY; 2]);
        for _ in 0..2 * MOST_CUTS {
            let (width, test) = (self.arc(low, high, along), low.change(high, self.shape).ok_or(Fault::Lost)?);
            if width <= FLANK_WIDTHS * resolution {
                return (self.turn(low, high, along) <= self.pace().turn).then_some(()).ok_or(Fault::Lost);
            }
            let value = |node: &Node| self.test(test, node, along)[0];
            let third =
                has_outer.then(|| [(outer.y[along] - low.y[along]) / (high.y[along] - low.y[along]), value(&outer)]);
            let zero = if width > 0.5 * widths[0] { 0.5 } else { root([value(low), value(high)], third) };
            let fraction = zero + libm::copysign(resolution / width, 0.5 - zero);
            // After a failure, the probe keeps farther away.
            let far_end = if zero <= 0.5 { 1.0 } else { 0.0 };
            low.between(
                high,
                along,
                fraction + (far_end - fraction) * f64::from(failures) / f64::from(MOST_FAILURES + 1),
                probe.y,
            );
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

    /// The test at a node that is not corrected, where the equations have these values.
    fn test_at(
        &mut self,
        test: Test,
        node: &mut Node,
        values: &[f64],
        bracket: &Bracket,
        mut pool: Pool,
    ) -> Try<[f64; 2]> {
        self.linearize(node.y, values, bracket.along, pool.scope())?;
        if self.state.locus.is_some() {
            self.examine(node, Some(&bracket.low), pool)?;
            return Ok(self.test(test, node, bracket.along));
        }
        self.find_spectrum(node, pool)?;
        if test != Test::Turn {
            return Ok(self.test(test, node, bracket.along));
        }
        // No tangent exists where branches cross. There an eigenvalue touches 0, so its square root stands in.
        let ([here, error], flanks) = (self.test(Test::Zero, node, bracket.along), [&bracket.low, &bracket.high]);
        let [size, turn] =
            [Test::Zero, Test::Turn].map(|test| flanks.map(|node| self.test(test, node, bracket.along)[0].abs()));
        let is_touching = here.abs() <= GAIN * size[0].max(size[1]) + error;
        Ok([if is_touching { 0.0 } else { turn[0] + turn[1] }, self.test(test, node, bracket.along)[1]])
    }

    /// Puts a node at the zero between the flanks. `step` gets the correction that the equations there ask for.
    fn read(
        &mut self,
        bracket: &Bracket,
        zero: &mut Node,
        [values, step]: [&mut [f64]; 2],
        mut pool: Pool,
    ) -> Try<Reading> {
        let Bracket { low, high, along } = bracket;
        let test = low.change(high, self.shape).ok_or(Fault::Lost)?;
        let [[a, a_error], [b, b_error]] = [low, high].map(|node| self.test(test, node, *along));
        zero.copy_from(low);
        // The factors are those of a flank, which are regular.
        if self.arrays.measured_at != low.y && self.arrays.measured_at != high.y {
            self.correct(zero.y, *along, NEAR, false, pool.scope())?;
        }
        self.factor(*along);
        low.between(high, *along, root([a, b], None), zero.y);
        self.clamp(zero.y);
        self.equations(zero.y, values, pool.scope())?;
        step.copy_from_slice(values);
        self.hold_totals(zero.y, step);
        self.cancel(step, pool.scope());
        let (width, precision) = (self.arc(low, high, *along), self.state.precision);
        let is_on_curve = self.clear_length(|j| step[j] / CLEAR) <= width * width + precision.tolerance();
        step.iter_mut().zip(&*self.arrays.floors).for_each(|(step, floor)| *step = step.abs() + floor);
        let [middle, error] = self.test_at(test, zero, values, bracket, pool)?;
        // Where two eigenvalues meet at the zero, their errors there say little of the test.
        let error =
            if error.is_finite() && matches!(test, Test::Growth(_)) { error } else { 0.0 }.max(a_error).max(b_error);
        Ok(Reading { test, flanks: [a, b], middle, error, is_on_curve })
    }

    fn classify(&self, Bracket { low, high, .. }: &Bracket, test: Test, zero: &Node) -> Verdict {
        let (a, b, is_map) = (low.facts.signature, high.facts.signature, self.family.is_map);
        let (multiplicity, has_turned) = (a.unstable.abs_diff(b.unstable), a.has_turned != b.has_turned);
        let critical = if let Test::Growth(place) = test {
            zero.values().get(place).map(|value| (*value, zero.errors[place]))
        } else {
            None
        };
        let (kind, frequency) = match (test, critical) {
            (Test::Double, _) => (Special::BogdanovTakens, None),
            (Test::Turn, _) if self.state.locus.is_some() => (Special::Cusp, None),
            (Test::Zero, _) if has_turned && multiplicity == 1 => (Special::Fold, None),
            (Test::Flip, _) => (Special::Flip, None),
            (_, Some(([real, imaginary], error)))
                if imaginary.abs() > CLEAR * error + real.abs() * f64::from(!is_map) =>
            {
                match is_map {
                    true => (Special::Torus, Some(libm::atan2(imaginary.abs(), 1.0 + real))),
                    false => (Special::Hopf, Some(imaginary.abs())),
                }
            }
            (_, Some(([real, _], _))) if is_map && real < 0.5 * FLIP => (Special::Flip, None),
            _ => (Special::Branch, None),
        };
        Verdict { frequency, multiplicity, ..Verdict::plain(kind) }
    }

    /// Narrows the bracket until its zero is plain. Writes that, with its errors.
    fn pin_down(&mut self, bracket: &mut Bracket, zero: &mut Node, errors: &mut [f64], mut pool: Pool) -> Try<Verdict> {
        let (precision, along, values) = (self.state.precision, bracket.along, pool.zeros(errors.len()));
        let mut resolution = precision.resolution().min(self.arc(&bracket.low, &bracket.high, along) / CLEAR);
        let mut earlier = None;
        let (mut reading, is_jump) = loop {
            self.narrow(bracket, resolution, pool.scope())?;
            let reading = self.read(bracket, zero, [values, errors], pool.scope())?;
            if reading.is_straight() && reading.is_on_curve {
                break (reading, false);
            }
            // A smooth test shrinks with the bracket, whatever the order of its zero.
            let size = reading.flanks[0].abs().min(reading.flanks[1].abs()).max(GAIN * reading.rise());
            let first = *earlier.get_or_insert(size);
            if resolution <= precision.shortest() {
                break (reading, size > GAIN * first);
            }
            resolution = (NEAR * resolution).max(precision.shortest());
        };
        (reading.is_on_curve || is_jump).then_some(()).ok_or(Fault::Lost)?;
        let (width, is_simple) = (self.arc(&bracket.low, &bracket.high, along), !is_jump && reading.is_straight());
        if is_simple && !precision.is_supplied && reading.test != Test::Turn && self.state.locus.is_none() {
            // Differences with another step show what the first ones got wrong.
            let noise = if precision.is_central() { COARSER * precision.noise } else { precision.noise };
            self.state.precision = super::precision::Precision { is_careful: true, noise, ..precision };
            let second = self.test_at(reading.test, zero, values, bracket, pool.scope());
            self.state.precision = precision;
            let [second, _] = second?;
            reading.error = reading.error.max((second - reading.middle).abs());
            reading.middle = if precision.is_central() { reading.middle } else { second };
        }
        let (mut verdict, slope) =
            (self.classify(bracket, reading.test, zero), (reading.flanks[1] - reading.flanks[0]) / width);
        let is_clear = reading.rise() > CLEAR * reading.error;
        let shift = if is_simple && is_clear { (-reading.middle / slope).clamp(-width, width) } else { 0.0 };
        let error = match () {
            () if !is_simple => width,
            // Nothing has corrected the straight line there.
            () if reading.test == Test::Turn => width * width + precision.accuracy() / width,
            () => reading.error / slope.abs() + CAPTURE_RADIUS * shift.abs(),
        };
        // One flank on the edge of stability tells only that the pair leaves it somewhere between.
        let is_one_sided =
            reading.flanks.iter().any(|flank| flank.abs() <= reading.error) && matches!(reading.test, Test::Growth(_));
        let error = if is_one_sided { error.max(width) } else { error }.min(1.0);
        for (j, out) in errors.iter_mut().enumerate() {
            let parts = [&bracket.low, &bracket.high].map(|node| self.part(node, j, along) * self.arrays.scales[j]);
            let place = root(reading.flanks, None);
            zero.tangent[j] = parts[0] + place * (parts[1] - parts[0]);
            let bend = (parts[1] - parts[0]).abs() * (error + shift.abs()) / width;
            *out += (error * zero.tangent[j].abs()).max(bend * error) + ROUNDING * zero.y[j].abs();
        }
        add_scaled(zero.y, shift, zero.tangent);
        self.clamp(zero.y);
        if is_jump {
            let kind = if verdict.kind == Special::Fold { Special::Fold } else { Special::Kink };
            return Ok(Verdict { is_smooth: false, ..Verdict::plain(kind) });
        }
        verdict.is_established =
            error <= NEAR && (is_clear || !is_simple || self.stands_clear(bracket, &reading, pool.scope())?);
        if let (Special::Hopf, Some(frequency), 2) = (verdict.kind, verdict.frequency, verdict.multiplicity) {
            let alike =
                zero.values().iter().filter(|value| norm(&[value[0], value[1] - frequency]) <= DIP * DIP * frequency);
            if alike.count() == 1 && verdict.is_established && !self.shape.is_matrix_free() {
                verdict.is_supercritical = self.is_supercritical(zero.y, frequency, pool)?;
            }
        }
        Ok(verdict)
    }

    /// Whether a test that rises slowly has clear and opposite signs a little way off.
    fn stands_clear(&mut self, Bracket { low, high, along }: &Bracket, reading: &Reading, mut pool: Pool) -> Try<bool> {
        let (mut probe, mut signs) = (self.node(&mut pool), 1.0);
        for (flank, way) in [(low, -NEAR), (high, NEAR)] {
            probe.y.copy_from_slice(flank.y);
            add_scaled(probe.y, way * self.arrays.scales[*along] / flank.tangent[*along].abs(), flank.tangent);
            let has_landed = tried(self.land(&mut probe, flank, *along, NEAR, pool.scope()))?.is_some();
            let [value, error] = if has_landed { self.test(reading.test, &probe, *along) } else { [0.0; 2] };
            signs *= if value.abs() > 2.0 * error.max(reading.error) { libm::copysign(1.0, value) } else { 0.0 };
        }
        Ok(signs < 0.0)
    }
}

impl Tracer<'_> {
    /// Lists a special point. One that two curves share is listed once, with the smaller error.
    pub fn list(&mut self, node: &Node, errors: &[f64], verdict: Verdict) -> Try {
        let (solver, archive) = (&self.solver, self.ledger.read());
        let is_shared = matches!(verdict.kind, Special::Branch | Special::BogdanovTakens);
        let twin = (0..archive.counts.specials).find(|&place| {
            let (stored, old, _) = archive.special(place);
            let reach = |j: usize| {
                errors[j]
                    + old.errors[j]
                    + solver.state.precision.resolution() * stored.scales[j].min(solver.arrays.scales[j])
            };
            is_shared
                && old.kind == verdict.kind
                && (0..errors.len()).all(|j| solver.gap(j, node.y[j], stored.y[j]).abs() <= reach(j))
        });
        let mut verdict = verdict;
        if let Some((_, old, multiplicity)) = twin.map(|place| archive.special(place)) {
            if (!old.is_established, solver.length(old.errors)) <= (!verdict.is_established, solver.length(errors)) {
                return Ok(());
            }
            verdict.multiplicity = verdict.multiplicity.max(multiplicity);
        }
        let place = twin.unwrap_or(archive.counts.specials);
        self.ledger.list(place, solver.stored(node), errors, verdict).map_err(Fault::Over)
    }

    /// Moves past each special point on the way to a node. Returns why the curve ends at one, if it does.
    pub fn pass(&mut self, end: &Node, along: usize, mut pool: Pool) -> Try<Option<End>> {
        let ([low, high, mut zero], errors) = ([(); 3].map(|()| self.solver.node(&mut pool)), pool.zeros(end.y.len()));
        let mut bracket = Bracket { low, high, along };
        for _ in 0..MOST_IN_STEP {
            if self.current.change(end, self.solver.shape).is_none() {
                return Ok(None);
            }
            bracket.low.copy_from(&self.current);
            bracket.high.copy_from(end);
            let verdict = self.solver.pin_down(&mut bracket, &mut zero, errors, pool.scope())?;
            let kind = self.solver.state.locus.map(|locus| locus.kind);
            let is_last = verdict.kind == Special::BogdanovTakens && kind != Some(Special::Fold);
            self.move_to(&bracket.low)?;
            zero.facts.signature.unstable =
                bracket.low.facts.signature.unstable.min(bracket.high.facts.signature.unstable);
            zero.facts.is_upright = false;
            self.ledger.push(self.solver.stored(&zero)).map_err(Fault::Over)?;
            // A curve of tori also ends where its multipliers meet at −1.
            let is_flip = is_last
                && self.solver.state.locus.is_some_and(|locus| kind == Some(Special::Torus) && locus.pitch > -FLIP);
            if !is_flip && (kind.is_none() || verdict.is_smooth) {
                self.list(&zero, errors, verdict)?;
            }
            if is_last {
                return Ok(Some(End::Resonance));
            }
            self.move_to(&bracket.high)?;
        }
        Err(Fault::Lost)
    }
}
