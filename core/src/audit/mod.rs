//! Decides what may be claimed of a point that a search proposes: whether a zero is there, its errors, whether it is
//! isolated, and its stability.
//!
//! It asks the user's whole field, and measures that field's precision. The search's scales only size its first steps.
//! A zero is *regular* if the field on both sides of it, several errors away, is what the Jacobian says. Otherwise each
//! equation must vanish within its noise, and the field along the Jacobian's kernel tells a multiple root from a set of
//! zeros, a jump and a force that has faded. What is neither established nor refuted is a candidate.
//!
//! It is a resumable job in rounds: each names some points, is told the values there, and chooses the next round. An
//! exact function at a well-behaved zero takes only the quick way: forward differences, Newton's method and one line.
//!
//! Rounds with large frames are never inlined, so that only one of them is on a small target's stack at a time.

mod driver;
mod energy;
mod jacobian;
mod linear;
mod oblique;
mod polish;
mod precision;
mod regular;
mod sets;
mod singular;
mod stability;
mod subject;
mod totals;
mod verdict;

pub(crate) use driver::{Proposal, Reply, Venue};

use crate::dimensions::Dimensions;
use crate::equilibrium::Doubt;
use crate::geometry::Frame;
use crate::numerics::{GAUGE_POINTS, Gauge, Pool, generic_wave, total, widest_of};
use linear::{Factors, Held, Split};
use subject::Subject;

/// An audit ends after this many rounds. A multiple root with a walk along four directions takes about half.
const MOST_ROUNDS: u32 = 1600;

#[derive(Clone, Copy, Default, PartialEq, Debug)]
enum Round {
    /// The field at the point itself.
    #[default]
    Center,
    /// A line beside the point, for the noise.
    Gauge,
    /// One well away from a zero that is not regular, where the values are large enough to show their digits.
    Digits,
    /// One on which the guessed totals must not leak.
    Leak,
    /// A step along each unknown, for the Jacobian.
    Columns,
    /// One of Newton's steps.
    Step,
    /// A short line through the point, which checks the noise and the Jacobian at once.
    Line,
    /// A point on either side, several errors away.
    Flanks,
    /// Short lines between the axes.
    Oblique,
    /// A point along the kernel.
    Rung,
    /// Two points well away, at which each equation must show that it has not faded.
    Across,
}

/// What an audit ends with.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Conclusion {
    Established,
    Candidate(Doubt),
    /// There is no zero within reach.
    Refuted,
    /// The field changes a total that the search holds.
    BrokenTotal,
}

/// What a round leads to.
#[derive(Clone, Copy, PartialEq, Debug)]
enum Next {
    Round(Round),
    Regular,
    Degenerate { is_isolated: bool },
    End(Conclusion),
}

impl Next {
    fn claims_zero(self) -> bool {
        use Doubt::{Isolation, Stability};
        matches!(
            self,
            Self::Regular | Self::Degenerate { .. } | Self::End(Conclusion::Candidate(Stability | Isolation))
        )
    }
}

/// The state of an audit between rounds.
#[derive(Clone, Copy, Default)]
pub(crate) struct Audit {
    has_begun: bool,
    round: Round,
    rounds: u32,
    /// Whether the open request is for the second points from which the field is continued beyond a wall.
    is_continuing: bool,
    /// The search's length scale, and how far from the proposal the zero may lie.
    length: f64,
    reach: f64,
    /// Polishing may stop at this |X|.
    tolerance: Option<f64>,
    /// How many eigenvalues are enough.
    eigenvalues: Option<usize>,
    /// Whether the field bounds its own rounding errors, and whether its own Jacobian is used.
    is_bounded: bool,
    is_supplied: bool,
    /// Whether that has more than one kink at the point.
    is_kinked: bool,
    /// Whether the quick way has failed, so that each step of a difference is fitted to the measured noise.
    is_careful: bool,
    gauge: Gauge,
    /// The times that the noise has been measured.
    gaugings: u8,
    is_coarse: bool,
    has_long_steps: bool,
    /// Whether the last gauge showed a bend and no noise.
    was_misfit: bool,
    has_widened: bool,
    has_all_digits: bool,
    /// The times that it has begun anew, with a narrower stencil for a bare energy.
    narrowings: u8,
    has_sought_leak: bool,
    /// The guessed total that a line has shown to leak.
    leak: Option<usize>,
    /// The rounds that the present Jacobian has taken.
    column_rounds: u8,
    /// How many directions a walk has shown to be weak, whatever the Jacobian says.
    least_nullity: usize,
    /// Whether a step that seemed to fail has been taken.
    has_trusted: bool,
    /// Whether the field was undefined where the latest whole step led.
    is_aim_undefined: bool,
    newton: polish::Newton,
    walk: singular::Walk,
    energy: f64,
    trial_energy: f64,
}

