//! Tecplot's ASCII format, which TSI's Insight writes too. `VARIABLES` names the columns, and each `ZONE` holds their
//! values on a mesh.

mod mesh;
mod parameters;
mod tokens;
mod zone;

use super::axes;
use crate::failure::{Failure, Outcome, excerpt, say};
use crate::input::records::check_size;
use crate::input::table::heading::{ADVICE, Heading};
use crate::input::table::layout::{Columns, Layout};
use crate::input::table::plain;
use crate::input::table::reading::Reading;
use crate::input::table::rows::MOST_COLUMNS;
use crate::input::table::statement::Statement;
use crate::input::text::Lines;
use parameters::Parameters;
use std::collections::HashMap;
use tokens::{Token, Tokens};
use zone::{Data, Zone};

pub const FORMAT: &str = "Tecplot";
/// The format's own limit.
const MOST_ZONES: usize = 32_700;
/// Repeat counts may add this many values, and this many more for each that is written, so that a small file cannot
/// fill the memory.
const FREE_REPEATS: usize = 1 << 22;
const REPEATS_PER_VALUE: usize = 100;
/// Zones whose bounds agree within this fraction of their extent show the same region.
const SAME_REGION: f64 = 1e-3;

pub fn is_mark(line: &str) -> bool {
    let line = line.to_uppercase();
    let has_variables = |rest: &str| rest.trim_start().starts_with(['=', '"']);
    let is_zone = |rest: &str| {
        let rest = rest.replace([' ', '\t'], "");
        ["I=", "N=", "NODES=", "F=POINT", "DATAPACKING="].iter().any(|key| rest.contains(key))
    };
    // Insight writes the whole header on the line of the title.
    let after_title = line.strip_prefix("TITLE").and_then(|rest| Some(rest.split_once("VARIABLES")?.1));
    line.strip_prefix("VARIABLES").or(after_title).is_some_and(has_variables)
        || line.strip_prefix("ZONE").is_some_and(|rest| rest.starts_with([' ', '\t', ',']) && is_zone(rest))
}

#[derive(Default)]
struct File {
    names: Vec<Option<String>>,
    /// The keys are in capitals.
    auxiliary: HashMap<String, String>,
    zones: Vec<Zone>,
    /// How many numbers were written, and how many they and the shared ones stand for.
    written: usize,
    held: usize,
}

impl File {
    fn read(mut tokens: Tokens) -> Outcome<Self> {
        let mut file = Self::default();
        loop {
            // The line of the first zone may be left out.
            if matches!(tokens.next, Token::Number(..)) {
                file.read_zone(&mut tokens)?;
            }
            match tokens.take()? {
                Token::End => return Ok(file),
                Token::Record("VARIABLES") => file.read_names(&mut tokens)?,
                Token::Record("ZONE") => file.read_zone(&mut tokens)?,
                Token::Record("DATASETAUXDATA") => {
                    if let (Token::Word(key), Some(value)) = (tokens.take()?, tokens.assigned()?) {
                        file.auxiliary.insert(key.to_uppercase(), value);
                    }
                }
                Token::Record("TITLE" | "FILETYPE") => drop(tokens.assigned()?),
                // Texts, drawings and labels say nothing about the data.
                Token::Record(_) => {
                    while !matches!(tokens.next, Token::Record(_) | Token::End) {
                        tokens.take()?;
                        tokens.assigned()?;
                    }
                }
                _ => {}
            }
        }
    }

    fn read_names(&mut self, tokens: &mut Tokens) -> Outcome<()> {
        let mut names: Vec<String> = Vec::new();
        while !matches!(tokens.next, Token::Number(..) | Token::Record(_) | Token::End) {
            match (tokens.take()?, names.last_mut()) {
                (Token::Word(name) | Token::Quoted(name), _) => names.push(name),
                (Token::List(unit), Some(name)) => name.extend([" ", &unit]),
                _ => {}
            }
            if names.len() > MOST_COLUMNS {
                return Err(tokens.fault(format_args!("too many variables; the limit is {MOST_COLUMNS}")));
            }
        }
        let names: Vec<Option<String>> = names.into_iter().map(Some).collect();
        if !self.zones.is_empty() && names != self.names {
            return Err(tokens.fault("the VARIABLES before this line differ from the first"));
        }
        self.names = names;
        Ok(())
    }

