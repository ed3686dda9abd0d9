//! The `.xvg` files of GROMACS, which are plots for Grace. Lines that begin with `@` give the title, the labels of the
//! axes and the legends. The first column is the abscissa, and `&` ends a data set.

use crate::failure::{Failure, Outcome, excerpt};
use crate::input::records::check_size;
use crate::input::table::dialect::number;
use crate::input::table::heading::Heading;
use crate::input::table::labels::{has_energy_unit, is_height};
use crate::input::table::layout::{Columns, Layout};
use crate::input::table::names::{bare, plain};
use crate::input::table::reading::{Reading, numbers_in};
use crate::input::table::rows::MOST_COLUMNS;
use crate::input::table::statement::Statement;
use crate::input::text::Lines;
use std::collections::BTreeMap;

const COMMANDS: [&str; 8] = ["title", "subtitle", "xaxis", "yaxis", "type", "with", "legend", "s0"];
/// Parts of titles whose time is a lag, so that the rows are no path.
const LAGS: [&str; 4] = ["correlation", "mean square", "acf", "lifetime"];
/// Parts of the labels of abscissas that count or switch, and are no coordinate.
const COUNTS: [&str; 8] = ["step", "frame", "residue", "atom", "index", "number", "lambda", "λ"];
const FULL_TURN: f64 = 360.0;

pub fn is_mark(line: &str) -> bool {
    let command = line.strip_prefix('@').and_then(|line| line.split_whitespace().next());
    command.is_some_and(|command| COMMANDS.iter().any(|known| command.eq_ignore_ascii_case(known)))
}

/// A text without Grace's escapes for fonts and scripts: `kJ mol\S-1\N` is `kJ mol-1`, and `\xx\f{}` is `ξ`.
fn unescaped(text: &str) -> String {
    let (mut pieces, mut is_greek) = (text.split('\\'), false);
    let mut shown = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (code, rest) = piece.split_at(piece.chars().next().map_or(0, char::len_utf8));
        let (argument, rest) = rest.strip_prefix('{').and_then(|rest| rest.split_once('}')).unwrap_or(("", rest));
        if matches!(code, "x" | "f" | "0" | "4" | "8") {
            is_greek = matches!(code, "x" | "8") || argument == "Symbol";
        }
        let greek = |letter: char| "xlfyqcD".find(letter).and_then(|i| "ξλφψθχΔ".chars().nth(i)).unwrap_or(letter);
        shown.extend(rest.chars().map(|letter| if is_greek { greek(letter) } else { letter }));
    }
    shown.trim().to_owned()
}

/// Rows of one width, one after another.
#[derive(Default)]
struct Set {
    width: usize,
    values: Vec<f64>,
}

impl Set {
    fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.values.chunks_exact(self.width)
    }
}

/// The abscissa, then the curves, row after row.
struct Table {
    names: Vec<String>,
    values: Vec<f64>,
    /// The last column, if it numbers data sets that follow each other.
    set: Option<usize>,
}

#[derive(Default)]
struct Plot {
    title: String,
    x_label: String,
    /// One for each graph.
    y_labels: Vec<String>,
    legends: BTreeMap<usize, String>,
    /// Whether the columns after the second are error bars, as in the type `xydy`.
    has_bars: bool,
    sets: Vec<Set>,
}

impl Plot {
    fn obey(&mut self, command: &str) {
        let (words, text) = command.split_once('"').unwrap_or((command, ""));
        let (words, text) = (words.to_lowercase(), unescaped(text.rsplit_once('"').map_or(text, |(text, _)| text)));
        match words.split_whitespace().collect::<Vec<_>>()[..] {
            ["title"] => self.title = text.to_lowercase(),
            ["xaxis", "label"] if !text.is_empty() => self.x_label = text,
            ["yaxis", "label"] => self.y_labels.push(text),
            ["type", kind] => self.has_bars = kind.starts_with("xyd"),
            [set, "legend"] | ["legend", "string", set] => {
                self.legends.extend(set.trim_start_matches('s').parse().ok().map(|set| (set, text)));
            }
            _ => {}
        }
    }

    fn read(mut lines: Lines) -> Outcome<Self> {
        let (mut plot, mut line, mut set, mut count) = (Self::default(), String::new(), Set::default(), 0);
        while lines.read(&mut line)? {
            if let Some(command) = line.trim_start().strip_prefix('@') {
                plot.obey(command);
                continue;
            }
            if line.trim_start().starts_with('&') {
                plot.sets.extend((set.width > 0).then(|| std::mem::take(&mut set)));
                continue;
            }
            // Words may follow the numbers, as the name of a residue does.
            let before = set.values.len();
            set.values.extend(numbers_in(&line).map_while(number));
            let width = set.values.len() - before;
            let word = numbers_in(&line).nth(width);
            if width == 0 && (word.is_none() || count == 0) {
                continue;
            }
            set.width = if before == 0 { width } else { set.width };
            if width == 0 || width != set.width {
                return Err(lines.fault(match word.filter(|_| width <= set.width) {
                    Some(word) => format!("`{}` is not a number", excerpt(word)),
                    None => format!("this row has {width} numbers, but the others have {}", set.width),
                }));
            }
            count += width;
            check_size(1, count).map_err(|cause| lines.fault(cause))?;
        }
        plot.sets.extend((set.width > 0).then_some(set));
        Ok(plot)
    }

    fn curves_in(&self, set: &Set) -> usize {
        if self.has_bars { set.width.min(2) - 1 } else { set.width - 1 }
    }

