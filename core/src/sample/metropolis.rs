//! A Metropolis chain for the density exp(−E/T) on the manifold, confined to the patch.
//!
//! A rejected move repeats the last point, which tells a fit nothing, so only accepted points are kept. Without
//! energies, the work of the field along the move stands for the change in energy.

use super::{Batch, Ground, Wish};
use crate::geometry::{Frame, Surface};
use crate::numerics::{Pool, Random, add_scaled, difference, distance, dot, norm};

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
        ground: &Ground,
        (radius, count): (f64, usize),
        temperature: Option<f64>,
        mut random: Random,
        batch: &mut Batch,
        mut pool: Pool,
    ) -> Wish {
        let (n, m) = ground.surface.dimensions();
        if self.proposed > 0 && batch.shelf.is_finite(self.accepted) {
            let (shelf, new) = (&batch.shelf, self.accepted);
            self.strongest = self.strongest.max(norm(shelf.vector(new)));
            let moves = new == 0 || {
                let step = pool.zeros(n);
                difference(step, shelf.point(new), shelf.point(new - 1));
                let work = 0.5 * (dot(step, shelf.vector(new)) + dot(step, shelf.vector(new - 1)));
                let rise = Some(shelf.energies[new] - shelf.energies[new - 1])
                    .filter(|rise| rise.is_finite())
                    .unwrap_or(-work);
                let temperature = temperature.unwrap_or(2.0 * self.strongest * radius + 1e-300);
                accepts(rise / temperature, self.volumes[1] - self.volumes[0], &mut random)
            };
            if moves {
                (self.accepted, self.volumes[0]) = (new + 1, self.volumes[1]);
            }
        }
        if self.accepted == count || self.proposed >= 20 * count {
            return Wish::Done { count: self.accepted };
        }
        // A cold chain needs moves short enough to be accepted.
        let reach = temperature.map_or(radius, |temperature| radius.min(3.0 * temperature / (self.strongest + 1e-300)));
        let ([u, step], mut frame) = (pool.several(m), Frame::new((n, m), &mut pool));
        for _ in 0..200 {
            u.copy_from_slice(if self.accepted == 0 { ground.u } else { batch.u(self.accepted - 1) });
            if self.proposed > 0 {
                random.in_ball(step);
                crate::numerics::solve_upper(ground.center.root, step);
                add_scaled(u, reach, step);
            }
            if ground.surface.embed(u, &mut frame, pool.scope()).is_ok()
                && distance(frame.point, ground.center.point) <= radius
            {
                self.volumes[1] = frame.root.iter().step_by(m + 1).fold(0.0, |sum, &entry| sum + libm::log(entry));
                self.proposed += 1;
                batch.set(self.accepted, frame.point, u);
                return Wish::Field { first: self.accepted, count: 1 };
            }
        }
        Wish::Done { count: self.accepted }
    }
}
