//! Reads the arrays of a NumPy archive as the named columns of one table.

use super::heading::{Heading, SAMPLED_ROWS};
use super::layout::Columns;
use super::npy::Array;
use crate::failure::{excerpt, say};
use std::io::{BufReader, Read, Seek};

pub const MAGIC: &[u8] = b"PK\x03\x04";

/// Named arrays of equally many rows.
#[derive(Default)]
pub struct Archive {
    pub(crate) names: Vec<String>,
    pub(crate) arrays: Vec<Array>,
    /// The names of the columns whose numbers stand for words, and for dates.
    pub texts: Vec<String>,
    /// See `texts`.
    pub stamps: Vec<String>,
}

impl Archive {
    /// Adds an array of this many columns, row after row.
    pub fn add(&mut self, name: String, values: Vec<f64>, columns: usize) -> Result<(), String> {
        let rows =
            values.len().checked_div(columns).filter(|&rows| rows > 0).ok_or_else(|| format!("`{name}` is empty"))?;
        if let Some((other, first)) =
            self.names.first().zip(self.arrays.first()).filter(|(_, first)| first.rows != rows)
        {
            return Err(format!("`{name}` has {rows} rows, but `{other}` has {}", first.rows));
        }
        self.names.push(name);
        self.arrays.push(Array::new(values, columns));
        Ok(())
    }

    pub(crate) fn read(reader: impl Read + Seek) -> Result<Self, String> {
        let damaged = |error: zip::result::ZipError| format!("not a valid .npz file: {error}");
        let (mut zip, mut named, mut numbers) = (zip::ZipArchive::new(reader).map_err(damaged)?, Vec::new(), 0);
        for index in 0..zip.len() {
            let member = zip.by_index(index).map_err(damaged)?;
            let name = String::from_utf8_lossy(member.name_raw()).into_owned();
            let Some(name) = name.strip_suffix(".npy") else { continue };
            let (len, mut member) = (member.size(), BufReader::new(member));
            let fault = |cause: String| format!("array `{}`: {cause}", excerpt(name));
            match Array::read(&mut member, len).map_err(fault)? {
                Ok(array) => {
                    // The checksum is compared at the end of the member.
                    member.read(&mut [0]).map_err(|error| fault(error.to_string()))?;
                    numbers += array.rows * array.columns;
                    crate::input::records::check_size(1, numbers)?;
                    named.push((name.to_owned(), array));
                }
                Err(cause) => say(format_args!("note: ignored {}", fault(cause))),
            }
        }
        // `meshgrid` gives each coordinate an array of the grid's shape.
        let shape = |wanted: &str| {
            named
                .iter()
                .find(|(name, _)| name.eq_ignore_ascii_case(wanted))
                .map(|(_, array)| [array.rows, array.columns])
        };
        let grid = shape("x").filter(|&grid| Some(grid) == shape("y") && grid[1] > 1 && named.len() > 2);
        for (_, array) in named.iter_mut().filter(|(_, array)| Some([array.rows, array.columns]) == grid) {
            *array = array.flattened();
        }
        let largest = named.iter().max_by_key(|(_, array)| array.rows * array.columns);
        let (first, &Array { rows, columns, .. }) = largest
            .map(|(name, array)| (name, array))
            .ok_or("the archive holds no array of numbers; save a spreadsheet as CSV")?;
        // A few numbers are parameters. Many, in as many columns, are meant to go with the others.
        if let Some((name, array)) =
            named.iter().find(|(_, array)| array.columns == columns && (rows / 2..rows).contains(&array.rows))
        {
            return Err(format!(
                "array `{}` has {rows} rows, but `{}` has {}",
                excerpt(first),
                excerpt(name),
                array.rows
            ));
        }
        named.retain(|(name, array)| {
            if array.rows != rows {
                say(format_args!("note: ignored array `{}`: it has {} rows, not {rows}", excerpt(name), array.rows));
            }
            array.rows == rows
        });
        let (names, arrays) = named.into_iter().unzip();
        Ok(Self { names, arrays, ..Self::default() })
    }

    fn columns_of(name: &str, array: &Array) -> Vec<String> {
        match name {
            "energies" if array.columns == 1 => vec!["energy".into()],
            "times" if array.columns == 1 => vec!["time".into()],
            _ if array.columns == 1 => vec![name.to_owned()],
            _ => (1..=array.columns).map(|column| format!("{name}_{column}")).collect(),
        }
    }

    /// Whether there is just one array, which is a whole table without a header, as in a `.npy` file.
    fn is_table(&self) -> bool {
        matches!(&self.names[..], [name] if !super::names::is_position(name))
    }

    pub(crate) fn heading(&self) -> Heading {
        let mut heading = Heading::default();
        for (name, array) in self.names.iter().zip(&self.arrays) {
            let first = heading.names.len();
            heading.texts.extend(self.texts.contains(name).then_some(first));
            heading.stamps.extend(self.stamps.contains(name).then_some(first));
            heading.joined.extend((first + 1..first + array.columns).filter(|_| !self.is_table()));
            heading
                .names
                .extend(Self::columns_of(name, array).into_iter().map(|name| (!self.is_table()).then_some(name)));
        }
        let row =
            |i: usize| self.arrays.iter().flat_map(|array| (0..array.columns).map(move |j| array.get(i, j))).collect();
        heading.sample = (0..self.arrays.first().map_or(0, |first| first.rows.min(SAMPLED_ROWS))).map(row).collect();
        heading
    }

    /// The name of an array picks all of its columns.
    pub(crate) fn expand(&self, picked: &Columns) -> Columns {
        let columns = |wanted: &String| match self.names.iter().position(|name| name == wanted) {
            Some(i) if !self.is_table() => Self::columns_of(wanted, &self.arrays[i]),
            _ => vec![wanted.clone()],
        };
        let all = |wanted: &Option<Vec<String>>| wanted.as_ref().map(|names| names.iter().flat_map(columns).collect());
        let one = |wanted: &Option<String>| match &wanted.iter().flat_map(columns).collect::<Vec<_>>()[..] {
            [column] => Some(column.clone()),
            _ => wanted.clone(),
        };
        Columns {
            points: all(&picked.points),
            vectors: all(&picked.vectors),
            energy: one(&picked.energy),
            time: one(&picked.time),
            trajectory: one(&picked.trajectory),
            ..picked.clone()
        }
    }
}
