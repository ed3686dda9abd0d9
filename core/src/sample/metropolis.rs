//! A Metropolis chain for the density exp(−E/T) on the manifold, confined to the patch.
//!
//! A rejected move repeats the last point, which tells a fit nothing, so only accepted points are kept. Without
//! energies, the work of the field along the move stands for the change in energy.

use super::PatchSize;
use super::{Batch, Retraction, SamplerRequest};
use crate::dimensions::Dimensions;
use crate::geometry::{Frame, Surface};
use crate::numerics::{NEGLIGIBLE, Pool, Random, add_scaled, difference, distance, dot, norm};

/// A move may climb by this many times the temperature.
const MOST_CLIMB: f64 = 3.0;

#[derive(Clone, Copy, Default)]
pub(crate) struct Chain {
    accepted: usize,
    proposed: usize,
    /// The logarithms of √det g at the chain's point and at the proposal.
    volumes: [f64; 2],
    /// The largest |X| seen.
    strongest: f64,
}

/// Whether to move, given the change in E/T, and the change in the logarithm of the volume element.
pub(super) fn accepts(climb: f64, widening: f64, random: &mut Random) -> bool {
    libm::log(random.uniform()) < widening - climb
}

impl Chain {
    pub fn resume(
        &mut self,
        retraction: &Retraction,
        PatchSize { radius, count }: PatchSize,
        temperature: Option<f64>,
        mut random: Random,
        batch: &mut Batch,
        mut pool: Pool,
    ) -> SamplerRequest {
        let Dimensions { n, m } = retraction.surface.dimensions();
        if self.proposed > 0 && batch.buffer.is_finite(self.accepted) {
            let (buffer, new) = (&batch.buffer, self.accepted);
            self.strongest = self.strongest.max(norm(buffer.vector(new)));
            let moves = new == 0 || {
                let step = pool.zeros(n);
                difference(step, buffer.point(new), buffer.point(new - 1));
                let work = 0.5 * (dot(step, buffer.vector(new)) + dot(step, buffer.vector(new - 1)));
                let rise = Some(buffer.energies[new] - buffer.energies[new - 1])
                    .filter(|rise| rise.is_finite())
                    .unwrap_or(-work);
                let temperature = temperature.unwrap_or(2.0 * self.strongest * radius + NEGLIGIBLE);
                accepts(rise / temperature, self.volumes[1] - self.volumes[0], &mut random)
            };
            if moves {
                (self.accepted, self.volumes[0]) = (new + 1, self.volumes[1]);
            }
        }
        if self.accepted == count || self.proposed >= 20 * count {
            return SamplerRequest::Done { count: self.accepted };
        }
        // A cold chain needs moves short enough to be accepted.
        let reach = temperature
            .map_or(radius, |temperature| radius.min(MOST_CLIMB * temperature / (self.strongest + NEGLIGIBLE)));
        let ([u, step], mut frame) = (pool.several(m), Frame::new(Dimensions { n, m }, &mut pool));
        for _ in 0..200 {
            u.copy_from_slice(if self.accepted == 0 { retraction.u } else { batch.u(self.accepted - 1) });
            if self.proposed > 0 {
                random.in_ball(step);
                crate::numerics::solve_upper(retraction.center.root, step);
                add_scaled(u, reach, step);
            }
            if retraction.surface.embed(u, &mut frame, pool.scope()).is_ok()
                && distance(frame.point, retraction.center.point) <= radius
                && retraction.admits(frame.point)
            {
                self.volumes[1] = frame.root.iter().step_by(m + 1).fold(0.0, |sum, &entry| sum + libm::log(entry));
                self.proposed += 1;
                batch.set(self.accepted, frame.point, u);
                return SamplerRequest::Field { first: self.accepted, count: 1 };
            }
        }
        SamplerRequest::Done { count: self.accepted }
    }
}
