//! The proof beside lists that a search would seldom hand it, and domains that it must refuse.

use super::{Domain, Equations, Interval, Prover};
use crate::equilibrium::{Eigenvectors, Equilibrium, Evidence, Summary};
use crate::error::Error;
use std::{vec, vec::Vec};

/// a − x² + b·y = 0 and c·x − d·y = 0.
struct Parabola([f64; 4], Interval);

impl Equations for Parabola {
    fn values(&mut self, region: &[Interval], out: &mut [Interval]) -> bool {
        let ([a, b, c, d], x, y) = (self.0.map(Interval::point), region[0], region[1]);
        (self.1, out[0], out[1]) = (x, a - x.square() + b * y, c * x - d * y);
        true
    }

    fn jacobian(&mut self, out: &mut [Interval]) {
        let [_, b, c, d] = self.0.map(Interval::point);
        out.copy_from_slice(&[Interval::point(-2.0) * self.1, b, c, -d]);
    }
}

fn prover(domain: Domain) -> Result<Prover<Vec<Interval>, Vec<f64>>, Error> {
    let [intervals, numbers] = domain.prover_lens(10, 100);
    Prover::new(&domain, 10, vec![Interval::ENTIRE; intervals], vec![f64::NAN; numbers])
}

fn claim<'a>(point: &'a [f64], errors: &'a [f64]) -> Equilibrium<'a> {
    let (eigenvectors, summary, evidence) = (Eigenvectors::Real(&[]), Summary::default(), Evidence::Numerical);
    Equilibrium { point, errors, eigenvalues: &[], eigenvalue_errors: &[], eigenvectors, summary, evidence }
}

/// What a list leaves open of a box whose one zero is (1/2, 0).
fn undecided(listed: &[Equilibrium]) -> Option<Vec<Interval>> {
    let mut prover = prover(Domain::new(&[[0.0, 1.0], [-1.0, 1.0]])).unwrap();
    let equations = &mut Parabola([0.25, 1.0, 0.0, 3.0], Interval::EMPTY);
    while prover.step(equations) {}
    assert_eq!(prover.zeros().len(), 1);
    prover.undecided_beside(equations, listed.iter().copied()).map(<[_]>::to_vec)
}

#[test]
fn a_listed_point_that_is_no_zero_or_a_second_copy_is_undecided() {
    let zero = claim(&[0.5, 0.0], &[1e-15; 2]);
    assert_eq!(undecided(&[zero]), None);
    for stray in [[0.9, 0.3], [0.5001, 0.0], [0.5, 1e-17]] {
        assert_eq!(undecided(&[zero, claim(&stray, &[1e-15; 2])]), Some(stray.map(Interval::point).to_vec()));
    }
    assert!(undecided(&[claim(&[0.5001, 0.0], &[1e-15; 2])]).is_some());
    assert_eq!(undecided(&[zero, claim(&[0.5], &[0.0])]), Some(vec![Interval::ENTIRE; 2]));
}

#[test]
fn errors_of_any_size_are_matched() {
    for errors in [[0.0; 2], [1e-300; 2], [1e-3, 1e-300], [0.0, 1e-3]] {
        for point in [[0.5, 0.0], [0.5 + 1e-15, 1e-20]] {
            assert_eq!(undecided(&[claim(&point, &errors)]), None, "{point:?} {errors:?}");
        }
    }
}

#[test]
fn a_trace_species_keeps_its_own_error_when_certified() {
    let mut prover = prover(Domain::new(&[[f64::NEG_INFINITY, f64::INFINITY]; 2]).with_size(1.0)).unwrap();
    let equations = &mut Parabola([2.0, 0.0, 1.0, libm::exp2(100.0)], Interval::EMPTY);
    assert!(!prover.step(equations) && prover.undecided() == Some(&[Interval::ENTIRE; 2]));
    let point = [1.0, libm::exp2(-100.0)].map(|unit| unit * core::f64::consts::SQRT_2);
    for errors in [[0.0; 2], [1e-60; 2]] {
        let found = prover.certify(equations, claim(&point, &errors));
        assert_eq!(found.evidence(), Evidence::Certified);
        // The double nearest √2 is off by 6.8e-17 of it.
        assert!(
            point.iter().zip(found.errors()).all(|(x, error)| (6.8e-17..1e-14).contains(&(error / x))),
            "{found:?}"
        );
    }
}

#[test]
fn a_domain_that_makes_no_sense_is_refused_by_name() {
    let (square, total) = (Domain::new(&[[0.0, 1.0]; 2]), [Interval::point(1.0); 3]);
    for (domain, expected) in [
        (Domain::new(&[]), "bounds"),
        (Domain::new(&[[0.0, f64::NAN]]), "bounds"),
        (square.with_periods(&[Some(0.0), None]), "periods"),
        (square.conserving(&total[..2]), "totals"),
        (square.conserving(&total).with_periods(&[Some(1.0), None]), "totals"),
    ] {
        assert!(matches!(prover(domain), Err(Error::Setting { name, .. }) if name == expected), "{domain:?}");
    }
    assert!(matches!(Prover::new(&square, usize::MAX, [Interval::ZERO; 99], [0.0; 99]), Err(Error::Length { .. })));
}

/// sin x in the first variable, or an enclosure that is faulty.
struct Sine(Interval, Option<Interval>);

impl Equations for Sine {
    fn values(&mut self, region: &[Interval], out: &mut [Interval]) -> bool {
        (self.0, out[0]) = (region[0], self.1.unwrap_or(region[0].sin()));
        true
    }

    fn jacobian(&mut self, out: &mut [Interval]) {
        out[0] = self.0.cos();
    }
}

#[test]
fn a_zero_at_both_ends_of_a_period_is_listed_once() {
    use core::f64::consts::{PI, TAU};
    for low in [0.0, -TAU, -PI, PI, 1.0, 50.0 * PI] {
        let mut prover = prover(Domain::new(&[[low, low + TAU]]).with_periods(&[Some(TAU)])).unwrap();
        while prover.step(&mut Sine(Interval::EMPTY, None)) {}
        assert!(prover.zeros().len() == 2 && prover.undecided().is_none(), "{low}");
    }
}

#[test]
fn an_enclosure_with_a_nan_proves_nothing() {
    let mut prover = prover(Domain::new(&[[-1.0, 1.0]])).unwrap();
    let faulty = &mut Sine(Interval::EMPTY, Some(Interval { low: f64::NAN, high: 1.0 }));
    while prover.boxes() < 1000 && prover.step(faulty) {}
    assert!(prover.undecided().is_some_and(|open| open[0].contains(0.0)));
}
