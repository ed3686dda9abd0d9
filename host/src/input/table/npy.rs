//! Reads a NumPy array of real numbers, of up to two dimensions.

use npyz::{DType, NpyFile, Order, TypeChar};
use std::fs::File;
use std::io::{BufReader, Read};

pub const MAGIC: &[u8] = b"\x93NUMPY";

pub struct Array {
    pub dimensions: usize,
    pub rows: usize,
    pub columns: usize,
    by_column: bool,
    values: Vec<f64>,
}

fn widened<T: npyz::Deserialize>(file: NpyFile<impl Read>, widen: fn(T) -> f64) -> std::io::Result<Vec<f64>> {
    file.data().map_err(std::io::Error::other)?.map(|number| number.map(widen)).collect()
}

impl Array {
    pub fn open(reader: BufReader<File>) -> Result<Self, String> {
        let metadata = reader.get_ref().metadata().ok().filter(std::fs::Metadata::is_file);
        Self::read(reader, metadata.map_or(u64::MAX, |metadata| metadata.len())).flatten()
    }

    /// `len` is the file's size, which bounds what its header may claim.
    /// The inner error is for an array that is sound, but no table of numbers.
    pub fn read(mut reader: impl Read, len: u64) -> Result<Result<Self, String>, String> {
        let mut lead = [0; 12];
        reader.read_exact(&mut lead).map_err(|_| "the file is cut short")?;
        // The header's length is trusted by the reader below, and its nesting is parsed by recursion.
        let declared = if lead[6] == 1 {
            u16::from_le_bytes([lead[8], lead[9]]).into()
        } else {
            u32::from_le_bytes([lead[8], lead[9], lead[10], lead[11]])
        };
        let mut header = lead.to_vec();
        let complete = declared <= 4096 && (&mut reader).take(declared.into()).read_to_end(&mut header).is_ok();
        let text = header.get(10..(10 + declared as usize).min(header.len())).unwrap_or_default();
        let huge = text.split(|byte| !byte.is_ascii_digit()).any(|digits| digits.len() > 9);
        if !complete
            || huge
            || text.iter().filter(|byte| b"([{".contains(byte)).count() > 4
            || text.iter().filter(|&&byte| byte == b',').count() > 6
        {
            return Ok(Err("expected a plain array of real numbers, of a size within the limits".into()));
        }
        let file = NpyFile::new(header.as_slice().chain(reader))
            .map_err(|error| format!("not a valid .npy file: {}", crate::failure::excerpt(&error.to_string())))?;
        let (rows, columns) = match *file.shape() {
            [rows] => (rows, 1),
            [rows, columns] => (rows, columns),
            _ => return Ok(Err(format!("the array has {} dimensions, but needs 2", file.shape().len()))),
        };
        let (kind, size) = match file.dtype() {
            DType::Plain(plain) => (Some(plain.type_char()), plain.size_field()),
            _ => (None, 0),
        };
        let decode = match (kind, size) {
            (Some(TypeChar::Float), 8) => |file: NpyFile<_>| file.into_vec::<f64>(),
            (Some(TypeChar::Float), 4) => |file| widened(file, |x: f32| x.into()),
            (Some(TypeChar::Int), 8) => |file| widened(file, |x: i64| x as f64),
            (Some(TypeChar::Int), 4) => |file| widened(file, |x: i32| x.into()),
            (Some(TypeChar::Int), 2) => |file| widened(file, |x: i16| x.into()),
            (Some(TypeChar::Uint), 8) => |file| widened(file, |x: u64| x as f64),
            (Some(TypeChar::Uint), 4) => |file| widened(file, |x: u32| x.into()),
            (Some(TypeChar::Uint), 2) => |file| widened(file, |x: u16| x.into()),
            _ => return Ok(Err(format!("the array holds {}, but needs f32, f64 or integers", file.dtype().descr()))),
        };
        if rows * columns == 0 {
            return Ok(Err(format!("the array is {rows} × {columns}, which is empty")));
        }
        if rows * columns * size > len {
            return Err(format!("the array is {rows} × {columns}, which is more than the file holds"));
        }
        crate::input::records::check_size(rows as usize, columns as usize)?;
        let (dimensions, by_column) = (file.shape().len(), file.order() == Order::Fortran);
        let values = decode(file).map_err(|error| format!("the file is cut short: {error}"))?;
        Ok(Ok(Self { dimensions, rows: rows as usize, columns: columns as usize, by_column, values }))
    }

    /// `values` are whole rows.
    pub fn new(values: Vec<f64>, columns: usize) -> Self {
        Self { dimensions: 2, rows: values.len() / columns, columns, by_column: false, values }
    }

    /// The same numbers as one column, row after row.
    pub fn flattened(&self) -> Self {
        let values: Vec<f64> = (0..self.values.len()).map(|i| self.get(i / self.columns, i % self.columns)).collect();
        Self { dimensions: 1, rows: values.len(), columns: 1, by_column: false, values }
    }

    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.values[if self.by_column { column * self.rows + row } else { row * self.columns + column }]
    }
}