/// An audit with its arrays. Each has an entry for each unknown or equation, unless it says otherwise.
struct Auditor<'a> {
    state: &'a mut Audit,
    subject: Subject<'a>,
    /// The proposal, the present point, and the equations there.
    home: &'a mut [f64],
    point: &'a mut [f64],
    values: &'a mut [f64],
    /// A bound on each equation's noise, and the narrowest line on which it was measured.
    noise: &'a mut [f64],
    gauged: &'a mut [f64],
    /// The Jacobian, how far each entry may be off, and where they were measured.
    jacobian: &'a mut [f64],
    uncertainty: &'a mut [f64],
    measured_at: &'a mut [f64],
    /// The steps of differences, the longest still allowed, and their sides: ±1, or ±2 if the other side is barred.
    spacings: &'a mut [f64],
    caps: &'a mut [f64],
    sides: &'a mut [f64],
    /// 1 for the columns or the equations that this round still measures.
    pending: &'a mut [f64],
    /// Newton's step from the point, the one before it, and what noise alone could make it.
    step: &'a mut [f64],
    last_step: &'a mut [f64],
    floors: &'a mut [f64],
    /// The place, or the offset, that this round tries, and the direction of a walk.
    trial: &'a mut [f64],
    direction: &'a mut [f64],
    /// The equations at each point of this round.
    samples: &'a mut [f64],
}

impl Audit {
    /// Flat space has an unknown for each variable, and m = n there until totals are held.
    const fn lens(size: usize) -> [usize; 18] {
        let mut lens = [size; 18];
        (lens[0], lens[1], lens[2]) = (size * size, size * size, GAUGE_POINTS * size);
        lens
    }

    /// The space of an audit, beside that of its chart: its arrays, its frame, and its deepest call.
    pub const fn space(dimensions @ Dimensions { n, m }: Dimensions) -> usize {
        let linear = Held::len(m) + 16 * m + widest_of([Factors::len(m), Split::len(m), stability::space(m)]);
        let calls = Held::len(m) + 3 * m * m + 12 * m + n + Subject::space(dimensions);
        total(Self::lens(m)) + Frame::len(dimensions) + widest_of([linear, calls])
    }
}

