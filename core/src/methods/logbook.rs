//! The evaluations that the legs of an exploration keep: each a point, its vector and its energy, in the user's units.

pub(crate) struct Entry<'a> {
    pub point: &'a [f64],
    pub vector: &'a [f64],
    pub energy: f64,
}

pub(crate) const fn entry_len(n: usize) -> usize {
    2 * n + 1
}

pub(crate) fn entries(logbook: &[f64], n: usize) -> impl DoubleEndedIterator<Item = Entry<'_>> + Clone {
    logbook.chunks_exact(entry_len(n)).map(move |entry| Entry {
        point: &entry[..n],
        vector: &entry[n..2 * n],
        energy: entry[2 * n],
    })
}
