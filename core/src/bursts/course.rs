//! Which legs a search runs, and what it makes of their ends.

use super::AXES;
use super::chart::shortened;
use super::leg::{Errand, Halt, Leg};
use super::molecule::Molecule;
use super::patch::Patch;
use super::sites::Site;
use super::storage::Arrays;
use super::task::{Goal, Task};
use super::verdict::{BLUR, Verdict};
use crate::budget::Budget;
use crate::equilibrium::{Doubt, Remarks};
use crate::error::Ending;
use crate::numerics::{NEGLIGIBLE, combine, norm, scale};
use crate::search::Digest;
use crate::settings::Settings;
use crate::thresholds::{CLEAR, GAIN, RESCALE, ROUNDING, SIX_DIGITS, UNCERTAINTIES};

/// `solve` and `trace` give up after this many legs that came back, and points that stayed in doubt.
pub(super) const MOST_SETBACKS: usize = 3;
/// A sink is left this often for each way along each soft direction: first along those, and then at random. A saddle is
/// left so often on a side on which no descent has arrived.
const LEGS_PER_WAY: usize = 3;
/// The work in kT at which a climb from a molecule's basin ends. The estimate runs high by a third or more, so this
/// admits the barriers of single bonds, but not that of a peptide bond, which takes seconds to cross.
const MOLECULAR_WORK: f64 = 21.0;

/// What a round has brought, for the caller to hear of.
#[derive(Clone, Copy, Default)]
pub(super) struct News {
    pub has_advanced: bool,
    pub has_found: bool,
    pub has_restarted: bool,
}

#[derive(Clone)]
pub(super) struct Course {
    goal: Goal,
    settings: Settings,
    most_work: f64,
    /// The fraction of that which the leg may spend.
    effort: f64,
    pub budget: Budget,
    pub leg: Leg,
    /// The site that the leg left, and the legs so far.
    from: Option<usize>,
    legs: usize,
    pub sites: usize,
    /// The equilibria that were reported, and those among them that were asked for.
    reported: usize,
    wanted: u32,
    setbacks: usize,
    /// Whether any chart had a slow direction, and whether the last had room for all.
    has_memory: Option<bool>,
    is_crowded: bool,
    /// The verdict whose arrays the finding holds, if it was reported, and the arc length up to there.
    pub found: Option<(Verdict, f64)>,
    pub remarks: Remarks,
    pub news: News,
    pub last_leg: Option<Ending>,
    pub ending: Option<Ending>,
    /// Of the slow manifold, as last seen.
    pub dimension: usize,
    pub noise: f64,
    pub digest: Digest,
}

/// The next patch, or `None` once the starts are written.
type Next = Result<Option<Patch>, Ending>;

/// The directions in which a site is left, each both ways.
fn ways(site: &Site, molecule: Option<Molecule>) -> usize {
    // Beside the widest, a molecule's soft directions are its torsions, if it has any.
    let torsions = molecule.filter(|_| site.unstable == 0).map_or(0, |molecule| molecule.torsions().count());
    if torsions > 0 { 1 + torsions } else { site.exits }
}

impl Course {
    pub fn new(task: &Task, settings: &Settings, arrays: &mut Arrays) -> Self {
        let is_molecular = task.is_rigid && task.goal == Goal::Explore;
        let mut course = Self {
            goal: task.goal,
            settings: *settings,
            most_work: settings.max_energy.unwrap_or(if is_molecular { MOLECULAR_WORK } else { f64::INFINITY }),
            effort: 1.0,
            budget: Budget::new(settings),
            leg: Leg::default(),
            from: None,
            legs: 0,
            sites: 0,
            reported: 0,
            wanted: 0,
            setbacks: 0,
            has_memory: None,
            is_crowded: false,
            found: None,
            remarks: Remarks::default(),
            news: News::default(),
            last_leg: None,
            ending: None,
            dimension: 0,
            noise: 0.0,
            digest: Digest::new(),
        };
        course.leave_start(course.first_errand(), arrays);
        course
    }

    fn first_errand(&self) -> Errand {
        match (self.goal, self.settings.unstable) {
            (Goal::Explore, _) | (Goal::Solve, Some(0)) => Errand::Descend,
            (Goal::Solve, _) => Errand::Solve,
            (Goal::Trace, _) => Errand::Climb,
        }
    }

    fn leave_start(&mut self, errand: Errand, arrays: &mut Arrays) {
        let (Arrays { vectors, frame, archive, .. }, round) = (arrays, self.leg.round);
        vectors.heading.copy_from_slice(vectors.direction);
        frame.center.copy_from_slice(vectors.start);
        self.leg = Leg::new(errand, None, round, vectors.start, archive.rows(round)[0]);
        (self.from, self.legs) = (None, self.legs + 1);
    }

