//! Diagrams of fields that are known only by their values: storage, budgets, walls, noise and many variables.

mod common;

use common::systems::Generator;
use staycourse_core::branches::{Diagram, End, Family, Special, Task};
use staycourse_core::{Ending, Event, Settings, Start};
use std::cell::{Cell, RefCell};

type Owned = Diagram<Vec<f64>>;

fn finish(diagram: &mut Owned, family: &Family) -> Ending {
    loop {
        if let Event::Ended(ending) = diagram.step(family) {
            return ending;
        }
    }
}

/// The storage is full of NaN, so that nothing may rely on it.
fn begin(task: Task, family: &Family, settings: &Settings, start: &Start, n: usize) -> Owned {
    Diagram::new(vec![f64::NAN; task.storage_len(n)], &task, family, settings, start).unwrap()
}

fn draw(task: Task, family: &Family, start: &Start, n: usize) -> Owned {
    let mut diagram = begin(task, family, &Settings::new(), start, n);
    assert_eq!(finish(&mut diagram, family), Ending::Found);
    diagram
}

/// Requires exactly these, each established and within its own error, which must be below the limit.
#[track_caller]
fn assert_points(diagram: &Owned, expected: &[(Special, f64)], limit: f64) {
    let mut found: Vec<_> = diagram.bifurcations().collect();
    found.sort_by(|a, b| a.parameters[0].total_cmp(&b.parameters[0]));
    assert_eq!(found.len(), expected.len(), "{found:?}");
    for (found, &(kind, value)) in found.iter().zip(expected) {
        let error = found.errors[found.point.len()];
        assert!(
            found.kind == kind && found.is_established && (found.parameters[0] - value).abs() <= error && error < limit,
            "{found:?}"
        );
    }
}

fn lorenz(y: &[f64], rate: &mut [f64]) {
    rate.copy_from_slice(&[10.0 * (y[1] - y[0]), y[3] * y[0] - y[1] - y[0] * y[2], y[0] * y[1] - 8.0 / 3.0 * y[2]]);
}

const LORENZ: [(Special, f64); 3] =
    [(Special::Branch, 1.0), (Special::Hopf, 470.0 / 19.0), (Special::Hopf, 470.0 / 19.0)];
const BOX: [[f64; 2]; 3] = [[-20.0, 20.0], [-20.0, 20.0], [0.0, 50.0]];

#[test]
fn nothing_is_asked_outside_the_box_and_every_call_is_counted() {
    let calls = Cell::new(0);
    let field = |y: &[f64], rate: &mut [f64]| {
        assert!(
            y.iter().zip(BOX.iter().chain(&[[0.2, 30.0]])).all(|(y, [low, high])| (low..=high).contains(&y)),
            "{y:?}"
        );
        calls.set(calls.get() + 1);
        lorenz(y, rate);
    };
    let diagram = draw(Task::branches([0.2, 30.0]), &Family::new(&field), &Start::at(&[1.0, 2.0, 3.0]).within(&BOX), 3);
    assert_points(&diagram, &LORENZ, 1e-3);
    assert!(
        diagram.bifurcations().all(|found| found.is_supercritical == (found.kind == Special::Hopf).then_some(false))
    );
    assert_eq!(diagram.work().field_evaluations, calls.get());
}

#[test]
fn any_budget_is_kept_and_leaves_only_true_points() {
    let (family, start) = (Family::new(&lorenz), Start::at(&[1.0, 2.0, 3.0]).within(&BOX));
    for most in (1..900).step_by(37) {
        let mut settings = Settings::new();
        settings.max_evaluations = Some(most);
        let mut diagram = begin(Task::branches([0.2, 30.0]), &family, &settings, &start, 3);
        assert_eq!((finish(&mut diagram, &family), diagram.work().field_evaluations), (Ending::Evaluations, most));
        let is_true = |kind, value: f64| LORENZ.iter().any(|point| point.0 == kind && (point.1 - value).abs() < 1e-4);
        assert!(diagram.bifurcations().all(|found| is_true(found.kind, found.parameters[0])));
    }
}

