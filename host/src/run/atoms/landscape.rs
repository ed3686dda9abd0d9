//! Maps minima and the saddles between them. Each minimum is left by turning about its bonds, and along its soft modes.

use super::{Halt, Rest, Run, walker};
use crate::algebra::{Dice, accumulate};
use crate::run::{Evidence, Extent};
use staycourse_core::Ending;
use std::collections::BTreeMap;

/// The budget of force calls, unless one is given. Most landscapes have no end.
pub const CALLS: u64 = 20_000;
/// Beside its turns, a minimum is left along this many of its softest modes, and then along this many mixtures of those.
const SOFT_MODES: usize = 12;
const MIXTURES: usize = 6;
/// Two structures are one if their sorted distances agree within this many ångström, and their energies within this
/// many eV, each plus what their errors allow.
const SAME_DISTANCE: f64 = 0.02;
const SAME_ENERGY: f64 = 1e-4;
/// Errors widen the first by at most this.
const MOST_ALLOWANCE: f64 = 0.1;

struct Site {
    fingerprint: Vec<f64>,
    /// The ways out that are still to be tried, the next last, and how many were.
    exits: Vec<Vec<f64>>,
    tried: usize,
}

struct Map<'a> {
    found: &'a mut Vec<Rest>,
    sites: Vec<Site>,
    connections: Vec<[usize; 2]>,
    legs: BTreeMap<&'static str, usize>,
    /// The searches since the last new structure, and the calls before it.
    quiet: [u64; 2],
    dice: Dice,
}