impl<'a> Auditor<'a> {
    fn new(state: &'a mut Audit, subject: Subject<'a>, arrays: [&'a mut [f64]; 18]) -> Self {
        let [
            jacobian,
            uncertainty,
            samples,
            home,
            point,
            values,
            noise,
            gauged,
            measured_at,
            spacings,
            caps,
            sides,
            pending,
            step,
            last_step,
            floors,
            trial,
            direction,
        ] = arrays;
        Self {
            state,
            subject,
            home,
            point,
            values,
            noise,
            gauged,
            jacobian,
            uncertainty,
            measured_at,
            spacings,
            caps,
            sides,
            pending,
            step,
            last_step,
            floors,
            trial,
            direction,
            samples,
        }
    }

    fn size(&self) -> usize {
        self.point.len()
    }

    fn sample(&self, probe: usize) -> &[f64] {
        &self.samples[probe * self.size()..][..self.size()]
    }

    /// The number of probes in this round, wanted or not.
    fn probes(&self) -> usize {
        match self.state.round {
            Round::Center | Round::Step | Round::Rung => 1,
            Round::Flanks | Round::Across => 2,
            Round::Oblique => 2 * oblique::OBLIQUE_LINES,
            Round::Line => precision::LINE_POINTS,
            Round::Gauge | Round::Digits | Round::Leak => GAUGE_POINTS,
            Round::Columns => self.size() * (1 + usize::from(self.state.is_careful)),
        }
    }

    /// The probes in the order in which they are evaluated. A line for the noise is run to and fro, so that the lag of a
    /// solver that starts from its last answer shows as scatter.
    fn order(&self) -> impl Iterator<Item = usize> + use<> {
        /// It has no factor in common with the points of a line.
        const HOP: usize = 7;
        let (count, hop) = (self.probes(), if self.state.round == Round::Gauge { HOP } else { 1 });
        (0..count).map(move |k| k * hop % count)
    }

    /// Writes a probe's unknowns. False if it is not wanted.
    fn probe(&self, probe: usize, out: &mut [f64]) -> bool {
        out.copy_from_slice(self.point);
        match self.state.round {
            Round::Center => {}
            Round::Step | Round::Rung => out.copy_from_slice(self.trial),
            Round::Across => self.across_probe(probe, out),
            Round::Flanks => crate::numerics::add_scaled(out, [1.0, -1.0][probe], self.trial),
            Round::Oblique if probe / 2 < self.first_oblique_line() => return false,
            Round::Oblique => self.oblique_probe(probe, out),
            Round::Digits => self.digits_probe(probe, out),
            Round::Leak => self.leak_probe(probe, out),
            Round::Line if probe == precision::SIDE_POINT && !self.looks_sideways() => return false,
            Round::Line => self.line_probe(probe, out),
            Round::Gauge => self.gauge_probe(probe, out),
            Round::Columns => {
                let j = probe % self.size();
                out[j] += self.column_offset(j, probe >= self.size());
                if self.pending[j] == 0.0 {
                    return false;
                }
            }
        }
        self.subject.clamp(out);
        true
    }

    /// Takes the equations at a wanted probe. They are not finite where the field is undefined.
    fn record(&mut self, probe: usize, values: &[f64], energy: f64) {
        self.slot(probe).copy_from_slice(values);
        self.state.trial_energy = energy;
    }

    fn slot(&mut self, probe: usize) -> &mut [f64] {
        let size = self.size();
        let slots = match self.state.round {
            Round::Columns if probe < size => &mut self.jacobian[probe * size..],
            Round::Columns => &mut self.uncertainty[(probe - size) * size..],
            _ => &mut self.samples[probe * size..],
        };
        &mut slots[..size]
    }

    /// Ends a round.
    fn conclude(&mut self, pool: Pool) -> Next {
        self.state.rounds += 1;
        let next = match self.state.round {
            _ if self.state.rounds > MOST_ROUNDS => Next::End(Conclusion::Refuted),
            Round::Center => self.judge_center(pool),
            Round::Gauge => self.judge_gauge(pool),
            Round::Digits => self.judge_digits(pool),
            Round::Leak => self.judge_leak(),
            Round::Columns => self.judge_columns(pool),
            Round::Step => self.judge_step(pool),
            Round::Line => self.judge_line(pool),
            Round::Flanks => self.judge_flanks(pool),
            Round::Oblique => self.judge_oblique(pool),
            Round::Rung => self.judge_rung(pool),
            Round::Across => self.judge_across(pool),
        };
        // A search for a set that gets nowhere says nothing against the zero that it left.
        let is_lost = next == Next::End(Conclusion::Refuted) && self.state.newton.freedom == polish::Freedom::Pinned;
        if is_lost { self.return_home() } else { next }
    }
}

/// Factors from ½ to 1, of either sign, that no symmetry of the equations singles out.
fn generic(j: usize) -> f64 {
    let wave = generic_wave(j);
    0.5 * (wave + libm::copysign(1.0, wave))
}
