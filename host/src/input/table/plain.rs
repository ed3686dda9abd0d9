//! The reading of a table in no known format: by the names of its columns, and else as n coordinates and n components.

use super::heading::Heading;
use super::labels::{Label, has_energy_unit, is_height, is_side_measure, label, symbols};
use super::layout::Layout;
use super::names::{Role, are_siblings, is_derivative, is_gradient, is_rate, is_spatial, pairs, role};
use super::{bearings, doubts};

pub fn layout(heading: &Heading, picks: &Layout) -> Result<Layout, String> {
    let texts = [&heading.texts[..], &heading.stamps[..]].concat();
    let known = &Heading { names: known_names(heading, picks), texts, ..heading.clone() };
    let mut layout = picks.clone();
    let mut rest = layout.assign_roles(known)?;
    layout.assign_height(known, &mut rest);
    layout.assign_snapshot(known, &rest, picks);
    layout.assign_state(known, &rest, picks)?;
    if !bearings::align(known, &mut layout, picks) {
        let [points, vectors] = [&layout.points, &layout.vectors].map(|columns| heading.list(columns.iter().copied()));
        return Err(heading.refusal(&format!(
            "the names do not say which of {vectors} lies along which of {points}, and speak against taking them in \
             this order"
        )));
    }
    let are_slopes = layout.vectors.iter().all(|&column| is_gradient(known.name(column)));
    layout.is_gradient = layout.energy.is_some() && are_slopes;
    let (mut spare, used) = (known.numeric(&rest), layout.columns());
    spare.retain(|column| !used.contains(column));
    let is_unpicked = picks.points.is_empty() && picks.vectors.is_empty() && !picks.points_only;
    let doubt = match layout.energy {
        _ if !is_unpicked => None,
        _ if layout.is_guess => doubts::of_names(known, &layout.points, &layout.vectors),
        None if are_slopes && !layout.vectors.is_empty() => spare.first().map(|&spare| {
            format!("the vectors may be the gradient of `{}`, and so minus the field", heading.list([spare]))
        }),
        None if layout.vectors.len() == 1 => doubts::of_pair(known, [layout.points[0], layout.vectors[0]], &spare),
        // Coordinates stand together, and what follows the energy is more often derived from it.
        Some(energy) if layout.vectors.is_empty() && layout.time.is_none() && layout.points[0] < energy => {
            let is_stray = |&&i: &&usize| i > energy && !are_siblings(known.name(i), known.name(layout.points[0]));
            layout
                .points
                .iter()
                .find(is_stray)
                .map(|&stray| format!("`{}` may be no coordinate", heading.list([stray])))
        }
        _ => None,
    };
    doubt.map_or_else(|| layout.settle(picks), |doubt| Err(heading.refusal(&doubt)))
}

/// For a format that may hold any quantities, so that their order says nothing.
pub fn by_names(heading: &Heading, picks: &Layout, format: &'static str) -> Result<Layout, String> {
    let layout = Layout { format: Some(format), ..layout(heading, picks)? };
    if layout.is_guess && heading.names.iter().any(Option::is_some) {
        return Err(heading.refusal(&format!("as {}, it names no velocities", layout.origin())));
    }
    Ok(layout)
}

/// The names as symbols. One with the unit of an energy is `potential`, and the derivatives of the energy are `der_x`.
fn known_names(heading: &Heading, picks: &Layout) -> Vec<Option<String>> {
    let mut names = symbols(&heading.names);
    let is_energy = |i: usize| is_height(heading.name(i)) || has_energy_unit(heading.name(i));
    let Some(energy) = picks.energy.or(heading.energy()).or((0..names.len()).find(|&i| is_energy(i))) else {
        return names;
    };
    let (symbols, function) = (names.clone(), names[energy].clone().unwrap_or_default());
    for (i, name) in
        names.iter_mut().enumerate().filter(|(i, _)| *i != energy && heading.name(*i).len() > function.len())
    {
        let axis = || symbols.iter().flatten().find(|axis| is_derivative(heading.name(i), &function, axis));
        if let Some(axis) = heading.name(i).starts_with(['d', 'D', 'g', 'G']).then(axis).flatten() {
            *name = Some(format!("der_{axis}"));
        }
    }
    if has_energy_unit(heading.name(energy)) && role(&function).is_none() {
        names[energy] = Some("potential".into());
    }
    names
}

impl Layout {
    /// Finds the energy, the time, the track and the flags. Returns the columns that may hold the state.
    fn assign_roles(&mut self, heading: &Heading) -> Result<Vec<usize>, String> {
        let taken = self.columns();
        let free = || (0..heading.names.len()).filter(|column| !taken.contains(column));
        // Where all names are in capitals, a T says nothing more than a t.
        let in_capitals = heading.names.iter().flatten().all(|name| !name.contains(char::is_lowercase));
        let role_of = |i: usize| {
            heading.names[i].as_deref().and_then(|name| role(if in_capitals && name == "T" { "t" } else { name }))
        };
        for (slot, role) in [(&mut self.energy, Role::Energy), (&mut self.time, Role::Time)] {
            match free().filter(|&i| slot.is_none() && role_of(i) == Some(role)).collect::<Vec<_>>()[..] {
                [first, second, ..] => {
                    return Err(format!(
                        "columns {} and {} have the same meaning; pick one in `[columns]`",
                        first + 1,
                        second + 1
                    ));
                }
                ref found => *slot = slot.or(found.first().copied()),
            }
        }
        let labels: Vec<(usize, Label)> = free().filter_map(|i| Some((i, label(heading.name(i))?))).collect();
        let rest: Vec<usize> = free().filter(|&i| role_of(i).is_none() && label(heading.name(i)).is_none()).collect();
        let (mut tracks, mut clocks) = (Vec::new(), Vec::new());
        for &(column, label) in &labels {
            match label {
                Label::Track { is_sure } => tracks.push((!is_sure, column)),
                Label::Clock(rank) => clocks.push((rank, column)),
                Label::Flag(_) => self.flags.extend(heading.flag(column).map(|flag| (column, flag))),
                Label::Other => {}
            }
        }
        self.track = self.track.or(tracks.iter().min().map(|&(_, column)| column));
        // A frame or a date beside vectors only says when they were measured.
        if self.time.is_none() && pairs(&heading.names, &rest).is_empty() {
            self.time = heading.stamps.first().copied().or(clocks.iter().min().map(|&(_, column)| column));
        }
        Ok(rest)
    }

