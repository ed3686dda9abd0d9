//! Finds wrong rows by the normalized median test (Westerweel and Scarano, 2005), taken about a robust local plane so
//! that it also serves scattered points and steep fields.

use super::{MOST, Regression};
use crate::cloud::{Tree, quantile};
use crate::numerics::{NEGLIGIBLE, add_scaled, cholesky, dot, solve_upper, solve_upper_transposed};

/// A row has this many neighbours, as in the usual test on a grid.
const NEIGHBOURS: usize = 8;
/// It has this many more for each slope that the plane must find.
const PER_DIMENSION: usize = 6;
/// Those in the highest dimension.
const MOST_NEIGHBOURS: usize = NEIGHBOURS + PER_DIMENSION * MOST;
/// Rounds of Tukey's biweight. After these the wrong neighbours have no weight left.
const ROUNDS: usize = 3;
/// The biweight falls to 0 at this many median residuals, as in Cleveland's lowess.
const CUTOFF: f64 = 6.0;
/// A row is wrong beyond this many median residuals, which is 4.7 standard deviations.
const WRONG: f64 = 7.0;
/// It may also be off by this fraction of the neighbours' variation, for what a plane cannot follow.
const CURVATURE: f64 = 0.5;
/// Rounded neighbours may all be equal, and then show no scatter. A row may differ from them by this many steps.
const ROUNDING_STEPS: f64 = 2.0;
/// Keeps the plane's slopes finite where the neighbours lie along a line.
const RIDGE: f64 = 1e-6;

fn median_size(values: &[f64]) -> f64 {
    let mut sizes = [0.0; MOST_NEIGHBOURS];
    sizes.iter_mut().zip(values).for_each(|(size, value)| *size = value.abs());
    quantile(&mut sizes[..values.len()], 0.5)
}

impl Regression<'_> {
    /// The largest fraction of the variation among a row's neighbours that a plane leaves unexplained. It has a minus
    /// sign if some value of the row lies far off that plane.
    pub fn screen(&self, row: usize) -> f64 {
        let (d, mut rows, mut roughness, mut is_wrong) = (self.dimension(), [0; MOST_NEIGHBOURS + 1], 0.0, false);
        let (size, count) = (d + 1, NEIGHBOURS + PER_DIMENSION * d);
        if self.len() <= count {
            return roughness;
        }
        self.index.nearest(self.point(row), &mut rows[..=count], &mut [0.0; Tree::space(MOST_NEIGHBOURS + 1)]);
        let own = rows[..count].iter().position(|&other| other == row).unwrap_or(count);
        rows.copy_within(own + 1..=count, own);
        let (rows, mut design) = (&rows[..count], [[1.0; MOST + 1]; MOST_NEIGHBOURS]);
        let radius = self.distance(self.point(rows[count - 1]), self.point(row)).max(NEGLIGIBLE);
        for (line, &other) in design.iter_mut().zip(rows) {
            line[1..].copy_from_slice(&self.offset(self.point(other), self.point(row)).map(|part| part / radius));
        }
        for response in 0..self.responses() {
            let mut values = [0.0; MOST_NEIGHBOURS];
            values.iter_mut().zip(rows).for_each(|(value, &other)| *value = self.values(other)[response]);
            let median = quantile(&mut { values }[..count], 0.5);
            let (values, mut plane) = (values.map(|value| value - median), [0.0; MOST + 1]);
            let (mut residuals, variation) = (values, median_size(&values[..count]));
            let mut scatter = variation;
            for _ in 0..ROUNDS {
                let (mut moments, mut sums) = ([0.0; (MOST + 1) * (MOST + 1)], [0.0; MOST + 1]);
                for i in 0..count {
                    let fraction = residuals[i] / (CUTOFF * scatter + NEGLIGIBLE);
                    let (root, line) = ((1.0 - fraction * fraction).max(0.0), &design[i][..size]);
                    moments
                        .chunks_exact_mut(size)
                        .zip(line)
                        .for_each(|(column, part)| add_scaled(column, root * root * part, line));
                    add_scaled(&mut sums, root * root * values[i], line);
                }
                (0..size).for_each(|a| moments[a * size + a] += RIDGE);
                if cholesky(&mut moments[..size * size], size) {
                    solve_upper_transposed(&moments, &mut sums[..size]);
                    solve_upper(&moments, &mut sums[..size]);
                    plane = sums;
                }
                (0..count).for_each(|i| residuals[i] = values[i] - dot(&plane[..size], &design[i]));
                scatter = median_size(&residuals[..count]);
            }
            let allowed = WRONG * scatter + CURVATURE * variation + ROUNDING_STEPS * self.shared.rounding[response];
            is_wrong |= (self.values(row)[response] - median - plane[0]).abs() > allowed;
            roughness = f64::max(roughness, scatter / variation.max(NEGLIGIBLE));
        }
        if is_wrong { -roughness } else { roughness }
    }
}