    /// Begins the site's next leg: up from a sink, and down from anything else.
    fn leave_site(&mut self, index: usize, arrays: &mut Arrays) {
        let (molecule, Arrays { vectors, frame, archive, sites, .. }, round) =
            (arrays.molecule, arrays, self.leg.round);
        let mut site = sites.get(index);
        site.legs += usize::from(site.outflows[site.legs % 2].is_some());
        sites.set(index, Site { legs: site.legs + 1, ..site });
        let ([point, state, exits], mut weights) = (sites.arrays(index), [0.0; AXES]);
        // A pass of a molecule lies along its widest direction, or else where some torsion is high.
        let ways = ways(&site, molecule);
        let (way, sign) = (site.legs / 2 % ways, if site.legs % 2 == 0 { 1.0 } else { -1.0 });
        let torsion =
            molecule.filter(|_| site.unstable == 0).and_then(|molecule| molecule.torsions().nth(way.checked_sub(1)?));
        match way {
            0 => weights[0] = sign,
            _ if torsion.is_some() => {}
            _ if site.legs / 2 < ways => weights[way] = sign,
            _ => self.budget.random().direction(&mut weights[..site.exits]),
        }
        combine(vectors.heading, exits, &weights[..site.exits]);
        torsion.into_iter().for_each(|torsion| vectors.heading[torsion] = sign);
        vectors.anchor.copy_from_slice(point);
        frame.center.copy_from_slice(point);
        let errand = if site.unstable == 0 { Errand::Climb } else { Errand::Descend };
        self.leg = Leg::new(errand, Some(site.unstable), round, state, archive.rows(round)[0]);
        self.leg.rate = site.rate;
        // The first legs look for a low pass, before any is spent on a high one.
        self.effort = if site.legs < 2 && molecule.is_some() { GAIN } else { 1.0 };
        (self.from, self.legs) = (Some(index), self.legs + 1);
    }

    /// Descents come first, since each is sure to end somewhere. Then the sink with the fewest legs has its turn. `solve`
    /// only climbs from a sink that it did not want.
    fn next_site(&self, arrays: &Arrays) -> Option<usize> {
        let is_open = |site: &Site| match (site.unstable, site.number) {
            (unstable, _) if self.goal == Goal::Solve && (unstable > 0 || self.settings.unstable.unwrap_or(0) == 0) => {
                false
            }
            (0, None) if self.goal == Goal::Explore => false,
            (0, _) => site.legs < 2 * ways(site, arrays.molecule) * LEGS_PER_WAY,
            (1, Some(_)) => (site.legs..2 * LEGS_PER_WAY).any(|leg| site.outflows[leg % 2].is_none()),
            _ => site.legs < 2 * ways(site, arrays.molecule),
        };
        let open = (0..self.sites).map(|index| (index, arrays.sites.get(index))).filter(|(_, site)| is_open(site));
        open.min_by_key(|(_, site)| (site.unstable == 0, site.legs)).map(|(index, _)| index)
    }

    fn next_leg(&mut self, ending: Ending, arrays: &mut Arrays) -> Next {
        self.last_leg = Some(ending);
        let is_first = self.legs == 1;
        match (self.goal, self.next_site(arrays)) {
            _ if ending == Ending::NotFinite && is_first && !self.leg.has_chart() => return Err(ending),
            (Goal::Explore | Goal::Solve, Some(index)) => self.leave_site(index, arrays),
            (Goal::Explore, None) if self.reported > 0 => return Err(Ending::Found),
            (Goal::Explore, None) if is_first => self.leave_start(Errand::Solve, arrays),
            (Goal::Solve, _) if is_first && self.leg.errand != Errand::Descend => {
                self.leave_start(Errand::Descend, arrays)
            }
            (Goal::Solve, _) if is_first => self.leave_start(Errand::Solve, arrays),
            (Goal::Solve | Goal::Explore, _) => return Err(Ending::Unsolved),
            // Noise can turn a leg back.
            (Goal::Trace, _) if ending == Ending::Closed && self.reported == 0 && self.legs < MOST_SETBACKS => {
                self.leave_start(Errand::Climb, arrays);
            }
            (Goal::Trace, _) => return Err(ending),
        }
        self.news.has_restarted = true;
        Ok(None)
    }

