//! The files of PLUMED. `#! FIELDS` names the columns, and `#! SET` gives constants such as the range of an angle.
//!
//! A time series has a field `time`. A grid has its axes, then one function, then perhaps its derivative along each axis:
//! `der_x` from `sum_hills` and the biases, or `dNAME_x` from `DUMPGRID`.

use crate::failure::{Failure, Outcome, excerpt, say};
use crate::input::records::check_size;
use crate::input::table::dialect::number;
use crate::input::table::heading::Heading;
use crate::input::table::labels::is_height;
use crate::input::table::layout::{Columns, Layout};
use crate::input::table::names::{is_derivative, plain};
use crate::input::table::reading::{Reading, numbers_in};
use crate::input::table::rows::MOST_COLUMNS;
use crate::input::table::statement::Statement;
use crate::input::text::Lines;
use std::collections::HashMap;
use std::f64::consts::PI;
use std::slice::ChunksExact;

/// The components that biases report about themselves, after the dot.
const BIASES: &str = "bias rbias rct work force2 acc maxbias zed neff nker nlker nlsteps";
/// Those of a moving restraint end like this.
const RESTRAINTS: [&str; 3] = ["_cntr", "_work", "_kappa"];
/// Derivatives belong to another function if the rises that they predict usually miss by this fraction of both rises. A
/// wrong sign gives 1, and a factor of 3 gives this.
const MISMATCH: f64 = 0.5;

fn directive<'a>(line: &'a str, keyword: &str) -> Option<impl Iterator<Item = &'a str>> {
    let mut words = line.trim_start().strip_prefix('#')?.trim_start().strip_prefix('!')?.split_whitespace();
    (words.next()? == keyword).then_some(words)
}

pub fn is_mark(line: &str) -> bool {
    directive(line, "FIELDS").is_some()
}

/// The rows of a file, each in the order of its first fields. A restart writes the header again.
struct Rows {
    lines: Lines,
    line: String,
    names: Vec<String>,
    constants: HashMap<String, String>,
    /// The place among `names` of each field of the latest header.
    places: Vec<Option<usize>>,
    /// How many headers have had rows, and whether the latest has.
    blocks: usize,
    has_rows: bool,
    row: Vec<f64>,
}

impl Rows {
    fn begin_block(&mut self, fields: Vec<String>) -> Outcome<()> {
        if fields.len() > MOST_COLUMNS {
            return Err(self.lines.fault(format_args!("{} columns; the limit is {MOST_COLUMNS}", fields.len())));
        }
        if self.blocks == 0 {
            self.names.clone_from(&fields);
        }
        let place = |(i, field): (usize, &String)| {
            if self.names.get(i) == Some(field) { Some(i) } else { self.names.iter().position(|name| name == field) }
        };
        (self.places, self.has_rows) = (fields.iter().enumerate().map(place).collect(), false);
        Ok(())
    }

    /// False at the end of the file.
    fn advance(&mut self) -> Outcome<bool> {
        // A run that was stopped leaves half a row before the next header, or at the end.
        let mut cut_short = None;
        while self.lines.read(&mut self.line)? {
            if let Some(fields) = directive(&self.line, "FIELDS").map(|names| names.map(String::from).collect()) {
                self.begin_block(fields)?;
                note_cut(cut_short.take());
                continue;
            }
            if let Some(mut words) = directive(&self.line, "SET").filter(|_| self.blocks == 0) {
                self.constants.extend(words.next().map(String::from).zip(words.next().map(String::from)));
            }
            let cells: Vec<&str> = numbers_in(&self.line).collect();
            if cells.is_empty() || (self.blocks == 0 && self.names.is_empty()) {
                continue;
            }
            if let Some(failure) = cut_short {
                return Err(failure);
            }
            if cells.len() != self.places.len() {
                let [has, needs] = [cells.len(), self.places.len()];
                let failure =
                    self.lines.fault(format_args!("the header has {needs} names, but this row has {has} cells"));
                if has > needs || !self.has_rows {
                    return Err(failure);
                }
                cut_short = Some(failure);
                continue;
            }
            self.row.clear();
            self.row.resize(self.names.len(), f64::NAN);
            for (cell, place) in cells.iter().zip(&self.places).filter_map(|(cell, place)| Some((cell, (*place)?))) {
                let fault = || self.lines.fault(format_args!("`{}` is not a number", excerpt(cell)));
                self.row[place] = number(cell).ok_or_else(fault)?;
            }
            self.blocks += usize::from(!std::mem::replace(&mut self.has_rows, true));
            return Ok(true);
        }
        note_cut(cut_short);
        Ok(false)
    }