    fn read_data(&mut self, tokens: &mut Tokens) -> Outcome<Data> {
        let (mut data, first_line) = (Data::default(), tokens.lines.number);
        while let Token::Number(value, count) = tokens.next {
            (self.written, self.held) = (self.written + 1, self.held.saturating_add(count));
            if count > 1 && self.held > FREE_REPEATS + REPEATS_PER_VALUE * self.written {
                return Err(tokens.fault(format_args!("a repeat count of {count} is too large for so small a file")));
            }
            check_size(1, self.held).map_err(|cause| tokens.fault(cause))?;
            data.values.extend(std::iter::repeat_n(value, count));
            data.first_line += if tokens.lines.number == first_line { count } else { 0 };
            tokens.take()?;
        }
        match &tokens.next {
            Token::Record(_) | Token::End => Ok(data),
            Token::Word(text) | Token::Quoted(text) | Token::List(text) => {
                Err(tokens.fault(format_args!("`{}` is not a number", excerpt(text))))
            }
            _ => Err(tokens.fault("`=` is not a number")),
        }
    }

    fn read_zone(&mut self, tokens: &mut Tokens) -> Outcome<()> {
        let place =
            format!("{}, line {}, zone {}", tokens.lines.path.display(), tokens.lines.number, self.zones.len() + 1);
        let (parameters, fault) = (Parameters::read(tokens)?, |cause: String| Failure::at(&place, cause));
        let data = self.read_data(tokens)?;
        if self.names.is_empty() {
            if parameters.is_block() == Some(true) || !(1..=MOST_COLUMNS).contains(&data.first_line) {
                return Err(fault("no VARIABLES come before it".into()));
            }
            self.names = vec![None; data.first_line];
        }
        if self.zones.len() == MOST_ZONES {
            return Err(fault(format!("too many zones; the limit is {MOST_ZONES}")));
        }
        let zone = Zone::new(&parameters, &data, self.names.len(), &self.zones).map_err(fault)?;
        let [nodes, cells] = zone.mesh.counts();
        if let Some(stated) = zone.miscounted {
            say(format_args!("note: {place} states {stated} points, but has {nodes}"));
        }
        self.held += nodes.max(cells).saturating_mul(self.names.len()).saturating_sub(data.values.len());
        check_size(nodes.max(cells), 1).and(check_size(1, self.held)).map_err(fault)?;
        self.zones.push(zone);
        Ok(())
    }

    /// That of the zone which has the most.
    fn dimension(&self) -> usize {
        self.zones.iter().map(|zone| zone.mesh.dimension()).max().unwrap_or_default()
    }

    /// The plain reading, unless it takes what a solver computed for a state.
    fn by_names(&self, heading: &Heading, picks: &Layout) -> Result<Layout, String> {
        let (layout, dimension) = (plain::by_names(heading, picks, FORMAT)?, self.dimension());
        let doubt = match layout.time {
            _ if picks.time.is_some() || !picks.points.is_empty() || picks.points_only => None,
            Some(time) if dimension > 1 || (time > 0 && heading.name(time) == "T") => {
                Some(format!("`{}` may be a value on the mesh, not a time along it", heading.list([time])))
            }
            _ if dimension > 1 && layout.points.len() != dimension && layout.vectors.is_empty() => {
                Some(format!("the mesh has {dimension} axes, and the names do not say which they are"))
            }
            _ => (layout.points.len() < dimension)
                .then(|| format!("the names pair fewer than the {dimension} axes of the mesh")),
        };
        doubt.map_or(Ok(layout), |doubt| Err(heading.refusal(&doubt)))
    }

    fn layout(&self, heading: &Heading, picks: &Layout) -> Result<Layout, String> {
        let stated = |letters: [&str; 3], named: axes::Axes| {
            let variable = |letter: &str| {
                let number: usize = self.auxiliary.get(&format!("COMMON.{letter}VAR"))?.parse().ok()?;
                (1..=self.names.len()).contains(&number).then(|| number - 1)
            };
            Some(letters.map(variable)).filter(|axes| axes[0].is_some()).unwrap_or(named)
        };
        let positions = stated(["X", "Y", "Z"], axes::positions(heading));
        let mut layout = axes::mesh(FORMAT, positions, stated(["U", "V", "W"], axes::velocities(heading)));
        let is_picked = !layout.points.is_empty() && (picks.points_only || picks.energy.is_some());
        let has_field = !layout.vectors.is_empty() || !picks.vectors.is_empty() || is_picked;
        // The mesh may have an axis of another name, such as `r`.
        if !has_field || positions.iter().flatten().count() < self.dimension().max(1) {
            return self.by_names(heading, picks);
        }
        (layout.flags, layout.energy) = (axes::flags(heading), heading.energy());
        Statement { layout, lack: format!("the picked coordinates have no components; {ADVICE}") }.with(heading, picks)
    }

