//! Solves for the special point between two flanks, and decides what may be claimed of it.
//!
//! It is established if the field vanishes at the zero of its test, and the test has clear and opposite signs beside it.
//! The test's error is measured: by a second Jacobian at a point that is moved within its errors, and with another step.

use super::archive::{Special, Verdict};
use super::bracket::{Bracket, root};
use super::node::{FLIP, Node, Test, nearest};
use super::solver::{Fault, Solver, Try, tried};
use crate::numerics::{Pool, add_scaled, distance, generic_wave};
use crate::thresholds::{CAPTURE_RADIUS, CLEAR, DIP, GAIN, NEAR, ROUNDING, SIX_DIGITS, SLIGHT, UNCERTAINTIES};

/// Narrowing by this factor leaves a zero of the third order well below half of its slope.
const SLOPE_CUT: f64 = 0.2;

impl Verdict {
    pub const fn at_kink(kind: Special) -> Self {
        Self { kind, is_established: true, is_smooth: false, frequency: None, is_supercritical: None, multiplicity: 1 }
    }
}

/// What the zero between two flanks shows.
struct Reading {
    test: Test,
    /// The test at the flanks and at the zero, and its error.
    flanks: [f64; 2],
    middle: f64,
    error: f64,
    /// How much other Jacobians move it, if that is measured.
    change: f64,
    /// The way between the flanks, and from the zero to the curve.
    width: f64,
    offset: f64,
    is_on_curve: bool,
}

impl Reading {
    fn rise(&self) -> f64 {
        (self.flanks[1] - self.flanks[0]).abs()
    }

    fn slope(&self) -> f64 {
        (self.flanks[1] - self.flanks[0]) / self.width
    }

    /// The way from the middle to the zero of the parabola through all three values.
    fn shift(&self) -> f64 {
        let (fraction, slope) = (root(self.flanks, None), self.slope());
        let change = self.middle * (2.0 * fraction - 1.0) / (fraction * (fraction - 1.0) * self.width);
        -self.middle / (slope + if change.abs() <= GAIN * slope.abs() { change } else { 0.0 })
    }

    fn nearer_flank(&self) -> f64 {
        self.flanks[0].abs().min(self.flanks[1].abs())
    }

    /// A test that jumps gets ever steeper, so its slope over a wider bracket counts too.
    fn is_straight(&self, wide_slope: f64) -> bool {
        self.middle.abs() <= (DIP * self.rise()).min(0.5 * self.nearer_flank()) + self.error
            && self.rise() <= CLEAR * wide_slope * self.width + self.error
    }
}

/// How the test passes 0.
#[derive(Clone, Copy, PartialEq)]
enum Passage {
    Simple,
    /// With no slope, so that the place is known only to this length.
    Flat(f64),
    Jump,
    /// Differences do not show which of these it is.
    Blurred,
}

