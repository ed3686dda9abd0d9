//! The list of zeros: how they are stored, which are one, and how those of a regression and of a landscape unite.

use super::grid::Axis;
use super::zero::MeasuredZero;
use super::{MOST, Place, Regression, Support, place, split};
use crate::cloud::fill;
use crate::equilibrium::Location;
use crate::numerics::norm;

/// Numbered records in some storage. The eigenvectors come last, as the real and then the imaginary parts of each.
pub(super) struct Zeros<S> {
    pub storage: S,
    pub d: usize,
}

/// The single numbers of a record.
const SCALARS: usize = 12;

pub(super) const fn record_len(d: usize) -> usize {
    SCALARS + 5 * d + 2 * d * d
}

impl<S: AsRef<[f64]>> Zeros<S> {
    fn parts(&self, i: usize) -> [&[f64]; 6] {
        let d = self.d;
        split(&self.storage.as_ref()[i * record_len(d)..], [SCALARS, d, d, d, 2 * d, 2 * d * d])
    }

    /// Its point and its errors, without the cost of reading the rest.
    pub fn location(&self, i: usize) -> Location<'_> {
        let [_, point, errors, ..] = self.parts(i);
        Location { point, errors, is_odd: None }
    }

    pub fn radius(&self, i: usize) -> f64 {
        self.parts(i)[0][3]
    }

    pub fn get(&self, i: usize) -> MeasuredZero {
        let [scalars, point, errors, deviations, eigenvalues, eigenvectors] = self.parts(i);
        let option = |k: usize| Some(scalars[k]).filter(|value| !value.is_nan());
        let number = |k: usize| option(k).map(|value| value as usize);
        let mut zero = MeasuredZero {
            point: place(point),
            errors: place(errors),
            deviations: place(deviations),
            is_significant: scalars[0] > 0.0,
            is_strong: scalars[1] > 0.0,
            is_even: scalars[2] > 0.0,
            radius: scalars[3],
            support: [Support::Visited, Support::Inferred, Support::Outside][scalars[4] as usize],
            unstable: scalars[5] as usize,
            stable: scalars[6] as usize,
            energy: option(7),
            persistence: option(8),
            sinks: [9, 10].map(number),
            twin: number(11),
            ..MeasuredZero::BLANK
        };
        zero.eigenvalues.as_flattened_mut()[..2 * self.d].copy_from_slice(eigenvalues);
        fill(zero.eigenvectors.as_flattened_mut(), eigenvectors.chunks_exact(self.d).map(place));
        zero
    }
}

impl Zeros<&mut [f64]> {
    pub fn set(&mut self, i: usize, zero: &MeasuredZero) {
        let (d, number) = (self.d, |value: Option<usize>| value.map_or(f64::NAN, |value| value as f64));
        let scalars: [f64; SCALARS] = [
            zero.is_significant.into(),
            zero.is_strong.into(),
            zero.is_even.into(),
            zero.radius,
            f64::from(zero.support as u8),
            zero.unstable as f64,
            zero.stable as f64,
            zero.energy.unwrap_or(f64::NAN),
            zero.persistence.unwrap_or(f64::NAN),
            number(zero.sinks[0]),
            number(zero.sinks[1]),
            number(zero.twin),
        ];
        let places = [&zero.point, &zero.errors, &zero.deviations].map(|place| &place[..d]);
        let parts = [&scalars[..]].into_iter().chain(places).chain([zero.eigenvalues[..d].as_flattened()]);
        let parts = parts.chain(zero.eigenvectors[..d].as_flattened().iter().map(|part| &part[..d]));
        fill(&mut self.storage[i * record_len(d)..], parts.flatten().copied());
    }

    pub fn change(&mut self, i: usize, change: impl FnOnce(&mut MeasuredZero)) {
        let mut zero = self.get(i);
        change(&mut zero);
        self.set(i, &zero);
    }

    /// Whether their intervals overlap.
    fn overlap(&self, rows: &Regression, a: usize, b: usize) -> bool {
        self.location(a).separation(self.location(b), &periods(rows), 1.0).is_some()
    }