impl Map<'_> {
    fn exits(&mut self, run: &Run, rest: &Rest) -> Vec<Vec<f64>> {
        let soft = &rest.curvatures.modes[..rest.curvatures.modes.len().min(SOFT_MODES)];
        let mut ways = walker::turns(&run.molecule, &rest.x);
        ways.extend_from_slice(soft);
        for _ in 0..MIXTURES {
            let mut mixture = vec![0.0; rest.x.len()];
            match soft {
                // Without a measured Hessian, any way is as good as another.
                [_] => mixture.fill_with(|| self.dice.signed()),
                _ => soft.iter().for_each(|mode| accumulate(&mut mixture, mode, &[self.dice.signed()])),
            }
            ways.push(mixture);
        }
        ways.into_iter().rev().flat_map(|way| [way.iter().map(|part| -part).collect(), way]).collect()
    }

    /// The place of a structure, and whether it is new.
    fn enter(&mut self, run: &mut Run, mut rest: Rest) -> Result<(usize, bool), Halt> {
        let (structure, free) = (run.molecule.structure(), rest.x.len() / 3);
        let mut fingerprint = vec![0.0; free * (2 * structure.elements.len() - free - 1) / 2];
        structure.fingerprint(&rest.x, &mut fingerprint);
        let is_same = |(site, known): (&Site, &Rest)| {
            let allowance = (known.curvatures.distance + rest.curvatures.distance).min(MOST_ALLOWANCE);
            (known.energy - rest.energy).abs() <= SAME_ENERGY + run.tolerance * allowance
                && site.fingerprint.iter().zip(&fingerprint).all(|(a, b)| (a - b).abs() <= SAME_DISTANCE + allowance)
        };
        if let Some(place) = self.sites.iter().zip(self.found.iter()).position(is_same) {
            return Ok((place, false));
        }
        run.source.monitor.protect();
        let verified = run.verify(&mut rest);
        // In a weak field, that may have moved the atoms.
        run.molecule.structure().fingerprint(&rest.x, &mut fingerprint);
        let exits = if rest.curvatures.unstable == 0 && !rest.curvatures.is_degenerate {
            self.exits(run, &rest)
        } else {
            Vec::new()
        };
        self.sites.push(Site { fingerprint, exits, tried: 0 });
        self.found.push(rest);
        self.quiet = [0, run.calls];
        verified.map(|()| (self.found.len() - 1, true))
    }

    /// A search that fails ends no more than itself.
    fn search(
        &mut self,
        run: &mut Run,
        start: Vec<f64>,
        direction: Option<&[f64]>,
    ) -> Result<Option<(usize, bool)>, Halt> {
        let outcome = run.search(start, direction.is_some(), direction);
        self.quiet[0] += 1;
        *self
            .legs
            .entry(if let Err(Halt::Ended(ending)) = &outcome { ending.status() } else { "found" })
            .or_default() += 1;
        match outcome {
            Ok(rest) => self.enter(run, rest).map(Some),
            Err(Halt::Ended(ending)) if ending != Ending::Evaluations => Ok(None),
            Err(halt) => Err(halt),
        }
    }

    /// A descent that symmetry holds on a saddle is pushed off it.
    fn descend(&mut self, run: &mut Run, mut start: Vec<f64>) -> Result<Option<usize>, Halt> {
        for _ in 0..=super::RETRIES {
            let Some((place, _)) = self.search(run, start, None)? else { break };
            if self.found[place].curvatures.unstable == 0 {
                return Ok(Some(place));
            }
            start = run.pushed(&self.found[place], 0, 1.0);
        }
        Ok(None)
    }

    /// The k-th lowest minimum gets one try for each k of the lowest.
    fn next_exit(&mut self) -> Option<(usize, Vec<f64>)> {
        let mut minima: Vec<usize> =
            (0..self.found.len()).filter(|&i| self.sites[i].tried + self.sites[i].exits.len() > 0).collect();
        minima.sort_by(|&a, &b| self.found[a].energy.total_cmp(&self.found[b].energy));
        let open = minima.into_iter().enumerate().filter(|&(_, i)| !self.sites[i].exits.is_empty());
        let (_, place) = open.min_by_key(|&(rank, i)| (rank + 1) * (self.sites[i].tried + 1))?;
        self.sites[place].tried += 1;
        Some((place, self.sites[place].exits.pop()?))
    }

    fn grow(&mut self, run: &mut Run) -> Result<(), Halt> {
        self.descend(run, run.molecule.start())?.ok_or(Halt::Ended(Ending::Unsolved))?;
        while let Some((minimum, way)) = self.next_exit() {
            let Some((saddle, true)) = self.search(run, self.found[minimum].x.clone(), Some(&way))? else { continue };
            for way in [1.0, -1.0] {
                if self.found[saddle].curvatures.unstable == 1 {
                    let end = self.descend(run, run.pushed(&self.found[saddle], 0, way))?;
                    self.connections.extend(end.map(|end| [saddle, end]));
                }
            }
        }
        Ok(())
    }
}

/// Leaves in `found` the structures by rising energy, whatever ends the run.
pub(super) fn explore(run: &mut Run, found: &mut Vec<Rest>, extent: &mut Extent) -> Result<(), Halt> {
    let mut map = Map {
        found,
        sites: Vec::new(),
        connections: Vec::new(),
        legs: BTreeMap::new(),
        quiet: [0; 2],
        dice: Dice::new(run.problem.settings.seed),
    };
    let outcome = map.grow(run);
    let Map { found, connections, legs, quiet, .. } = map;
    let key = |i: usize| (found[i].energy, i);
    let rank = |place: usize| (0..found.len()).filter(|&other| key(other) < key(place)).count();
    let mut connections: Vec<[usize; 2]> = connections.into_iter().map(|ends| ends.map(rank)).collect();
    connections.sort_unstable();
    found.sort_by(|a, b| a.energy.total_cmp(&b.energy));
    *extent = Extent::Exploration {
        isoclines: Vec::new(),
        connections,
        index_sum: found
            .iter()
            .filter(|rest| !rest.curvatures.is_degenerate)
            .map(|rest| 1 - 2 * (rest.curvatures.unstable % 2) as i64)
            .sum(),
        legs,
        proof: None,
        evidence: Evidence { legs: quiet[0], field_evaluations: run.calls - quiet[1] },
    };
    outcome
}
