//! Storage that is far larger than what a search will use of it.

use memmap2::{MmapMut, MmapOptions};

/// Zeros that take memory only once they are written.
pub struct Pages(MmapMut);

impl Pages {
    pub fn new(len: usize) -> std::io::Result<Self> {
        let pages = MmapOptions::new().len(len.saturating_mul(size_of::<f64>())).no_reserve_swap().map_anon()?;
        // With small pages, the first touch of a long vector costs more than all arithmetic on it.
        #[cfg(target_os = "linux")]
        if len > 1 << 24 {
            let _ = pages.advise(memmap2::Advice::HugePage);
        }
        Ok(Self(pages))
    }
}

impl AsRef<[f64]> for Pages {
    fn as_ref(&self) -> &[f64] {
        bytemuck::cast_slice(&self.0)
    }
}

impl AsMut<[f64]> for Pages {
    fn as_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}