    /// Takes from `rest` a column such as `pmf` or `elevation` as the energy, if the table has no other use for it.
    fn assign_height(&mut self, heading: &Heading, rest: &mut Vec<usize>) {
        let pairs = pairs(&heading.names, &[&self.points, &rest[..]].concat());
        let is_unpaired = pairs.is_empty() && self.vectors.is_empty() && self.time.is_none();
        let has_gradient = pairs.iter().any(|pair| is_gradient(heading.name(pair.vector)));
        let is_spare = |&i: &usize| is_unpaired || (has_gradient && pairs.iter().all(|pair| pair.point != i));
        let height = rest.iter().copied().filter(is_spare).find(|&i| is_height(heading.name(i)));
        let Some(energy) = self.energy.or(height).filter(|_| !self.points_only) else { return };
        // Error bars and probabilities follow the energy that they belong to.
        let mut others = rest.clone();
        others.retain(|&i| i != energy && !(is_unpaired && i > energy && is_side_measure(heading.name(i))));
        let numeric = heading.numeric(&others);
        let is_left_over = numeric.len() % 2 == self.points.len() % 2 || numeric.iter().all(|&i| i < energy);
        if self.energy.is_some() || has_gradient || is_left_over {
            (self.energy, *rest) = (Some(energy), others);
        }
    }

    /// A time that stands still beside places and their velocities makes no paths, but dates a snapshot.
    fn assign_snapshot(&mut self, heading: &Heading, rest: &[usize], picks: &Self) {
        let (numeric, pairs) = (heading.numeric(rest), pairs(&heading.names, rest));
        let is_open = picks.columns().is_empty() && !picks.points_only && self.track.is_none();
        // One pair alone, as in `x,v`, is more often a phase plane.
        let is_field = || match pairs.len() {
            0 => bearings::are_named(heading, &numeric),
            count => count > 1 && pairs.iter().all(|pair| pair.is_velocity),
        };
        if is_open && self.time.is_some_and(|time| heading.steady.contains(&time)) && is_field() {
            self.snapshot = self.time.take();
        }
    }

    /// Finds the coordinates, and the vectors unless paths, energies or formulas give the field.
    fn assign_state(&mut self, heading: &Heading, rest: &[usize], picks: &Self) -> Result<(), String> {
        let (numeric, pairs) = (heading.numeric(rest), pairs(&heading.names, &[&self.points, rest].concat()));
        let is_unpaired = pairs.is_empty() && self.vectors.is_empty() && self.time.is_none();

        // Beside a time, velocities are part of the state, but other rates are the field.
        let has_rates = || {
            picks.time.is_none()
                && self.points.is_empty()
                && pairs.iter().any(|pair| !pair.is_velocity)
                && heading.split(rest).is_ok()
                && 2 * pairs.len() >= numeric.len()
        };
        let is_surface = is_unpaired
            && self.energy.is_some()
            && match numeric[..] {
                _ if !self.points.is_empty() => numeric.len() != self.points.len(),
                [_, second] => {
                    heading.names[second].is_some() && !is_rate(heading.name(second))
                        || heading.names[second].is_none() && picks.energy.is_some()
                }
                _ => {
                    numeric.len() % 2 == 1
                        || numeric.iter().all(|&i| {
                            heading.names[i].is_some() && are_siblings(heading.name(i), heading.name(numeric[0]))
                        })
                }
            };
        let has_vectors =
            !self.vectors.is_empty() || (!picks.points_only && !is_surface && (self.time.is_none() || has_rates()));
        match (self.points.is_empty(), self.vectors.is_empty() && has_vectors) {
            (true, true) => {
                [self.points, self.vectors, self.constant] = heading.split(rest)?;
                let is_paired =
                    |(&point, &vector)| pairs.iter().any(|pair| (pair.point, pair.vector) == (point, vector));
                self.is_guess = !self.points.iter().zip(&self.vectors).all(is_paired);
            }
            (true, false) if has_vectors => self.points = heading.partners(&self.vectors, rest),
            (true, false) => {
                // Trackers also save each spot's size, brightness and the like.
                let is_state = |&i: &usize| is_spatial(heading.name(i)) || pairs.iter().any(|pair| pair.vector == i);
                let is_tracked =
                    self.track.is_some() && numeric.iter().filter(|&&i| is_spatial(heading.name(i))).count() > 1;
                self.points = numeric.into_iter().filter(|i| !is_tracked || is_state(i)).collect();
            }
            (false, true) => self.vectors = heading.partners(&self.points, rest),
            (false, false) => {}
        }
        if self.points.is_empty() || (has_vectors && self.vectors.is_empty()) {
            return Err(self.mismatch());
        }
        Ok(())
    }
}
