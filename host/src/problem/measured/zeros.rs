//! All zeros that the data establishes or hints at.

use super::field::FittedField;
use super::landscape::Features;
use super::rows::Indexed;
use super::{Progress, Space};
use crate::failure::Outcome;
use staycourse_core::Neighbours;
use staycourse_core::internals::{Lapse, MeasuredZero, Place, Regression};

/// Guesses within this share of a window's radius of each other lead to the same.
const SAME: f64 = 0.05;
/// A candidate whose errors pass this share of the spread says nothing.
const VAGUE: f64 = 1.0;
/// Zeros at large are looked for in this many rows, with linear fits to all of them, and to each of these parts.
const HOLE_ROWS: usize = 2000;
const PARTS: [usize; 4] = [1, 4, 16, 64];

/// A place from which to look, and the radius of the window that suggested it.
type Guess = (Place, f64);

/// The zeros of linear fits at large scales. At the least of those, only the ones where no patch reaches.
fn at_large(data: &Indexed, field: &FittedField) -> Vec<Guess> {
    let few = data.rows.select((0..data.rows.len()).step_by(data.rows.len().div_ceil(HOLE_ROWS))).indexed();
    let (regression, len, mut guesses) = (few.regression(), few.rows.len(), Vec::new());
    let mut space = Space::new(&regression);
    for count in PARTS.map(|parts| len / parts).into_iter().filter(|&count| count >= regression.fewest_rows()) {
        let (mut is_covered, mut rows) = (vec![false; len], vec![0; count]);
        for center in 0..len {
            if !is_covered[center] {
                let center = few.rows.point(center);
                few.index.nearest(center, &mut rows);
                rows[..count / 3].iter().for_each(|&row| is_covered[row] = true);
                let root = regression.linear_root(center, &rows, space.lend());
                let radius = regression.distance(few.rows.point(rows[count - 1]), center);
                guesses.extend(
                    root.filter(|root| {
                        count > len / PARTS[3] || field.at(&regression, &root[..center.len()]).is_none()
                    })
                    .map(|root| (root, radius)),
                );
            }
        }
    }
    guesses
}

fn overlap(regression: &Regression, a: &MeasuredZero, b: &MeasuredZero) -> bool {
    let offset = regression.offset(&a.point, &b.point);
    offset.iter().zip(a.errors.iter().zip(&b.errors)).all(|(gap, (a, b))| gap.abs() <= a + b)
}

/// Whether each lies within the other's errors, and they are not known to differ.
fn are_one(regression: &Regression, a: &MeasuredZero, b: &MeasuredZero) -> bool {
    overlap(regression, a, b) && (a.is_even == b.is_even || !(a.is_significant && b.is_significant))
}

/// Adds the features of a landscape that a regression has not established. Where both have one, the regression usually
/// places it better. Where the landscape is clear enough to establish any, the regression's other zeros are only ripples, unless it
/// places them more finely than the landscape sees.
pub fn unite(regression: &Regression, mut fitted: Vec<MeasuredZero>, features: Features) -> Features {
    let Features { mut zeros, mut links, spacings, is_noise_shared } = features;
    let is_clear = zeros.iter().any(MeasuredZero::is_established);
    zeros.retain(|zero| {
        let is_twin = |other: &&mut MeasuredZero| {
            other.is_established() && other.unstable == zero.unstable && overlap(regression, zero, other)
        };
        let gap = |other: &&mut MeasuredZero| regression.distance(&zero.point, &other.point).to_bits();
        let Some(twin) = fitted.iter_mut().filter(is_twin).min_by_key(gap) else { return true };
        // A fit absorbs shared noise, and so cannot see that a barrier has more of it than the wells.
        if is_noise_shared && twin.persistence.is_none() {
            (twin.point, twin.errors) = (zero.point, zero.errors);
        }
        twin.persistence = twin.persistence.or(zero.persistence);
        links.iter_mut().flatten().filter(|end| **end == zero.point).for_each(|end| *end = twin.point);
        false
    });
    fitted.retain(|hint| hint.is_established() || !zeros.iter().any(|zero| overlap(regression, hint, zero)));
    for zero in fitted.iter_mut().filter(|zero| is_clear && zero.persistence.is_none()) {
        zero.is_significant &= zero.errors.iter().zip(&spacings).all(|(error, spacing)| error < spacing);
    }
    fitted.extend(zeros);
    Features { zeros: fitted, links, spacings, is_noise_shared }
}

/// Each once, the surest first.
pub fn find(data: &Indexed, field: &FittedField, lapse: Lapse, progress: Progress) -> Outcome<Vec<MeasuredZero>> {
    let regression = data.regression();
    let roots = field.pieces.iter().flat_map(|piece| {
        let roots = piece.starts.iter().filter_map(|&row| regression.root(&piece.polynomial, data.rows.point(row)));
        roots
            .filter(|root| regression.distance(root, &piece.polynomial.center) < piece.reach)
            .map(|root| (root, piece.polynomial.radius))
    });
    let guesses: Vec<Guess> = roots.chain(at_large(data, field)).collect();
    let (mut space, mut tried, mut zeros) = (Space::new(&regression), Vec::<Guess>::new(), Vec::new());
    for (i, &(guess, radius)) in guesses.iter().enumerate() {
        if tried.iter().all(|(other, own)| regression.distance(other, &guess) > SAME * radius.min(*own)) {
            progress(format_args!("weighing possible zeros: {i} of {}", guesses.len()))?;
            tried.push((guess, radius));
            zeros.extend(regression.zero(&guess, lapse, space.lend()));
        }
    }
    let rank = |zero: &MeasuredZero| (!zero.is_established(), crate::algebra::norm(&zero.errors).to_bits());
    zeros.sort_by_key(rank);
    let mut distinct: Vec<MeasuredZero> = Vec::new();
    for zero in zeros {
        if distinct.iter().all(|known| !are_one(&regression, known, &zero))
            && (zero.is_significant || crate::algebra::norm(&zero.errors) < VAGUE)
        {
            distinct.push(zero);
        }
    }
    MeasuredZero::discount_weak(&mut distinct);
    Ok(distinct)
}
