//! The two dimensions that size nearly every array.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Dimensions {
    /// Of the ambient space.
    pub n: usize,
    /// Of the manifold.
    pub m: usize,
}