    /// Keeps a site with the point and the exits of the finding.
    fn keep(&mut self, site: Site, arrays: &mut Arrays) -> Result<usize, Ending> {
        let (Arrays { sites, finding, archive, frame, .. }, index) = (arrays, self.sites);
        sites.keep(index, site, finding).then_some(()).ok_or(Ending::Capacity)?;
        let [point, state, _] = sites.arrays(index);
        let starts = archive.bursts(self.leg.round - 1..self.leg.round).map(|burst| burst.start);
        let nearest = starts.min_by(|a, b| frame.distance(a, point).total_cmp(&frame.distance(b, point)));
        state.copy_from_slice(nearest.unwrap_or(point));
        self.sites += 1;
        Ok(index)
    }

    /// The leg is at a site, for the first time or not.
    fn arrive(&mut self, index: usize, is_new: bool, arrays: &mut Arrays) -> Next {
        let site = arrays.sites.get(index);
        if let Some(from) = self.from.filter(|&from| from != index && self.leg.errand == Errand::Descend) {
            let mut origin = arrays.sites.get(from);
            origin.outflows[(origin.legs - 1) % 2] = site.number.filter(|_| origin.unstable == 1);
            arrays.sites.set(from, origin);
        }
        self.setbacks += usize::from(is_new && site.number.is_none());
        match self.goal {
            Goal::Explore if is_new && site.number.is_some() => self.next_leg(Ending::Found, arrays),
            Goal::Explore => self.next_leg(if is_new { Ending::NoProgress } else { Ending::Closed }, arrays),
            _ if self.wanted >= if self.goal == Goal::Solve { 1 } else { self.settings.equilibria } => {
                Err(Ending::Found)
            }
            _ if self.setbacks >= MOST_SETBACKS => Err(Ending::Unsolved),
            _ if !is_new => self.next_leg(Ending::Closed, arrays),
            _ => Ok(Some(self.leg.depart(site.unstable, arrays))),
        }
    }

    /// Reports the latest verdict as an equilibrium or a candidate, unless its point is known. Returns its site, and
    /// whether that is new.
    fn conclude(
        &mut self,
        verdict: Verdict,
        doubt: Option<Doubt>,
        arrays: &mut Arrays,
    ) -> Result<(usize, bool), Ending> {
        let Arrays { finding, frame, pool, sites, .. } = &mut *arrays;
        if let Some(index) = sites.find(self.sites, finding.point, verdict.unstable, frame, pool.scope()) {
            return Ok((index, false));
        }
        let is_wanted = self.settings.unstable.is_none_or(|unstable| unstable == verdict.unstable);
        let is_reported = doubt.is_none() && (is_wanted || self.goal != Goal::Solve);
        let site = Site {
            number: is_reported.then_some(self.reported),
            unstable: verdict.unstable,
            radius: 2.0 * self.leg.trial.width.min(BLUR.max(UNCERTAINTIES * verdict.deviation)),
            rate: verdict.least_rate[0],
            exits: if verdict.unstable == 0 { verdict.soft } else { verdict.soft.min(verdict.unstable as usize) },
            ..Site::default()
        };
        let index = self.keep(site, arrays)?;
        arrays.show_finding(&verdict, doubt, &mut self.remarks);
        if is_reported {
            (self.reported, self.wanted) = (self.reported + 1, self.wanted + u32::from(is_wanted));
            (self.found, self.news.has_found) = (Some((verdict, self.leg.arc_length)), true);
            self.dimension = verdict.soft;
            self.digest.add(arrays.finding.point);
            self.digest.add(arrays.finding.errors);
        }
        Ok((index, true))
    }

    fn decide(&mut self, halt: Halt, arrays: &mut Arrays) -> Next {
        let (unstable, Arrays { sites, frame, pool, finding, .. }) = (self.leg.chart.unstable, &mut *arrays);
        match (halt, self.leg.trial.verdict) {
            (Halt::AtRest, _) => {
                let unstable = self.leg.origin_unstable.unwrap_or(unstable);
                if self.sites == 0 {
                    finding.point.copy_from_slice(frame.center);
                    frame.shift(finding.point, &shortened(self.leg.chart.root(), self.leg.usual_width()));
                    self.keep(Site { unstable, radius: 2.0 * self.leg.usual_width(), ..Site::default() }, arrays)?;
                }
                Ok(Some(self.leg.depart(unstable, arrays)))
            }
            (Halt::Near, _) => match sites.find(self.sites, frame.center, unstable, frame, pool.scope()) {
                Some(index) => self.arrive(index, false, arrays),
                None => Ok(Some(self.leg.judge(arrays))),
            },
            (Halt::Judged, Some(verdict)) if verdict.has_memory => {
                let (index, is_new) = self.conclude(verdict, verdict.doubt, arrays)?;
                self.arrive(index, is_new, arrays)
            }
            (Halt::Judged, Some(_)) => self.next_leg(Ending::NoMemory, arrays),
            (Halt::Judged, None) => self.next_leg(Ending::PoorFit, arrays),
            (Halt::Lost(ending), _) => self.next_leg(ending, arrays),
        }
    }