    /// Sets on one abscissa stand side by side. Others follow each other.
    fn table(&self) -> Result<Table, String> {
        let first = self.sets.first().ok_or("no rows of numbers")?;
        let are_aligned = self.sets.iter().all(|set| set.rows().map(|row| row[0]).eq(first.rows().map(|row| row[0])));
        let are_stacked = !are_aligned && self.sets.len() > 1;
        if are_stacked && self.sets.iter().any(|set| set.width != first.width) {
            return Err("its data sets differ in their abscissas and in their columns; save one of them alone".into());
        }
        let curves =
            if are_stacked { self.curves_in(first) } else { self.sets.iter().map(|set| self.curves_in(set)).sum() };
        if curves >= MOST_COLUMNS {
            return Err(format!("{} columns; the limit is {MOST_COLUMNS}", curves + 1));
        }
        let name = |curve: usize| {
            let label = self.y_labels.get(curve).filter(|_| self.y_labels.len() == curves);
            let name = self.legends.get(&curve).or(label).filter(|name| !bare(name).is_empty());
            // A bare number, as pulling gives its coordinates, would be taken for that of a column.
            name.map_or(
                format!("s{curve}"),
                |name| if number(name).is_some() { format!("x{name}") } else { name.clone() },
            )
        };
        let abscissa = if bare(&self.x_label).is_empty() { "x" } else { &self.x_label };
        let mut names: Vec<String> = [abscissa.to_owned()].into_iter().chain((0..curves).map(name)).collect();
        let mut values = Vec::new();
        if are_stacked {
            for (i, set) in self.sets.iter().enumerate() {
                values.extend(set.rows().flat_map(|row| row[..=curves].iter().copied().chain([i as f64])));
            }
            names.push("set".into());
        } else {
            for (i, row) in first.rows().enumerate() {
                values.push(row[0]);
                values.extend(self.sets.iter().flat_map(|set| &set.values[i * set.width + 1..][..self.curves_in(set)]));
            }
        }
        Ok(Table { names, values, set: are_stacked.then_some(curves + 1) })
    }

    /// `set` is the column that numbers data sets which follow each other.
    fn state(&self, heading: &Heading, set: Option<usize>, picks: &Layout) -> Statement {
        let curves = 1..set.unwrap_or(heading.names.len());
        let (x_label, title) = (self.x_label.to_lowercase(), &self.title);
        let is_time = matches!(plain(&x_label).as_str(), "time" | "t") || x_label.starts_with("time ");
        let mut layout = Layout { format: Some("GROMACS plot"), ..Layout::default() };
        if set.is_some() && picks.track != set && picks.energy.is_none() && !picks.points_only {
            let lack = "its data sets have different abscissas; if they are runs of one quantity, add --set \
                        columns.trajectory=set";
            return Statement { layout, lack: lack.into() };
        }
        if is_time && !LAGS.iter().any(|lag| title.contains(lag)) {
            // After a pulled coordinate `1` may come its anchor, parts and groups: `1 ref`, `1 dX` and `1 g 2 X`.
            let is_detail =
                |curve: usize| heading.name(curve).split_once(' ').is_some_and(|(of, _)| number(of).is_some());
            layout.points = curves.filter(|&curve| !(title.starts_with("pull") && is_detail(curve))).collect();
            (layout.format, layout.time) = (Some("GROMACS time series"), Some(0));
            return Statement { layout, lack: "it holds only times; `columns.points` has nothing to pick".into() };
        }
        let named: Vec<usize> = curves.clone().filter(|&curve| is_height(heading.name(curve))).collect();
        let is_coordinate = !is_time && !x_label.is_empty() && !COUNTS.iter().any(|count| x_label.contains(count));
        let are_energies =
            is_coordinate && self.y_labels.iter().any(|label| has_energy_unit(label) || is_height(label));
        let energies = if named.is_empty() && are_energies { curves.clone().collect() } else { named };
        if energies.is_empty() && picks.energy.is_none() {
            // Without a field these are bare points, which formulas or a simulator can use.
            layout.points = if picks.vectors.is_empty() { (0..curves.end).collect() } else { vec![0] };
            let lack = format!("its labels show neither a path in time nor an energy. {}", heading.choices());
            return Statement { layout, lack };
        }
        // AWH gives the further coordinates of its grid as the first curves.
        let further = curves.take_while(|&curve| plain(heading.name(curve)).starts_with("dim"));
        (layout.format, layout.points) = (Some("GROMACS profile"), [0].into_iter().chain(further).collect());
        layout.energy = energies.first().copied().filter(|_| energies.len() == 1);
        let lack =
            format!("it holds several profiles; of {}, pick one with --set columns.energy=…", heading.list(energies));
        Statement { layout, lack }
    }
}

pub fn read(lines: Lines, picked: &Columns) -> Outcome<Reading<'static>> {
    let path = lines.path.clone();
    let (plot, fault) = (Plot::read(lines)?, |cause: String| Failure::at(path.display(), cause));
    let Table { names, values, set } = plot.table().map_err(fault)?;
    let mut heading = Heading::named(names);
    // The title of a dihedral often says only `Angle`, and a period does no harm to an angle that never wraps.
    let is_angle =
        |label: &String| label.to_lowercase().split(['(', ')', ' ']).any(|word| matches!(word, "deg" | "degrees"));
    if !plot.y_labels.is_empty() && plot.y_labels.iter().all(is_angle) {
        heading.periods = (0..heading.names.len()).map(|column| (column > 0).then_some(FULL_TURN)).collect();
    }
    let picks = Layout::picked(&heading, picked).map_err(fault)?;
    let layout = plot.state(&heading, set, &picks).with(&heading, &picks).map_err(fault)?;
    Ok(Reading::of_values(&path, layout, heading, values))
}