    /// Sorts a regression's zeros, the surest first, and returns how many are left when each is listed once.
    pub fn distinct(&mut self, rows: &Regression, list: &mut [usize]) -> usize {
        list.sort_unstable_by_key(|&i| (!self.get(i).is_established(), norm(self.location(i).errors).to_bits(), i));
        let location = |i: usize| {
            let zero = self.get(i);
            Location {
                is_odd: zero.is_significant.then_some(zero.is_even == self.d.is_multiple_of(2)),
                ..self.location(i)
            }
        };
        let len = retain(list, |kept, i| {
            // A candidate whose errors pass the spread of the data says nothing.
            let (own, is_sharp) = (location(i), norm(self.location(i).errors) < 1.0);
            let is_same = |&other: &usize| own.separation(location(other), &periods(rows), 1.0).is_some();
            (own.is_odd.is_some() || is_sharp) && !kept.iter().any(is_same)
        });
        // A search of noise alone may give a zero that is barely significant. So those stay significant only if there
        // are at least as many strong ones, which bounds the fraction of false discoveries.
        let established = list[..len].iter().map(|&i| self.get(i)).filter(MeasuredZero::is_established);
        if established.map(|zero| if zero.is_strong { 1 } else { -1 }).sum::<i64>() < 0 {
            list[..len].iter().for_each(|&i| self.change(i, |zero| zero.is_significant &= zero.is_strong));
        }
        len
    }

    /// `list` holds `fitted` zeros of a regression, and then the features of a landscape. Returns how many are left.
    ///
    /// Where both have a zero, the regression usually places it better. Where the landscape is clear enough to establish
    /// any, the regression's other zeros are only ripples, unless it places them more finely than the grid's spacing.
    pub fn unite(
        &mut self,
        rows: &Regression,
        list: &mut [usize],
        fitted: usize,
        axes: &[Axis],
        is_shared: bool,
    ) -> usize {
        let (own, features) = list.split_at_mut(fitted);
        let is_clear = features.iter().any(|&i| self.get(i).is_established());
        let left = retain(features, |_, i| {
            let (feature, near) = (self.get(i), own.iter().copied().filter(|&other| self.overlap(rows, i, other)));
            let alike =
                near.filter(|&other| self.get(other).is_established() && self.get(other).unstable == feature.unstable);
            let gap = |&other: &usize| rows.distance(&feature.point, self.location(other).point).to_bits();
            let Some(twin) = alike.min_by_key(gap) else { return true };
            self.change(i, |feature| feature.twin = Some(twin));
            if self.get(twin).persistence.is_none() {
                self.change(twin, |twin| {
                    (twin.persistence, twin.sinks) = (feature.persistence, feature.sinks);
                    // A fit absorbs shared noise, and so cannot see that a barrier has more of it than the wells.
                    if is_shared {
                        (twin.point, twin.errors) = (feature.point, feature.errors);
                    }
                });
            }
            false
        });
        let kept = retain(own, |_, i| {
            self.get(i).is_established() || !features[..left].iter().any(|&feature| self.overlap(rows, i, feature))
        });
        for &i in own[..kept].iter().filter(|_| is_clear) {
            self.change(i, |zero| {
                let is_fine = zero.errors.iter().zip(axes).all(|(error, axis)| *error < axis.spacing);
                zero.is_significant &= is_fine || zero.persistence.is_some();
            });
        }
        list.copy_within(fitted..fitted + left, kept);
        kept + left
    }
}

fn periods(rows: &Regression) -> Place {
    core::array::from_fn::<_, MOST, _>(|a| rows.periods.get(a).copied().flatten().unwrap_or(f64::INFINITY))
}

/// Moves to the front the items of which `keep` says so, given those kept before, and returns how many they are.
pub(super) fn retain(list: &mut [usize], mut keep: impl FnMut(&[usize], usize) -> bool) -> usize {
    (0..list.len()).fold(0, |len, i| {
        let is_kept = keep(&list[..len], list[i]);
        list[len] = list[i];
        len + usize::from(is_kept)
    })
}
