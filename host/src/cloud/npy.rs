//! Reads a two-dimensional NumPy array of floats.

use npyz::{DType, NpyFile, Order, TypeChar};
use std::io::Read;

pub struct Array {
    pub rows: usize,
    pub columns: usize,
    by_column: bool,
    values: Vec<f64>,
}

impl Array {
    /// `len` is the file's size, which bounds what its header may claim.
    pub fn read(mut reader: impl Read, len: u64) -> Result<Self, String> {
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
            return Err("expected a plain two-dimensional array of f32 or f64, of a size within the limits".into());
        }
        let file = NpyFile::new(header.as_slice().chain(reader))
            .map_err(|error| format!("not a valid .npy file: {}", crate::failure::excerpt(&error.to_string())))?;
        let &[rows, columns] = file.shape() else {
            return Err(format!("the array has {} dimensions, but needs 2", file.shape().len()));
        };
        let size = match file.dtype() {
            DType::Plain(kind) if kind.type_char() == TypeChar::Float && matches!(kind.size_field(), 4 | 8) => {
                kind.size_field()
            }
            other => return Err(format!("the array holds {}, but needs f32 or f64", other.descr())),
        };
        if columns > super::table::MOST_COLUMNS as u64 {
            return Err(format!(
                "{columns} columns; the limit is {}. Each row must be one sample",
                super::table::MOST_COLUMNS
            ));
        }
        if rows * columns * size > len || rows * columns == 0 {
            return Err(format!("the array is {rows} × {columns}, which is empty or more than the file holds"));
        }
        super::records::check_size(rows as usize, columns as usize)?;
        let by_column = file.order() == Order::Fortran;
        let values = if size == 8 {
            file.into_vec::<f64>()
        } else {
            file.into_vec::<f32>().map(|values| values.into_iter().map(f64::from).collect())
        };
        let values = values.map_err(|error| format!("the file is cut short: {error}"))?;
        Ok(Self { rows: rows as usize, columns: columns as usize, by_column, values })
    }

    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.values[if self.by_column { column * self.rows + row } else { row * self.columns + column }]
    }
}