    /// Takes the first scales and the horizon from the first round. False if that shows no noise.
    fn calibrate(&mut self, arrays: &mut Arrays) -> bool {
        let (Arrays { archive, frame, vectors, pool, .. }, mut is_noisy) = (arrays, false);
        let Some(first) = archive.bursts(0..1).next() else { return true };
        for (i, scale) in frame.scales.iter_mut().enumerate() {
            let range = archive.bursts(0..1).map(|burst| (burst.end[i] - first.end[i]).abs()).fold(0.0, f64::max);
            let (moved, size) = ((first.end[i] - first.start[i]).abs(), first.end[i].abs());
            is_noisy |= range > SIX_DIGITS * moved + ROUNDING * size;
            *scale = [range.max(moved), size].into_iter().find(|&length| length > NEGLIGIBLE).unwrap_or(1.0);
        }
        if frame.is_rigid {
            frame.scales.fill(norm(frame.scales));
        }
        frame.measure_noise(archive, 0..1, 1.0, pool.scope());
        // A start at 0 says nothing of how far equilibria may be.
        vectors.horizon.fill(0.0);
        let size = frame.distance(vectors.start, vectors.horizon);
        vectors.horizon.copy_from_slice(frame.scales);
        scale(vectors.horizon, if size < 1.0 { RESCALE * RESCALE } else { RESCALE.max(CLEAR * size) });
        is_noisy
    }

    fn advance(&mut self, arrays: &mut Arrays) -> Result<(), Ending> {
        let (round, outcome) = (self.leg.round, self.leg.resume(arrays, self.most_work * self.effort));
        self.news.has_advanced = self.leg.round > round;
        arrays.show_center();
        if round == 0 && self.leg.round == 1 && !self.calibrate(arrays) {
            return Err(Ending::NoNoise);
        }
        if self.news.has_advanced && self.leg.has_full_chart() {
            let slow = self.leg.chart.slow;
            self.has_memory = Some(self.has_memory == Some(true) || slow > 0);
            self.is_crowded = slow == AXES && arrays.archive.n > AXES;
            self.dimension = if self.reported == 0 { slow } else { self.dimension };
            let widest = arrays.frame.axes.iter().zip(&*arrays.frame.scales).map(|(part, scale)| part * scale);
            self.noise = libm::sqrt(self.leg.chart.noise[0]) * widest.fold(0.0, libm::hypot);
            self.budget.work.charts += 1;
        }
        if self.settings.max_length.is_some_and(|most| self.leg.arc_length > most) && !self.leg.is_judging() {
            return self.next_leg(Ending::Length, arrays).map(drop);
        }
        match outcome.or_else(|halt| self.decide(halt, arrays))? {
            Some(patch) => match self.leg.order(&patch, arrays, self.budget.random()) {
                Ok(()) => Ok(()),
                Err(ending) => self.next_leg(ending, arrays).map(drop),
            },
            None => Ok(()),
        }
    }

    /// Works on the ends of a round, up to the starts of the next.
    pub fn resume(&mut self, arrays: &mut Arrays) {
        self.found = None;
        if let Err(ending) = self.advance(arrays) {
            self.end(ending);
        }
    }

    /// No more bursts can be had. A point that was being judged is reported as far as it is known.
    pub fn cut_short(&mut self, ending: Ending, arrays: &mut Arrays) {
        if let Some(verdict) = self.leg.trial.verdict.filter(|verdict| self.leg.is_judging() && verdict.has_memory) {
            // The search ends anyway if there is no room for it.
            let _ = self.conclude(verdict, verdict.doubt.map(|_| Doubt::Evaluations), arrays);
        }
        let most = if self.goal == Goal::Trace { self.settings.equilibria } else { 1 };
        self.last_leg = Some(ending);
        self.end(if self.goal != Goal::Explore && self.wanted >= most { Ending::Found } else { ending });
    }

    /// A search that found nothing names the lack of a slow manifold, if that is the cause.
    fn end(&mut self, ending: Ending) {
        self.ending = Some(match ending {
            _ if self.reported > 0 || matches!(ending, Ending::Declined | Ending::NotFinite) => ending,
            _ if self.has_memory == Some(false) => Ending::NoMemory,
            _ if self.is_crowded => Ending::NoSlowManifold,
            _ => ending,
        });
    }
}
