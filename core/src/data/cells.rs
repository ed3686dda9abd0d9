//! A set of cells, each named by a few whole numbers, and numbered as they are first met.

use crate::numerics::Pool;

/// A hash table with open addressing. A slot counts only if its cell points back to it, so no storage needs clearing.
pub(super) struct Cells<'a> {
    slots: &'a mut [usize],
    /// For each cell, its slot and then its name.
    records: &'a mut [f64],
    width: usize,
    len: usize,
}

impl<'a> Cells<'a> {
    /// The numbers and the indices for `most` names of this width.
    pub const fn lens(most: usize, width: usize) -> [usize; 2] {
        [most * (1 + width), 2 * most + 1]
    }

    /// Takes up again the `len` cells that were left in this space.
    pub fn new(most: usize, width: usize, len: usize, numbers: &mut Pool<'a>, indices: &mut Pool<'a, usize>) -> Self {
        let [records, slots] = Self::lens(most, width);
        Self { slots: indices.claim(slots), records: numbers.claim(records), width, len }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }

    fn record(&self, cell: usize) -> &[f64] {
        &self.records[cell * (1 + self.width)..][..1 + self.width]
    }

    pub fn name(&self, cell: usize) -> &[f64] {
        &self.record(cell)[1..]
    }

    /// The cell's number. `None` if it is new, and there is no room.
    pub fn insert(&mut self, name: &[f64]) -> Option<usize> {
        // Fibonacci hashing, by 2⁶⁴ over the golden ratio.
        let hash = name.iter().fold(0_u64, |hash, &x| (hash ^ x as i64 as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let mut slot = ((u128::from(hash) * self.slots.len() as u128) >> u64::BITS) as usize;
        // At most half of the slots are taken, so this ends.
        while self.slots[slot] < self.len && self.record(self.slots[slot])[0] == slot as f64 {
            if self.name(self.slots[slot]) == name {
                return Some(self.slots[slot]);
            }
            slot = (slot + 1) % self.slots.len();
        }
        let record = self.records.chunks_exact_mut(1 + self.width).nth(self.len)?;
        record[0] = slot as f64;
        record[1..].copy_from_slice(name);
        (self.slots[slot], self.len) = (self.len, self.len + 1);
        Some(self.len - 1)
    }
}
