//! Holds a Jacobian from careful differences against the field between the axes.
//!
//! Differences along the axes miss two things. A kink may leave each axis straight, as a gain that switches with the sign
//! of a product does. And a product of two variables changes the slope along one within the error of the other.

use super::jacobian::BACK;
use super::polish::SLACK;
use super::precision::AGREEMENT;
use super::{Auditor, Next, generic};
use crate::numerics::{Pool, add_scaled, all_finite, combine, combine_magnitudes, difference};

/// The lines that are looked along, with two points on each. The first is as long as the steps of the differences, so that
/// a product shows above the noise. The others are too short for a cubic term to pass for a kink.
pub(super) const OBLIQUE_LINES: usize = 3;
/// Over this fraction of the way to 0 or to a wall, even a power law is straight to a millionth.
const CLEARANCE: f64 = 1e-3;

impl Auditor<'_> {
    /// An exact function's products are allowed for in the eigenvalues instead, where its fast terms can cancel.
    pub(super) fn first_oblique_line(&self) -> usize {
        usize::from(!self.state.is_coarse)
    }

    /// Where the second point of a line lies, if the first is at 1.
    fn second_place(&self) -> f64 {
        if self.sides.iter().any(|side| side.abs() == 2.0) { 1.0 - BACK } else { -BACK }
    }

    fn oblique_offset(&self, line: usize, j: usize) -> f64 {
        // Slopes that hold only on a far smaller scale are a numerical artefact, unless 0 or a wall is as near.
        let clearance = self.subject.walls(j).into_iter().chain([0.0]).map(|end| (end - self.point[j]).abs());
        let least = CLEARANCE * clearance.fold(f64::INFINITY, f64::min);
        let step = if line == 0 { self.spacings[j] } else { self.spacings[j].max(least).min(self.first_spacing(j)) };
        let side = match () {
            () if self.sides[j].abs() == 2.0 => self.sides[j],
            () if line == 1 && j % 2 == 1 => -generic(j),
            () => generic(j),
        };
        libm::copysign(BACK * step * generic(j + line).abs(), side)
    }

    pub(super) fn oblique_probe(&self, probe: usize, out: &mut [f64]) {
        let place = [1.0, self.second_place()][probe % 2];
        out.iter_mut().enumerate().for_each(|(j, x)| *x += place * self.oblique_offset(probe / 2, j));
    }

    /// Splits what the Jacobian misses on each line into a slope and a bend, and adds both to its errors.
    #[inline(never)]
    pub(super) fn judge_oblique(&mut self, mut pool: Pool) -> Next {
        let (size, second, mut scope) = (self.size(), self.second_place(), pool.scope());
        let [place, way, first_miss, second_miss, explained, terms, noise] = scope.several(size);
        for line in self.first_oblique_line()..OBLIQUE_LINES {
            for (probe, miss) in [(2 * line + 1, &mut *second_miss), (2 * line, &mut *first_miss)] {
                self.probe(probe, place);
                difference(way, place, self.point);
                combine(explained, self.jacobian, way);
                (0..size).for_each(|i| miss[i] = self.sample(probe)[i] - self.values[i] - explained[i]);
            }
            if !(all_finite(first_miss) && all_finite(second_miss)) {
                continue;
            }
            combine_magnitudes(explained, self.uncertainty, Some(way));
            combine_magnitudes(terms, self.jacobian, Some(way));
            add_scaled(explained, AGREEMENT, terms);
            self.write_noise(place, self.sample(2 * line), noise, scope.scope());
            let moving = || (0..size).filter(|&j| way[j] != 0.0);
            let reach = moving().map(|j| self.bound(j) / way[j].abs()).fold(0.0, f64::max);
            for i in 0..size {
                let bend = (first_miss[i] - second_miss[i] / second) / (1.0 - second);
                let blur = SLACK * noise[i] / (second * (1.0 - second)).abs();
                let [slope, bend] = [first_miss[i] - bend, bend].map(|part| part.abs() - blur - explained[i]);
                let miss = if line == 0 { SLACK * reach * bend } else { slope };
                moving().for_each(|j| self.uncertainty[j * size + i] += miss.max(0.0) / way[j].abs());
            }
        }
        self.judge_regular(pool)
    }
}