impl Solver<'_> {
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
        // No tangent exists where branches cross, but an eigenvalue must touch 0 there.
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
        let (width, tolerance) = (self.arc(low, high, *along), self.state.precision.tolerance());
        zero.copy_from(low);
        // The factors must be those of a flank, which are regular.
        if [low, high].iter().all(|flank| self.most(|j| self.arrays.measured_at[j] - flank.y[j]) > SLIGHT * width) {
            self.correct(zero.y, *along, NEAR, false, pool.scope())?;
        }
        self.factor(*along);
        low.between(high, *along, root([a, b], None), zero.y);
        self.clamp(zero.y);
        self.equations(zero.y, values, pool.scope())?;
        self.write_step(zero.y, values, step, pool.scope());
        let (offset, is_on_curve) =
            (self.length(step), self.clear_length(|j| step[j] / CLEAR) <= width * width + tolerance);
        let floors = pool.copy(self.arrays.floors);
        let [middle, error] = self.test_at(test, zero, values, bracket, pool)?;
        self.arrays.floors.copy_from_slice(floors);
        // Where two eigenvalues meet at the zero, their errors there say little of a determinant.
        let error =
            if error.is_finite() && matches!(test, Test::Growth(_)) { error } else { 0.0 }.max(a_error).max(b_error);
        Ok(Reading { test, flanks: [a, b], middle, error, change: 0.0, width, offset, is_on_curve })
    }

    /// Moves a point by as much as the corrector and the noise leave open, and writes the equations there.
    pub fn jostle(&mut self, y: &mut [f64], values: &mut [f64], pool: Pool) -> Try {
        let tolerance = self.state.precision.tolerance();
        for (j, y) in y.iter_mut().enumerate().filter(|(_, y)| **y != 0.0) {
            *y +=
                libm::copysign(tolerance * y.abs().min(self.arrays.scales[j]) + self.arrays.floors[j], generic_wave(j));
        }
        self.clamp(y);
        self.equations(y, values, pool)
    }

    /// Raises a reading's error to what other Jacobians show. It leaves the best one, at the zero.
    fn measure_error(
        &mut self,
        reading: &mut Reading,
        zero: &mut Node,
        values: &[f64],
        bracket: &Bracket,
        mut pool: Pool,
    ) -> Try {
        let (precision, mut other, there) = (self.state.precision, self.node(&mut pool), pool.zeros(values.len()));
        other.copy_from(zero);
        self.jostle(other.y, there, pool.scope())?;
        let [jostled, _] = self.test_at(reading.test, &mut other, there, bracket, pool.scope())?;
        self.state.precision = precision.other();
        let second = self.test_at(reading.test, zero, values, bracket, pool);
        self.state.precision = precision;
        let [second, _] = second?;
        reading.change = (second - reading.middle).abs() + (jostled - reading.middle).abs();
        reading.error = reading.error.max(reading.change);
        reading.middle = if precision.is_central() { reading.middle } else { second };
        Ok(())
    }

    fn classify(&self, Bracket { low, high, .. }: &Bracket, test: Test, zero: &Node) -> Verdict {
        let (a, b, is_map) = (low.facts.signature, high.facts.signature, self.family.is_map);
        let (multiplicity, has_turned) = (a.unstable.abs_diff(b.unstable), a.has_turned != b.has_turned);
        let (kind, frequency) = match test {
            Test::Double => (Special::BogdanovTakens, None),
            Test::Turn if self.state.locus.is_some() => (Special::Cusp, None),
            Test::Zero if has_turned && multiplicity == 1 => (Special::Fold, None),
            Test::Zero | Test::Turn => (Special::Branch, None),
            Test::Flip => (Special::Flip, None),
            Test::Growth(value) => {
                let place = nearest(zero.values(), value);
                let [real, imaginary] = zero.values()[place];
                match (imaginary.abs() > CLEAR * zero.errors[place], is_map) {
                    (true, true) => (Special::Torus, Some(libm::atan2(imaginary.abs(), 1.0 + real))),
                    (true, false) if imaginary.abs() > real.abs() => (Special::Hopf, Some(imaginary.abs())),
                    (false, true) if real < 0.5 * FLIP => (Special::Flip, None),
                    _ => (Special::Branch, None),
                }
            }
        };
        Verdict { frequency, multiplicity, is_smooth: true, ..Verdict::at_kink(kind) }
    }

    /// Narrows the bracket until its test is a straight line, or until it cannot be narrower.
    fn resolve(
        &mut self,
        bracket: &mut Bracket,
        zero: &mut Node,
        [values, step]: [&mut [f64]; 2],
        mut pool: Pool,
    ) -> Try<(Reading, Passage)> {
        let (precision, mut first) = (self.state.precision, None);
        let mut resolution = precision.resolution().min(self.arc(&bracket.low, &bracket.high, bracket.along) / CLEAR);
        loop {
            let wide_slope = self.narrow(bracket, resolution, pool.scope())?;
            let reading = self.read(bracket, zero, [values, step], pool.scope())?;
            let [first_slope, first_rise, first_width] =
                *first.get_or_insert([reading.slope().abs(), reading.rise(), reading.width]);
            // A simple zero keeps its slope in a narrower bracket, however small that is beside the step's.
            let kept = if reading.width == first_width {
                wide_slope / CLEAR
            } else {
                (0.5 * wide_slope).max(first_slope / CLEAR)
            };
            let passage = match reading.is_straight(wide_slope) && reading.is_on_curve {
                true if reading.slope().abs() >= kept => Passage::Simple,
                is_straight
                    if resolution > precision.blur() && (!is_straight || reading.rise() > CLEAR * reading.error) =>
                {
                    resolution = (resolution * if is_straight { SLOPE_CUT } else { NEAR }).max(precision.blur());
                    continue;
                }
                // A smooth test shrinks with the bracket, whatever the order of its zero.
                false if CLEAR * reading.width > first_width || reading.rise() > GAIN * first_rise => {
                    let is_upright = bracket.low.facts.is_upright || bracket.high.facts.is_upright;
                    // An algebraic equation that is singular sends an eigenvalue through infinity.
                    let is_pole = reading.rise() > CLEAR * first_rise && self.arrays.algebraic.contains(&1.0);
                    let length = CLEAR * reading.width;
                    match is_pole || (length <= SLIGHT && self.has_kink(zero.y, length, pool)?) {
                        true => Passage::Jump,
                        false if !reading.is_on_curve => return Err(Fault::Lost),
                        false if is_upright => Passage::Flat(first_width),
                        false => Passage::Blurred,
                    }
                }
                _ if reading.is_on_curve => Passage::Flat(first_width),
                _ => return Err(Fault::Lost),
            };
            return Ok((reading, passage));
        }
    }

    /// Whether a test that is near its errors at the flanks has clear and opposite signs a little way off.
    fn stands_clear(&mut self, Bracket { low, high, along }: &Bracket, reading: &Reading, mut pool: Pool) -> Try<bool> {
        let mut probe = self.node(&mut pool);
        let mut sign = |solver: &mut Self, flank: &Node, way: f64| {
            // A noisy field has a wide bracket, and gets one look of that width.
            let farthest = NEAR.max(reading.width);
            let lengths =
                core::iter::successors(Some(reading.width), |&length| (length < farthest).then_some(CLEAR * length));
            for length in lengths.skip(usize::from(reading.width < farthest)).map(|length| length.min(farthest)) {
                probe.y.copy_from_slice(flank.y);
                add_scaled(
                    probe.y,
                    way * length * solver.arrays.scales[*along] / flank.tangent[*along].abs(),
                    flank.tangent,
                );
                let has_landed = tried(solver.land(&mut probe, flank, *along, length, pool.scope()))?.is_some();
                let [value, error] = if has_landed { solver.test(reading.test, &probe, *along) } else { [0.0; 2] };
                if value.abs() > CLEAR * error.max(reading.error) {
                    return Ok(libm::copysign(1.0, value));
                }
            }
            Try::Ok(0.0)
        };
        let mut signs = 1.0;
        for ((flank, way), value) in [(low, -1.0), (high, 1.0)].into_iter().zip(reading.flanks) {
            signs *=
                if value.abs() > CLEAR * reading.error { libm::copysign(1.0, value) } else { sign(self, flank, way)? };
        }
        Ok(signs < 0.0)
    }

    /// Moves the zero along the curve by `shift`, and turns the step to the curve into its errors. `error` is the one along
    /// the curve.
    fn place(
        &self,
        bracket: &Bracket,
        reading: &Reading,
        [shift, error]: [f64; 2],
        zero: &mut Node,
        errors: &mut [f64],
    ) {
        let (fraction, unsure) = (root(reading.flanks, None), error + shift.abs());
        for (j, out) in errors.iter_mut().enumerate() {
            let [a, b] =
                [&bracket.low, &bracket.high].map(|node| self.part(node, j, bracket.along) * self.arrays.scales[j]);
            zero.tangent[j] = a + fraction * (b - a);
            zero.y[j] += *out + shift * zero.tangent[j];
            let tilt = self.state.precision.flatness() * self.arrays.scales[j] * shift.abs();
            let bend = tilt + (b - a).abs() * unsure * unsure / reading.width;
            *out = UNCERTAINTIES * (out.abs() + self.arrays.floors[j])
                + error * zero.tangent[j].abs()
                + bend
                + ROUNDING * zero.y[j].abs();
            if j < self.shape.n && zero.y[j].abs() <= out.min(SIX_DIGITS * self.arrays.scales[j]) {
                (*out, zero.y[j]) = (*out + zero.y[j].abs(), 0.0);
            }
        }
        self.clamp(zero.y);
    }

    /// Writes the first special point of a bracket, with its errors. `upright` is how far the branch has stood upright.
    pub fn pin_down(
        &mut self,
        bracket: &mut Bracket,
        upright: f64,
        zero: &mut Node,
        errors: &mut [f64],
        mut pool: Pool,
    ) -> Try<Verdict> {
        let (values, whole) = (pool.zeros(errors.len()), self.arc(&bracket.low, &bracket.high, bracket.along));
        let (mut reading, passage) = self.resolve(bracket, zero, [values, errors], pool.scope())?;
        let (width, floors, is_on_locus) = (reading.width, pool.copy(self.arrays.floors), self.state.locus.is_some());
        if passage != Passage::Jump && reading.test != Test::Turn && !is_on_locus {
            self.measure_error(&mut reading, zero, values, bracket, pool.scope())?;
        }
        let mut verdict = self.classify(bracket, reading.test, zero);
        let shift = Some(reading.shift()).filter(|shift| passage == Passage::Simple && shift.abs() <= width);
        let is_simple_hopf = verdict.kind == Special::Hopf && verdict.multiplicity == 2 && passage != Passage::Jump;
        if let Some(frequency) = verdict.frequency.filter(|_| is_simple_hopf && !self.shape.is_matrix_free()) {
            let alike = zero.values().iter().filter(|value| distance(*value, &[0.0, frequency]) <= SLIGHT * frequency);
            verdict.is_supercritical =
                if alike.count() == 1 { self.is_supercritical(zero.y, frequency, pool.scope())? } else { None };
        }
        let is_clear = passage == Passage::Jump || self.stands_clear(bracket, &reading, pool.scope())?;
        // Without friction a pair rests on the edge up to the point, and then leaves it all at once.
        let is_one_sided =
            !is_clear && reading.rise() > CLEAR * CLEAR * reading.error && matches!(reading.test, Test::Growth(_));
        // The eigenvalues' own errors are bounds already.
        let noise = (reading.error + UNCERTAINTIES * reading.change) / reading.slope().abs();

        let error = match passage {
            // Where the parameter stands still, the signs change only once it moves again.
            _ if bracket.low.facts.is_upright || bracket.high.facts.is_upright => upright + whole,
            Passage::Jump | Passage::Blurred => width,
            Passage::Flat(length) => length.max(CLEAR * noise),
            Passage::Simple if is_one_sided => width,
            // Nothing corrects the straight line there.
            Passage::Simple if reading.test == Test::Turn && !is_on_locus => {
                // The noise moves the flanks, and so tilts their tangents.
                width * width
                    + noise
                    + UNCERTAINTIES * (self.length(floors) + self.state.precision.accuracy()) / reading.rise()
            }
            Passage::Simple => {
                noise + reading.offset + shift.map_or(reading.shift().abs().max(width), |shift| DIP * shift.abs())
            }
        };
        self.arrays.floors.copy_from_slice(floors);
        self.place(bracket, &reading, [shift.unwrap_or(0.0), error.min(1.0)], zero, errors);
        if matches!(verdict.kind, Special::Branch | Special::BogdanovTakens) {
            // The field's value shows neither how far off a crossing is, nor the bias of a condition on its differences.
            add_scaled(errors, CLEAR * self.state.precision.tolerance(), self.arrays.scales);
        }
        if passage == Passage::Jump {
            return Ok(Verdict::at_kink(if verdict.kind == Special::Fold { Special::Fold } else { Special::Kink }));
        }
        // A branch that turns back has a fold, be it smooth or not.
        let is_plain = passage != Passage::Blurred || verdict.kind == Special::Fold;
        verdict.is_established = error <= CAPTURE_RADIUS && is_plain && (is_clear || is_one_sided);
        verdict.is_supercritical = verdict.is_supercritical.filter(|_| is_clear);
        Ok(verdict)
    }
}