    /// Only periodic variables state a range in a time series. In a grid all do, and say whether they are periodic.
    fn period(&self, name: &str) -> Option<f64> {
        let constant = |key: &str| self.constants.get(&format!("{key}_{name}")).map(String::as_str);
        let value = |text: &str| match text.strip_suffix("pi").map(|factor| factor.trim_end_matches('*')) {
            Some("" | "+") => Some(PI),
            Some("-") => Some(-PI),
            Some(factor) => number(factor).map(|factor| factor * PI),
            None => number(text),
        };
        let period = value(constant("max")?)? - value(constant("min")?)?;
        (period.is_normal() && period > 0.0 && constant("periodic") != Some("false")).then_some(period)
    }

    /// The rows under the last header. Earlier ones are earlier estimates of the same function.
    fn last_block(&mut self) -> Outcome<Vec<f64>> {
        let (mut values, mut block) = (self.row.clone(), self.blocks);
        while self.advance()? {
            if std::mem::replace(&mut block, self.blocks) != self.blocks {
                values.clear();
            }
            values.extend(&self.row);
            check_size(values.len() / self.row.len(), self.row.len()).map_err(|cause| self.lines.fault(cause))?;
        }
        if block > 1 {
            say(format_args!("note: {} holds {block} grids, and the last is read", self.lines.path.display()));
        }
        Ok(values)
    }
}

fn note_cut(row: Option<Failure>) {
    if let Some(row) = row {
        say(format_args!("note: {row}; it was cut short, and is left out"));
    }
}

fn is_of_bias(name: &str) -> bool {
    let component = name.rsplit_once('.').map(|(_, component)| component);
    component.is_some_and(|component| {
        BIASES.split(' ').any(|known| known == component) || RESTRAINTS.iter().any(|end| component.ends_with(end))
    })
}

fn series(heading: &Heading, time: usize) -> Statement {
    let columns = || (0..heading.names.len()).filter(|&column| column != time);
    let is_bias = |&column: &usize| is_of_bias(heading.name(column)) || heading.name(column) == "bias";
    let has_kernels =
        heading.position("height").is_some() && columns().any(|column| heading.name(column).starts_with("sigma_"));
    let energy = heading.energy();
    let variables = columns().filter(|column| !is_bias(column) && Some(*column) != energy);
    let (points, lack) = if has_kernels {
        (
            Vec::new(),
            "it holds the kernels of a bias, which `plumed sum_hills` or OPES's scripts turn into a free energy",
        )
    } else if heading.position("parameter") == Some(time + 1) {
        (Vec::new(), "it holds derivatives by parameter, not a path")
    } else {
        (variables.collect(), "it holds no collective variable")
    };
    if !points.is_empty() && columns().any(|column| is_bias(&column)) {
        say("note: the run was biased, so its equilibria are not those of the free energy");
    }
    let layout = Layout { format: Some("PLUMED time series"), points, time: Some(time), energy, ..Layout::default() };
    Statement { layout, lack: format!("{lack}; to read columns as a path, pick them with --set columns.points=…") }
}

/// `DUMPGRID` names the function by the label that the user gave to its action.
fn is_free_energy(name: &str) -> bool {
    let word = plain(name);
    let is_short = matches!(word.trim_end_matches(|c: char| c.is_ascii_digit()), "f" | "ff" | "fe" | "energy");
    !word.contains("bias")
        && (is_height(name) || is_short || ["fes", "free", "pmf"].iter().any(|part| word.contains(part)))
}

/// Whether the `gradient` disagrees with the steps of the `function` along the lines of a grid. That which
/// `sum_hills --histo` writes does.
fn is_contradicted(rows: ChunksExact<f64>, function: usize, gradient: &[usize]) -> bool {
    let is_off = |(from, to): (&[f64], &[f64])| {
        let mut moved = (0..function).filter(|&axis| from[axis] != to[axis]);
        let axis = moved.next().filter(|_| moved.next().is_none())?;
        let predicted = 0.5 * (from[gradient[axis]] + to[gradient[axis]]) * (to[axis] - from[axis]);
        let rise = to[function] - from[function];
        rise.is_normal().then(|| !((rise - predicted).abs() < MISMATCH * (rise.abs() + predicted.abs())))
    };
    let steps = rows.clone().zip(rows.skip(1)).filter_map(is_off);
    2 * steps.clone().filter(|&is_off| is_off).count() > steps.count()
}

