//! One smooth field from many local fits, by a partition of unity (Shepard, 1968).

use super::index::Index;
use super::rows::Indexed;
use super::{Progress, Space};
use crate::algebra::{Dice, norm};
use crate::failure::Outcome;
use staycourse_core::internals::{Place, Polynomial, Regression};
use std::collections::BTreeMap;

/// Progress is told after this many patches.
const TOLD: usize = 64;

/// A wide patch may hold several zeros. It gets at most this many starts, and one for each so many rows of its core.
const STARTS: usize = 24;
const START_SPACING: usize = 5;

pub struct Piece {
    pub polynomial: Polynomial<Vec<f64>>,
    pub reach: f64,
    deviations: Place,
    /// Rows from which to look for its zeros.
    pub starts: Vec<usize>,
}

/// The pieces of like reach, so that a query need not look as far as the widest of all.
struct Layer {
    reach: f64,
    pieces: Vec<usize>,
    index: Index,
}

pub struct FittedField {
    pub pieces: Vec<Piece>,
    layers: Vec<Layer>,
}

/// The fitted field at a point.
pub struct Estimate {
    pub vector: Place,
    pub energy: Option<f64>,
    /// The standard error of each component.
    pub deviations: Place,
}

impl FittedField {
    /// Fits a patch around each row that no earlier patch stands for.
    pub fn new(data: &Indexed, periods: &[Option<f64>], progress: Progress) -> Outcome<Self> {
        let (regression, len, mut dice) = (data.regression(), data.rows.len(), Dice::new(0));
        let (mut space, mut is_covered, mut pieces) = (Space::new(&regression), vec![false; len], Vec::new());
        // In the order of the file, each patch would lie at the rim of the last.
        let mut order: Vec<usize> = (0..len).collect();
        (1..len).for_each(|i| order.swap(i, dice.below(i + 1)));
        let mut covered = 0;
        for row in order {
            let Some(patch) =
                (!is_covered[row]).then(|| regression.patch(data.rows.point(row), space.lend())).flatten()
            else {
                continue;
            };
            covered += patch.core.iter().filter(|&&row| !std::mem::replace(&mut is_covered[row], true)).count();
            let starts =
                patch.core.iter().step_by(patch.core.len().div_ceil(STARTS).max(START_SPACING)).copied().collect();
            pieces.push(Piece {
                polynomial: patch.polynomial.to_stored(),
                reach: patch.reach,
                deviations: patch.deviations,
                starts,
            });
            if pieces.len() % TOLD == 0 {
                progress(format_args!("fitting the field: {}%", 100 * covered / len))?;
            }
        }
        let mut octaves = BTreeMap::<i32, Vec<usize>>::new();
        pieces.iter().enumerate().for_each(|(i, piece)| octaves.entry(libm::ilogb(piece.reach)).or_default().push(i));
        let layer = |members: Vec<usize>| {
            let centers: Vec<f64> =
                members.iter().flat_map(|&i| &pieces[i].polynomial.center[..periods.len()]).copied().collect();
            let reach = members.iter().map(|&i| pieces[i].reach).fold(0.0, f64::max);
            Layer { reach, pieces: members, index: Index::new(&centers, periods) }
        };
        Ok(Self { layers: octaves.into_values().map(layer).collect(), pieces })
    }

    /// `None` where no patch reaches. A patch weighs the more the nearer and the surer it is.
    pub fn at(&self, regression: &Regression, point: &[f64]) -> Option<Estimate> {
        let (mut total, mut sum) =
            (0.0, Estimate { vector: Place::default(), energy: None, deviations: Place::default() });
        for layer in &self.layers {
            layer.index.visit(point, layer.reach, |member| {
                let piece = &self.pieces[layer.pieces[member]];
                let share = regression.distance(point, &piece.polynomial.center) / piece.reach;
                let bump = (1.0 - share * share).max(0.0);
                let weight = bump * bump * bump * bump / norm(&piece.deviations);
                if weight > 0.0 && weight.is_finite() {
                    let (vector, energy) = regression.evaluate(&piece.polynomial, point);
                    total += weight;
                    let means = sum
                        .vector
                        .iter_mut()
                        .chain(&mut sum.deviations)
                        .chain(energy.map(|_| sum.energy.get_or_insert(0.0)));
                    let values = vector.into_iter().chain(piece.deviations).chain(energy);
                    means.zip(values).for_each(|(mean, value)| *mean += weight / total * (value - *mean));
                }
            });
        }
        (total > 0.0).then_some(sum)
    }
}
