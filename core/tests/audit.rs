//! What a linked search claims of fields that have few digits, jumps, sets of zeros or false totals.

mod common;

use common::systems::Generator;
use common::{Heap, search};
use staycourse_core::{Doubt, Ending, Event, Field, Kind, Manifold, Settings, Sizes, Start, System};

struct Solved {
    search: Heap,
    ending: Ending,
    doubts: Vec<(Vec<f64>, Doubt)>,
}

/// Solves through requests, as for a simulator.
fn solve<const N: usize>(start: &Start, mut field: impl FnMut([f64; N]) -> [f64; N]) -> Solved {
    let (system, mut search) = (System::new(Manifold::Flat, Field::Asked), search(Sizes::new(N, N, 0)));
    search.solve(&system, &Settings::new(), start).unwrap();
    let mut doubts = Vec::new();
    loop {
        let event = search.step(&system);
        let fresh = search.candidate().filter(|candidate| candidate.number == doubts.len() as u64);
        doubts.extend(fresh.map(|candidate| (candidate.point.to_vec(), candidate.doubt)));
        match event {
            Event::NeedField => {
                let vectors: Vec<f64> = search.field_points().as_chunks().0.iter().flat_map(|&x| field(x)).collect();
                search.tell_field_where_defined(&vectors, None).unwrap();
            }
            Event::Ended(ending) => return Solved { search, ending, doubts },
            _ => {}
        }
    }
}

impl Solved {
    /// Requires this zero within the errors, and the errors within this fraction of each coordinate.
    #[track_caller]
    fn assert_at(&self, expected: &[f64], fraction: f64, kind: Kind) {
        assert_eq!(self.ending, Ending::Found, "{:?}", self.doubts);
        let found = self.search.equilibrium().unwrap();
        for ((x, error), true_x) in found.point().iter().zip(found.errors()).zip(expected) {
            assert!(
                (x - true_x).abs() <= error && error <= fraction * true_x.abs(),
                "{x:e} ± {error:e} for {true_x:e}"
            );
        }
        assert_eq!(found.kind(), kind);
    }
}

/// It has a sink at (2, 4), with the eigenvalues −4 and −1.
fn cascade([x, y]: [f64; 2]) -> [f64; 2] {
    [4.0 - x * x, x * x - y]
}

#[test]
fn errors_follow_from_the_measured_precision() {
    for seed in 0..10 {
        let mut generator = Generator(seed);
        let start = [2.5 + 0.1 * seed as f64, 3.0];
        let start = Start::at(&start);
        let runs = [
            (solve(&start, cascade), 0.0..=0.0, 1e-9),
            (solve(&start, |x| cascade(x).map(|rate| (rate * 1e6).round() / 1e6)), 1e-7..=1e-6, 1e-5),
            (solve(&start, |x| cascade(x.map(|x| f64::from(x as f32)))), 3e-8..=3e-6, 1e-5),
            (solve(&start, |x| cascade(x).map(|rate| rate + 1e-6 * generator.normal())), 3e-7..=3e-6, 1e-4),
        ];
        for (solved, noise, fraction) in runs {
            solved.assert_at(&[2.0, 4.0], fraction, Kind::Sink);
            let measured = solved.search.noise().map_or(0.0, |[_, vectors]| vectors);
            assert!(noise.contains(&measured), "{measured:e} {noise:?}");
            let found = solved.search.equilibrium().unwrap();
            for (([re, im], error), expected) in
                found.eigenvalues().iter().zip(found.eigenvalue_errors()).zip([-4.0, -1.0])
            {
                assert!(libm::hypot(re - expected, *im) <= *error && *error < 0.1, "{re} ± {error}");
            }
        }
    }
}

#[test]
fn a_jump_and_a_faded_tail_are_no_zeros() {
    let relay = solve(&Start::at(&[0.3]), |[x]| [1.0 - x + if x < 1.0 { 0.5 } else { -0.5 }]);
    let tail = solve(&Start::at(&[1.0]), |[x]| [libm::exp(-x * x)]);
    for solved in [&relay, &tail] {
        assert!(solved.ending != Ending::Found && solved.search.equilibrium().is_none(), "{:?}", solved.ending);
    }
}

#[test]
fn dry_friction_at_rest_is_a_candidate() {
    let solved = solve(&Start::at(&[1.0]), |[x]| [1.0 - x + f64::from(i8::from(x < 1.0) - i8::from(x > 1.0))]);
    assert!(solved.search.equilibrium().is_none());
    assert_eq!(solved.doubts.first(), Some(&(vec![1.0], Doubt::Jump)));
}