/// The first `stated` columns are known to be axes. The `values` come row after row.
fn grid(heading: &Heading, picks: &Layout, stated: usize, values: &[f64]) -> Option<Statement> {
    let (columns, rows) = (|| 0..heading.names.len(), || values.chunks_exact(heading.names.len()));
    let derivative = |function: usize, axis: usize| {
        let [function_name, axis] = [function, axis].map(|column| heading.name(column));
        columns().skip(function + 1).find(|&column| is_derivative(heading.name(column), function_name, axis))
    };
    let is_function = |&column: &usize| {
        is_free_energy(heading.name(column))
            || is_of_bias(heading.name(column))
            || derivative(column, 0) == Some(column + 1)
    };
    let function = columns().skip(stated.max(1)).find(is_function);
    let function = function.or(Some(stated).filter(|&column| column > 0 && column < heading.names.len()))?;
    let name = heading.name(function);
    let mut layout = Layout { format: Some("PLUMED grid"), points: (0..function).collect(), ..Layout::default() };
    // Only a free energy is infinite, where its histogram is 0.
    if is_free_energy(name) || rows().any(|row| row[function] == f64::INFINITY) || picks.energy == Some(function) {
        let mut gradient: Option<Vec<usize>> = (0..function).map(|axis| derivative(function, axis)).collect();
        if gradient
            .take_if(|gradient| picks.vectors.is_empty() && is_contradicted(rows(), function, gradient))
            .is_some()
        {
            say(format_args!("note: the derivatives disagree with `{}`, and are left out", excerpt(name)));
        }
        (layout.energy, layout.vectors, layout.is_gradient) = (Some(function), gradient.unwrap_or_default(), true);
    }
    let (name, kind) = (excerpt(name), if name.contains("bias") { "is a bias" } else { "may be a histogram" });
    let lack = format!(
        "`{name}` {kind}, which is highest where the free energy is lowest; to read it as an energy, add --set columns.energy={name}"
    );
    Some(Statement { layout, lack })
}

/// For a table that has lost its marks but kept PLUMED's names, as a data frame has.
pub fn state_by_names(heading: &Heading, picks: &Layout) -> Option<Statement> {
    let names = || heading.names.iter().flatten();
    names().any(|name| is_of_bias(name) || name.ends_with(".free")).then_some(())?;
    heading
        .position("time")
        .map(|time| series(heading, time))
        .or_else(|| grid(heading, picks, 0, &heading.sample.concat()))
}

pub fn read(lines: Lines, picked: &Columns) -> Outcome<Reading<'static>> {
    let path = lines.path.clone();
    let fault = |cause: String| Failure::at(path.display(), cause);
    let (line, names, constants, places, row) = Default::default();
    let mut rows = Rows { lines, line, names, constants, places, blocks: 0, has_rows: false, row };
    if !rows.advance()? {
        return Err(fault("no rows of numbers".into()));
    }
    let periods = rows.names.iter().map(|name| rows.period(name)).collect();
    let heading = Heading { periods, ..Heading::named(rows.names.clone()) };
    let picks = Layout::picked(&heading, picked).map_err(fault)?;
    if let Some(time) = heading.position("time") {
        let (layout, mut is_first) = (series(&heading, time).with(&heading, &picks).map_err(fault)?, true);
        return Ok(Reading::of_numbers(&path, heading, layout, move |row| {
            let has_row = std::mem::take(&mut is_first) || rows.advance()?;
            row.clone_from(&rows.row);
            Ok(has_row)
        }));
    }
    let is_axis = |name: &String| {
        ["nbins", "periodic", "min"].iter().any(|key| rows.constants.contains_key(&format!("{key}_{name}")))
    };
    let stated = rows.names.iter().rposition(is_axis).map_or(0, |last| last + 1);
    let values = rows.last_block()?;
    let layout = match grid(&heading, &picks, stated, &values) {
        Some(statement) => statement.with(&heading, &picks),
        None => crate::input::table::plain::by_names(&heading, &picks, "PLUMED"),
    };
    Ok(Reading::of_values(&path, layout.map_err(fault)?, heading, values))
}