#[test]
fn a_clone_goes_on_to_the_same_bits_and_a_full_diagram_says_so() {
    let (family, start) = (Family::new(&lorenz), Start::at(&[1.0, 2.0, 3.0]).within(&BOX));
    let mut diagram = begin(Task::branches([0.2, 30.0]), &family, &Settings::new(), &start, 3);
    (0..20).for_each(|_| _ = diagram.step(&family));
    let mut copy = diagram.clone();
    assert_eq!([&mut diagram, &mut copy].map(|each| finish(each, &family)), [Ending::Found; 2]);
    assert_eq!(diagram.digest(), copy.digest());

    let mut small = begin(Task::branches([0.2, 30.0]).with_points(16), &family, &Settings::new(), &start, 3);
    assert_eq!(finish(&mut small, &family), Ending::Capacity);
    let task = Task::branches([0.2, 30.0]);
    assert!(Diagram::new(vec![0.0; task.storage_len(3) - 1], &task, &family, &Settings::new(), &start).is_err());
    assert_eq!(task.storage_len(usize::MAX), usize::MAX);
}

#[test]
fn noise_and_single_precision_widen_the_errors() {
    let generator = RefCell::new(Generator(1));
    let noisy = |y: &[f64], rate: &mut [f64]| {
        lorenz(y, rate);
        rate.iter_mut().for_each(|rate| *rate += 1e-8 * generator.borrow_mut().normal());
    };
    let single =
        |y: &[f64], rate: &mut [f64]| lorenz(&y.iter().map(|&y| f64::from(y as f32)).collect::<Vec<_>>(), rate);
    let start = Start::at(&[1.0, 2.0, 3.0]).within(&[[-20.0, 50.0]; 3]);
    for family in [Family::new(&noisy), Family::new(&single)] {
        assert_points(&draw(Task::branches([0.2, 30.0]), &family, &start, 3), &LORENZ, 0.2);
    }
}

#[test]
fn a_total_is_held_and_a_false_one_is_refused() {
    for (leak, ending) in [(0.0, Ending::Found), (1e-3, Ending::BrokenTotal)] {
        let epidemic = |y: &[f64], rate: &mut [f64]| {
            rate.copy_from_slice(&[y[1] - y[2] * y[0] * y[1] - leak * y[0], y[2] * y[0] * y[1] - y[1]]);
        };
        let (family, start) =
            (Family::new(&epidemic), Start::at(&[1.5, 0.5]).within(&[[0.0, 3.0]; 2]).conserving(&[1.0, 1.0]));
        let mut diagram = begin(Task::branches([0.1, 2.0]), &family, &Settings::new(), &start, 2);
        assert_eq!(finish(&mut diagram, &family), ending);
        assert_points(&diagram, &[(Special::Branch, 0.5)][..usize::from(leak == 0.0)], 1e-4);
    }
}

/// Each species invades the other at a wall, where only one way along the new branch can be looked at.
#[test]
fn a_branch_between_two_walls_is_reached_from_its_ends() {
    let rivals = |y: &[f64], rate: &mut [f64]| {
        rate.copy_from_slice(&[y[0] * (y[2] - y[0] - 0.9 * y[1]), y[1] * (1.0 - y[0] - y[1])])
    };
    let (family, start) = (Family::new(&rivals), Start::at(&[0.0; 2]).within(&[[0.0, 7.0]; 2]));
    let mut diagram = draw(Task::branches([0.1, 5.0]).with_guesses(0), &family, &start, 2);
    diagram.suggest(&[0.0, 1.0], 0.5).unwrap();
    assert_eq!((finish(&mut diagram, &family), diagram.branches().len()), (Ending::Found, 2));
    diagram.suggest(&[0.5, 0.0], 0.5).unwrap();
    assert_eq!((finish(&mut diagram, &family), diagram.branches().len()), (Ending::Found, 3));
    assert_points(&diagram, &[(Special::Branch, 0.9), (Special::Branch, 1.0)], 1e-3);
}