#[test]
fn a_zero_on_a_sharp_kink_is_a_candidate() {
    let solved = solve(&Start::at(&[1.4]), |[x]| [(x - 1.0) * if x < 1.0 { -1.0 } else { -30.0 }]);
    assert!(solved.search.equilibrium().is_none());
    assert!(solved.doubts.iter().any(|(point, _)| (point[0] - 1.0).abs() < 1e-6), "{:?}", solved.doubts);
}

#[test]
fn a_ring_of_zeros_is_not_isolated() {
    let solved = solve(&Start::at(&[1.1, 0.4]), |[x, y]| [x, y].map(|z| z * (1.0 - x * x - y * y)));
    let found = solved.search.equilibrium().unwrap();
    assert!((common::distance(found.point(), &[0.0; 2]) - 1.0).abs() <= found.error());
    assert_eq!((found.is_isolated(), found.kind(), found.unstable()), (false, Kind::Degenerate, 0));
}

#[test]
fn a_start_on_a_sink_stays_there() {
    let solved = solve(&Start::at(&[1.0, 0.0, 0.0]), |[x, y, z]| [x - x * x * x - y * z, -y * (1.0 + x), x * y - z]);
    let found = solved.search.equilibrium().unwrap();
    assert!(common::distance(found.point(), &[1.0, 0.0, 0.0]) <= found.error() && found.kind() == Kind::Sink);
}

#[test]
fn a_trace_species_keeps_its_digits_beside_a_large_total() {
    // M + L ⇌ C with a dissociation constant of 1e-12 and totals of 1 and 3, so M(2 + M) = 1e-12 (1 − M).
    let binding =
        |[metal, ligand, complex]: [f64; 3]| [1.0, 1.0, -1.0].map(|way| way * (1e-12 * complex - metal * ligand));
    let free = 2e-12 / (2.0 + 1e-12 + libm::sqrt((2.0 + 1e-12) * (2.0 + 1e-12) + 4e-12));
    let (bounds, totals) = ([[0.0, f64::INFINITY]; 3], [1.0, 0.0, 1.0, 0.0, 1.0, 1.0]);
    let start = Start::at(&[1.0, 3.0, 0.0]).within(&bounds);
    for start in [start, start.conserving(&totals)] {
        let solved = solve(&start, binding);
        solved.assert_at(&[free, 2.0 + free, 1.0 - free], 1e-6, Kind::Sink);
        assert_eq!(solved.search.totals().len(), 2);
    }
}

/// x + y is kept only while y < 0.9.
fn gated([x, y]: [f64; 2]) -> [f64; 2] {
    [0.01 * y - x, x - 0.01 * y + (y - 0.9).max(0.0) * (2.0 - y)]
}

#[test]
fn a_guessed_total_is_dropped_when_an_answer_refutes_it() {
    let solved = solve(&Start::at(&[0.9, 0.1]), gated);
    let found = solved.search.equilibrium().unwrap();
    assert!(gated(found.point().try_into().unwrap()).iter().all(|rate| rate.abs() < 1e-9), "{:?}", found.point());
    assert_eq!((solved.search.totals().len(), found.eigenvalues().len()), (0, 2));
}

#[test]
fn a_stated_total_that_fails_is_named_with_a_point() {
    let solved = solve(&Start::at(&[0.9, 0.1]).conserving(&[1.0, 1.0]), gated);
    let (which, point) = solved.search.broken_total().unwrap();
    assert!(solved.ending == Ending::BrokenTotal && which == 0 && point[1] > 0.9, "{point:?}");
    assert!(solved.search.equilibrium().is_none());
}

#[test]
fn totals_must_be_independent() {
    let (system, mut search) = (System::new(Manifold::Flat, Field::Asked), search(Sizes::new(3, 3, 0)));
    for totals in [&[1.0, 1.0, 0.0, 2.0, 2.0, 0.0][..], &[0.0; 3], &[1.0; 4], &[f64::NAN; 3]] {
        let refusal = search.solve(&system, &Settings::new(), &Start::at(&[1.0; 3]).conserving(totals)).unwrap_err();
        assert!(refusal.to_string().contains("totals"), "{refusal}");
    }
}

#[test]
fn a_saturated_loop_is_solved_from_where_newton_sees_no_slope() {
    // A speed, and the integral of its error, which acts through a limiter. At rest the limiter passes 0.6.
    let control =
        |[speed, sum]: [f64; 2]| [50.0 * (2.0 * (30.0 - speed) + sum).clamp(0.0, 1.0) - speed, 0.1 * (30.0 - speed)];
    solve(&Start::at(&[5.0, 20.0]), control).assert_at(&[30.0, 0.6], 1e-8, Kind::Sink);
}