    /// The zones that make up the last state: those of the latest time and of the most dimensions, which leaves out
    /// boundaries, and of these the last in each region.
    fn last_state(&self, layout: &Layout) -> Vec<usize> {
        let mut chosen: Vec<usize> = (0..self.zones.len()).collect();
        // Each zone of a path is one more run of it.
        if layout.time.is_some() {
            return chosen;
        }
        // A run that was stopped leaves part of a zone, after whole ones of the size that it states.
        let is_cut_short = |last: &Zone, before: &[Zone]| {
            let stated = last.miscounted.filter(|&stated| stated > last.mesh.counts()[0]);
            before.iter().any(|zone| Some(zone.mesh.counts()[0]) == stated)
        };
        if self.zones.split_last().is_some_and(|(last, before)| is_cut_short(last, before)) {
            chosen.pop();
        }
        let most = self.dimension();
        chosen.retain(|&i| self.zones[i].mesh.dimension() == most || self.zones[i].miscounted.is_some());
        let latest = chosen.iter().filter_map(|&i| self.zones[i].time).reduce(f64::max);
        chosen.retain(|&i| self.zones[i].time.is_none() || self.zones[i].time == latest);
        let bounds = |&i: &usize| layout.points.iter().map(|&axis| self.zones[i].range(axis)).collect::<Vec<_>>();
        let is_same =
            |(a, b): (&[f64; 2], &[f64; 2])| (0..2).all(|end| (a[end] - b[end]).abs() <= SAME_REGION * (a[1] - a[0]));
        let regions: Vec<_> = chosen.iter().map(bounds).collect();
        let is_last = |&k: &usize| !regions[k + 1..].iter().any(|later| regions[k].iter().zip(later).all(is_same));
        (0..chosen.len()).filter(is_last).map(|k| chosen[k]).collect()
    }
}

pub fn read(lines: Lines, picked: &Columns) -> Outcome<Reading<'static>> {
    let path = lines.path.clone();
    let is_first = |line: &str| is_mark(line) || line.to_uppercase().starts_with("DATASETAUXDATA");
    let (file, fault) =
        (File::read(Tokens::new(lines, is_first)?)?, |cause: String| Failure::at(path.display(), cause));
    let (heading, count) = (Heading { names: file.names.clone(), ..Heading::default() }, file.zones.len());
    if count == 0 {
        return Err(fault("no rows of numbers".into()));
    }
    let layout = Layout::picked(&heading, picked).and_then(|picks| file.layout(&heading, &picks)).map_err(fault)?;
    let chosen = match picked.zone {
        Some(zone) if (1..=count).contains(&zone) => vec![zone - 1],
        Some(zone) => return Err(fault(format!("`columns.zone` is {zone}, but its zones are 1 to {count}"))),
        None => file.last_state(&layout),
    };
    if count > 1 && picked.zone.is_none() {
        let read = match chosen[..] {
            [only] => format!("zone {} is read", only + 1),
            _ => format!("{} are read together", chosen.len()),
        };
        say(format_args!("note: of the {count} zones of {}, {read}; --set columns.zone=… picks one", path.display()));
    }
    let variables = layout.columns();
    if chosen.iter().any(|&i| file.zones[i].has_centered(&variables)) {
        say("note: the values are placed at the centers of the cells");
    }
    let mut rows = chosen.into_iter().map(move |i| file.zones[i].columns(&variables));
    let (mut columns, mut next, variables, width) = (Vec::new(), 0..0, layout.columns(), heading.names.len());
    Ok(Reading::of_numbers(&path, heading, layout, move |row| {
        while next.is_empty() {
            let Some(zone) = rows.next() else { return Ok(false) };
            (next, columns) = (0..zone[0].len(), zone);
        }
        row.resize(width, f64::NAN);
        variables.iter().zip(&columns).for_each(|(&variable, column)| row[variable] = column[next.start]);
        next.start += 1;
        Ok(true)
    }))
}