#[test]
fn a_fading_branch_and_one_just_outside_a_wall_are_no_stalls() {
    let bell = |y: &[f64], rate: &mut [f64]| rate[0] = libm::exp(-100.0 * (y[1] - 0.47) * (y[1] - 0.47)) - y[0];
    let inflow = |y: &[f64], rate: &mut [f64]| rate[0] = 1e-10 + y[0] * (y[1] - y[0]);
    for (family, walls) in [(Family::new(&bell), [[-2.0, 2.0]]), (Family::new(&inflow), [[0.0, 2.0]])] {
        let diagram = draw(Task::branches([-1.0, 1.0]), &family, &Start::at(&[1.0]).within(&walls), 1);
        assert_eq!(diagram.branches().map(|branch| branch.ends()).collect::<Vec<_>>(), [[End::Range; 2]]);
        assert_points(&diagram, &[], 0.0);
    }
}

#[test]
fn a_suggestion_adds_a_branch_and_its_folds_lead_to_a_curve() {
    let cubic = |y: &[f64], rate: &mut [f64]| rate[0] = y[1] + y.get(2).unwrap_or(&1.0) * y[0] - y[0] * y[0] * y[0];
    let (family, start) = (Family::new(&cubic), Start::at(&[0.0]).within(&[[-3.0, 3.0]]));
    let mut diagram = draw(Task::branches([-1.0, 1.0]).with_guesses(0), &family, &start, 1);
    let mut curves = draw(Task::curves([-1.0, 1.0], [-1.0, 1.5]), &family, &start, 1);
    assert_eq!(diagram.branches().len(), 0);
    for point in [-1.0, 1.0] {
        diagram.suggest(&[point], 0.0).unwrap();
        assert_eq!((finish(&mut diagram, &family), diagram.branches().len()), (Ending::Found, 1));
    }
    for fold in diagram.bifurcations() {
        curves.suggest_special(fold.kind, fold.point, [fold.parameters[0], 1.0], 0).unwrap();
        assert_eq!((finish(&mut curves, &family), curves.branches().len()), (Ending::Found, 1));
    }
    assert_points(&curves, &[(Special::Cusp, 0.0)], 1e-6);
}

/// A map of many variables that damps all but the first three. It hides them by a reflection.
#[test]
fn a_large_map_needs_no_matrix_and_counts_a_double_multiplier() {
    const N: usize = 400;
    let reflect = |x: &[f64]| -> Vec<f64> {
        let mean = x.iter().sum::<f64>() / N as f64;
        x.iter().map(|x| x - 2.0 * mean).collect()
    };
    let step = |y: &[f64], next: &mut [f64]| {
        let (x, p) = (reflect(&y[..N]), y[N]);
        let own = |j: usize| match j {
            0 => x[0] + 0.2 * (p - x[0] * x[0]),
            1 | 2 => x[j] * (0.9 + 0.2 * x[0]),
            _ => x[j] / (j * j) as f64 + 0.1 * x[0],
        };
        next.copy_from_slice(&reflect(&(0..N).map(own).collect::<Vec<_>>()));
    };
    let (family, task) = (Family::new(&step).as_map(), Task::branches([-1.0, 1.0]).matrix_free().with_guesses(0));
    let mut diagram = begin(task, &family, &Settings::new(), &Start::at(&[0.0; N]).within(&[[-2.0, 2.0]; N]), N);
    let fixed = |j: usize| [-0.5, 0.0, 0.0].get(j).copied().unwrap_or(-0.05 / (1.0 - 1.0 / (j * j) as f64));
    diagram.suggest(&reflect(&(0..N).map(fixed).collect::<Vec<_>>()), 0.25).unwrap();
    while diagram.branches().next().is_none_or(|branch| branch.ends() != [End::Range; 2]) {
        assert!(!matches!(diagram.step(&family), Event::Ended(_)));
    }
    assert_points(&diagram, &[(Special::Fold, 0.0), (Special::Branch, 0.25)], 1e-3);
    let branch = diagram.branches().next().unwrap();
    for place in branch.points() {
        let first = reflect(place.point)[0];
        assert!(
            first.abs().min((first - 0.5).abs()) < 1e-3
                || place.unstable == u32::from(first < 0.0) + 2 * u32::from(first > 0.5)
        );
    }
    assert!(diagram.work().field_evaluations < (branch.points().len() * N / 4) as u64, "{:?}", diagram.work());
}
