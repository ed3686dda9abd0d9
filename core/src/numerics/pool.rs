//! Working space without an allocator: slices split off the caller's storage.

/// The unused rest of a block of numbers. What a [`scope`](Self::scope) takes is free again when it is dropped.
///
/// Each routine states the space that it needs beside its code, and a block is checked against their sum before it is
/// used.
pub(crate) struct Pool<'a, T = f64>(&'a mut [T]);

/// The space of arrays that are held together.
pub(crate) const fn total<const COUNT: usize>(lens: [usize; COUNT]) -> usize {
    let (mut sum, mut i) = (0, 0);
    while i < COUNT {
        (sum, i) = (sum + lens[i], i + 1);
    }
    sum
}

/// The space of jobs that take turns.
pub(crate) const fn widest_of<const COUNT: usize>(lens: [usize; COUNT]) -> usize {
    let (mut most, mut i) = (0, 0);
    while i < COUNT {
        (most, i) = (if lens[i] > most { lens[i] } else { most }, i + 1);
    }
    most
}

impl<'a, T: Copy + Default> Pool<'a, T> {
    pub fn new(numbers: &'a mut [T]) -> Self {
        Self(numbers)
    }

    /// Takes numbers as they were left: lasting state, or large blocks that are written before they are read.
    pub fn claim(&mut self, len: usize) -> &'a mut [T] {
        let (taken, rest) = core::mem::take(&mut self.0).split_at_mut(len);
        self.0 = rest;
        taken
    }

    /// What lies behind arrays that another holds.
    pub fn beyond(&mut self, held: usize) -> Pool<'_, T> {
        Pool(&mut self.0[held..])
    }

    pub fn rest(self) -> &'a mut [T] {
        self.0
    }

    pub fn zeros(&mut self, len: usize) -> &'a mut [T] {
        let taken = self.claim(len);
        taken.fill(T::default());
        taken
    }

    pub fn copy(&mut self, values: &[T]) -> &'a mut [T] {
        let taken = self.claim(values.len());
        taken.copy_from_slice(values);
        taken
    }

    pub fn several<const COUNT: usize>(&mut self, len: usize) -> [&'a mut [T]; COUNT] {
        core::array::from_fn(|_| self.zeros(len))
    }

    /// Holds a routine to the space that it states, where assertions are on. Otherwise the room that others leave would
    /// hide a wrong statement.
    pub fn within(self, space: usize) -> Self {
        if cfg!(debug_assertions) {
            let len = space.min(self.0.len());
            Self(&mut self.0[..len])
        } else {
            self
        }
    }

    pub fn scope(&mut self) -> Pool<'_, T> {
        Pool(self.0)
    }
}
