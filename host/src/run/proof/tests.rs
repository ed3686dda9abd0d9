//! The proof beside lists that a search would seldom hand it.

use super::Proof;
use crate::input::{Input, Job, Mode};
use crate::problem::Problem;
use crate::run::{Found, Monitor};

struct Quiet;

impl Monitor for Quiet {
    fn check(&self) -> crate::failure::Outcome<()> {
        Ok(())
    }
    fn protect(&self) {}
    fn progress(&self, _: std::fmt::Arguments) {}
    fn finish(&self) {}
}

/// The one zero is (1/2, 0).
fn searched() -> Proof {
    let mut job = Job::new(Mode::Explore, Input::Keys);
    job.set = ["variables=x,y", "field.components=0.25 - x^2 + y, -3*y", "stop.bounds=[[0,1],[-1,1]]"]
        .map(String::from)
        .into();
    let problem = Problem::load(&job, &|_| Ok(())).unwrap();
    let mut proof = Proof::new(&problem, &[]).unwrap();
    assert_eq!(proof.search(&problem, 10, &Quiet).unwrap().len(), 1);
    proof
}

#[test]
fn a_listed_point_that_is_no_zero_or_a_second_copy_is_undecided() {
    let (mut proof, zero) = (searched(), (&[0.5, 0.0][..], vec![1e-15; 2]));
    assert!(proof.effort(std::slice::from_ref(&zero)).unwrap().undecided.is_none());
    for stray in [[0.9, 0.3], [0.5001, 0.0], [0.5, 1e-17]] {
        let undecided = proof.effort(&[zero.clone(), (&stray, vec![1e-15; 2])]).unwrap().undecided;
        assert_eq!(undecided, Some(stray.map(|x| [x; 2]).to_vec()));
    }
    assert!(proof.effort(&[(&[0.5001, 0.0], vec![1e-15; 2])]).unwrap().undecided.is_some());
}

#[test]
fn errors_of_any_size_are_matched() {
    let mut proof = searched();
    for errors in [[0.0; 2], [1e-300; 2], [1e-3, 1e-300], [0.0, 1e-3]] {
        for point in [[0.5, 0.0], [0.5 + 1e-15, 1e-20]] {
            assert!(proof.effort(&[(&point, errors.to_vec())]).unwrap().undecided.is_none(), "{point:?} {errors:?}");
        }
    }
}

#[test]
fn a_trace_species_keeps_its_own_error_when_certified() {
    let mut job = Job::new(Mode::Explore, Input::Keys);
    job.set = ["variables=x,y", "field.components=2 - x^2, x - 2^100*y", "start.point=1,0"].map(String::from).into();
    let mut proof = Proof::new(&Problem::load(&job, &|_| Ok(())).unwrap(), &[]).unwrap();
    let point = [1.0, libm::exp2(-100.0)].map(|unit| unit * std::f64::consts::SQRT_2);
    for error in [0.0, 1e-60] {
        let mut found = Found { point: point.to_vec(), errors: vec![error; 2], ..Found::default() };
        proof.certify(&mut found);
        assert!(found.certified);
        // The double nearest √2 is off by 6.8e-17 of it.
        for (x, error) in point.iter().zip(&found.errors) {
            assert!((6.8e-17..1e-14).contains(&(error / x)), "{:?}", found.errors);
        }
    }
}
