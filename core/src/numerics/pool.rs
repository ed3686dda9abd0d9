//! Working space without an allocator: slices split off the caller's storage.

/// The unused rest of a block of numbers. What a [`scope`](Self::scope) takes is free again when it is dropped.
///
/// A search checks the block against `storage_len` before it starts, so taking never runs short.
pub(crate) struct Pool<'a>(&'a mut [f64]);

impl<'a> Pool<'a> {
    pub fn new(numbers: &'a mut [f64]) -> Self {
        Self(numbers)
    }

    /// Takes numbers as they were left: lasting state, or large blocks that are written before they are read.
    pub fn claim(&mut self, len: usize) -> &'a mut [f64] {
        let (taken, rest) = core::mem::take(&mut self.0).split_at_mut(len);
        self.0 = rest;
        taken
    }

    pub fn zeros(&mut self, len: usize) -> &'a mut [f64] {
        let taken = self.claim(len);
        taken.fill(0.0);
        taken
    }

    pub fn copy(&mut self, values: &[f64]) -> &'a mut [f64] {
        let taken = self.claim(values.len());
        taken.copy_from_slice(values);
        taken
    }

    pub fn several<const COUNT: usize>(&mut self, len: usize) -> [&'a mut [f64]; COUNT] {
        core::array::from_fn(|_| self.zeros(len))
    }

    pub fn scope(&mut self) -> Pool<'_> {
        Pool(self.0)
    }
}
