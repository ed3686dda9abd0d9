//! Random numbers that depend on a seed and a stream number alone, so a search stores no generator.

use rand_chacha::ChaCha8Rng;
use rand_core::{Rng, SeedableRng};

pub(crate) struct Random(ChaCha8Rng);

impl Random {
    pub fn new(seed: u64, stream: u64) -> Self {
        let mut key = [0; 32];
        key[..8].copy_from_slice(&seed.to_le_bytes());
        key[8..16].copy_from_slice(&stream.to_le_bytes());
        Self(ChaCha8Rng::from_seed(key))
    }

    /// Goes on after `drawn` numbers of [`signed`](Self::signed). Journals of force calls hold geometries that came from
    /// this sequence, so it must not change.
    pub fn resumed(seed: u64, drawn: u64) -> Self {
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        generator.set_word_pos(drawn.into());
        Self(generator)
    }

    /// Uniform in (−1, 1).
    pub fn signed(&mut self) -> f64 {
        (f64::from(self.0.next_u32()) + 0.5) / f64::from(1u32 << 31) - 1.0
    }

    /// Likewise, to 16 bits, which is quicker for a long vector.
    pub fn fill_signed(&mut self, out: &mut [f64]) {
        for group in out.chunks_mut(4) {
            let bits = self.bits();
            let part = |i: usize| (f64::from((bits >> (16 * i)) as i16) + 0.5) / f64::from(1 << 15);
            group.iter_mut().enumerate().for_each(|(i, out)| *out = part(i));
        }
    }

    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    pub fn sign(&mut self) -> f64 {
        if self.bits() & 1 == 0 { 1.0 } else { -1.0 }
    }

    /// Uniform among the whole numbers below `end`.
    pub fn below(&mut self, end: usize) -> usize {
        (self.bits() % end as u64) as usize
    }

    /// Uniform in (0, 1).
    pub fn uniform(&mut self) -> f64 {
        ((self.bits() >> 12) as f64 + 0.5) / (1u64 << 52) as f64
    }

    /// Independent standard normal values, by the Box–Muller transform.
    pub fn normal(&mut self, out: &mut [f64]) {
        for pair in out.chunks_mut(2) {
            let radius = libm::sqrt(-2.0 * libm::log(self.uniform()));
            let (sine, cosine) = libm::sincos(core::f64::consts::TAU * self.uniform());
            pair.iter_mut().zip([cosine, sine]).for_each(|(out, part)| *out = radius * part);
        }
    }

    pub fn direction(&mut self, out: &mut [f64]) {
        self.normal(out);
        super::normalize(out);
    }

    /// Uniform in the unit ball.
    pub fn in_ball(&mut self, out: &mut [f64]) {
        self.direction(out);
        super::scale(out, libm::pow(self.uniform(), 1.0 / out.len() as f64));
    }
}
