//! The matrix-free search, on systems whose zeros and eigenvalues have closed forms.

use staycourse_core::krylov::{KrylovSearch, Task};
use staycourse_core::{Doubt, Ending, Error, Event, Kind, Settings, Start};
use std::f64::consts::PI;

type Search = KrylovSearch<Vec<f64>>;

struct Zero {
    point: Vec<f64>,
    errors: Vec<f64>,
    kind: Kind,
    unstable: u32,
    eigenvalues: Vec<([f64; 2], f64)>,
}

struct Run {
    search: Search,
    ending: Ending,
    zeros: Vec<Zero>,
    doubts: Vec<Doubt>,
}

fn begin(task: &Task, settings: &Settings, start: &Start, n: usize) -> Search {
    // The storage may hold anything.
    Search::new(vec![f64::NAN; task.storage_len(n)], task, settings, start).unwrap()
}

fn finish(mut search: Search, field: impl Fn(&[f64]) -> Vec<f64>) -> Run {
    let (mut zeros, mut doubts) = (Vec::new(), Vec::new());
    loop {
        let event = search.step();
        doubts.extend(search.candidate().map(|candidate| candidate.doubt));
        match (event, search.equilibrium()) {
            (Event::NeedField, _) => {
                let vectors: Vec<f64> = search.field_points().chunks(search.point().len()).flat_map(&field).collect();
                search.tell(&vectors, None).unwrap();
            }
            (Event::Found, Some(found)) => zeros.push(Zero {
                point: found.point().to_vec(),
                errors: found.errors().collect(),
                kind: found.kind(),
                unstable: found.unstable(),
                eigenvalues: found
                    .eigenvalues()
                    .iter()
                    .copied()
                    .zip(found.eigenvalue_errors().iter().copied())
                    .collect(),
            }),
            (Event::Ended(ending), _) => return Run { search, ending, zeros, doubts },
            _ => {}
        }
    }
}

fn solve(guess: &[f64], map: impl Fn(&[f64]) -> Vec<f64>) -> Run {
    finish(begin(&Task::solve().as_map(), &Settings::new(), &Start::at(guess), guess.len()), map)
}

fn mode(k: usize, n: usize) -> Vec<f64> {
    (0..n)
        .map(|j| libm::sin(PI * ((k + 1) * (j + 1)) as f64 / (n + 1) as f64) * libm::sqrt(2.0 / (n + 1) as f64))
        .collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn state(amplitudes: &[f64], n: usize) -> Vec<f64> {
    let modes: Vec<Vec<f64>> = (0..amplitudes.len()).map(|k| mode(k, n)).collect();
    (0..n).map(|j| amplitudes.iter().zip(&modes).map(|(a, mode)| a * mode[j]).sum()).collect()
}

/// A map that applies `slow` to the amplitudes of the first sine modes. It multiplies the rest by up to 0.3.
fn lifted<const K: usize>(n: usize, slow: impl Fn([f64; K]) -> [f64; K]) -> impl Fn(&[f64]) -> Vec<f64> {
    let modes: [Vec<f64>; K] = std::array::from_fn(|k| mode(k, n));
    move |x| {
        let along = |x: &[f64]| std::array::from_fn::<f64, K, _>(|k| dot(&modes[k], x));
        let with = |x: &[f64], new: [f64; K]| -> Vec<f64> {
            let old = along(x);
            (0..n).map(|j| x[j] + (0..K).map(|k| (new[k] - old[k]) * modes[k][j]).sum::<f64>()).collect()
        };
        let rest = with(x, [0.0; K]).into_iter().enumerate().map(|(j, x)| 0.3 * libm::cos(j as f64) * x);
        with(&rest.collect::<Vec<_>>(), slow(along(x)))
    }
}

/// Its fixed points are 0 with the multiplier 1.3, and ±1 with 0.4.
fn bistable(a: f64) -> f64 {
    a + 0.3 * (a - a * a * a)
}

#[track_caller]
fn assert_is(zero: &Zero, point: &[f64], kind: Kind, unstable: u32) {
    assert_eq!((zero.kind, zero.unstable), (kind, unstable));
    assert!((0..point.len()).all(|j| (zero.point[j] - point[j]).abs() <= zero.errors[j]));
}

#[track_caller]
fn assert_lists(zero: &Zero, value: [f64; 2], times: usize) {
    let is_it = |([re, im], error): &&([f64; 2], f64)| libm::hypot(re - value[0], im - value[1]) <= *error;
    assert_eq!(zero.eigenvalues.iter().filter(is_it).count(), times, "{:?}", zero.eigenvalues);
}

#[test]
fn the_calls_do_not_grow_with_the_variables() {
    let calls = [100, 1000, 30_000].map(|n| {
        let run = solve(&state(&[0.9, 0.2], n), lifted(n, |a: [f64; 2]| a.map(bistable)));
        assert_is(&run.zeros[0], &state(&[1.0, 0.0], n), Kind::Saddle, 1);
        assert_lists(&run.zeros[0], [1.3, 0.0], 1);
        assert!(run.zeros[0].errors[0] < 1e-9);
        run.search.work().field_evaluations
    });
    assert!(calls.iter().all(|&count| count < 100 && 4 * count < 5 * calls[0]), "{calls:?}");
}

#[test]
fn a_multiple_eigenvalue_counts_as_often_as_it_occurs() {
    let run = solve(&state(&[0.1, -0.1, 0.05, 0.0], 200), lifted(200, |a: [f64; 4]| a.map(bistable)));
    assert_is(&run.zeros[0], &[0.0; 200], Kind::Saddle, 4);
    assert_lists(&run.zeros[0], [1.3, 0.0], 4);
}

#[test]
fn spirals_and_flips_that_the_search_never_excites_are_counted() {
    let (sin, cos) = libm::sincos(2.0);
    let slow =
        |[a, b, c, d]: [f64; 4]| [bistable(a), 1.001 * (cos * b - sin * c), 1.001 * (sin * b + cos * c), -1.01 * d];
    let run = solve(&state(&[0.8], 300), lifted(300, slow));
    assert_is(&run.zeros[0], &state(&[1.0], 300), Kind::Saddle, 3);
    [[1.001 * cos, 1.001 * sin], [-1.01, 0.0]].into_iter().for_each(|value| assert_lists(&run.zeros[0], value, 1));
}

#[test]
fn an_eigenvector_is_its_mode() {
    let (n, task, guess) = (150, Task::solve().as_map(), state(&[0.9, 0.2], 150));
    let (mut search, map) =
        (begin(&task, &Settings::new(), &Start::at(&guess), n), lifted(n, |a: [f64; 2]| a.map(bistable)));
    while search.equilibrium().is_none() {
        if search.step() == Event::NeedField {
            search.tell(&map(search.field_points()), Some(&[7.0])).unwrap();
        }
    }
    let (found, mut vector) = (search.equilibrium().unwrap(), vec![[0.0; 2]; n]);
    found.eigenvector(found.eigenvalues().len() - 1, &mut vector, &mut []).unwrap();
    assert!((dot(&vector.iter().map(|entry| entry[0]).collect::<Vec<_>>(), &mode(1, n)).abs() - 1.0).abs() < 1e-6);
    assert_eq!(found.energy(), Some(7.0));
}

#[test]
fn an_isocline_leads_from_near_a_sink_over_the_saddle_to_the_next() {
    let (n, mut settings) = (400, Settings::new());
    settings.equilibria = 2;
    let (start, direction) = (state(&[1.01, 0.99], n), state(&[-1.0], n));
    let search = begin(&Task::trace().as_map(), &settings, &Start::at(&start).heading(&direction), n);
    let run = finish(search, lifted(n, |a: [f64; 2]| a.map(bistable)));
    assert_is(&run.zeros[0], &state(&[0.0, 1.0], n), Kind::Saddle, 1);
    assert_is(&run.zeros[1], &state(&[-1.0, 1.0], n), Kind::Sink, 0);
    assert!((run.search.arc_length() - 2.0).abs() < 0.2);
}

#[test]
fn an_exploration_of_a_field_finds_all_nine_and_their_orbits() {
    let (n, map) = (80, lifted(80, |a: [f64; 2]| a.map(bistable)));
    let search = begin(&Task::explore(20), &Settings::new(), &Start::at(&state(&[0.8, 0.7], n)), n);
    let field = |x: &[f64]| map(x).iter().zip(x).map(|(next, x)| 5.0 * (next - x)).collect();
    let (twin, run) = (finish(search.clone(), field), finish(search, field));
    let places: Vec<[f64; 2]> =
        run.zeros.iter().map(|zero| [0, 1].map(|k| dot(&mode(k, n), &zero.point).round())).collect();
    for (zero, place) in run.zeros.iter().zip(&places) {
        let unstable = place.iter().filter(|&&a| a == 0.0).count() as u32;
        assert_is(zero, &state(place, n), if unstable == 0 { Kind::Sink } else { Kind::Saddle }, unstable);
        assert_eq!(places.iter().filter(|&other| other == place).count(), 1);
    }
    let apart = |from: [f64; 2], to: [f64; 2]| (from[0] - to[0]).abs() + (from[1] - to[1]).abs();
    let lengths: Vec<f64> = run.search.connections().map(|link| apart(places[link.from], places[link.to])).collect();
    assert_eq!((run.ending, places.len(), lengths), (Ending::Found, 9, vec![1.0; 8]));
    assert_eq!(twin.search.digest(), run.search.digest());
}

#[test]
fn a_near_miss_is_no_zero_and_a_close_pair_is_two() {
    for (gap, count) in [(1e-7, 0), (0.0, 0), (-1e-6, 2)] {
        let (task, start) = (Task::explore(20).as_map(), state(&[1.3], 60));
        let map = lifted(60, |[a]| [a + 0.3 * ((a - 1.0) * (a - 1.0) + gap)]);
        let mut run = finish(begin(&task, &Settings::new(), &Start::at(&start), 60), map);
        run.zeros.sort_by_key(|zero| zero.unstable);
        assert_eq!(run.zeros.len(), count, "{gap}");
        for (zero, (a, kind, unstable)) in run.zeros.iter().zip([(0.999, Kind::Sink, 0), (1.001, Kind::Saddle, 1)]) {
            assert_is(zero, &state(&[a], 60), kind, unstable);
        }
    }
}

#[test]
fn a_conserved_total_keeps_its_value_and_makes_the_zero_degenerate() {
    let run = solve(&state(&[0.2, 0.7], 100), lifted(100, |[a, total]| [bistable(a), total]));
    assert_eq!((run.zeros[0].kind, run.zeros[0].unstable), (Kind::Degenerate, 1));
    assert!((dot(&mode(1, 100), &run.zeros[0].point) - 0.7).abs() < 1e-6);
}

#[test]
fn a_variable_in_a_far_smaller_unit_shows_its_own_stability() {
    for unit in [1e-5, 1e-9, 1e-20] {
        // At any common spacing the last variable saturates, and so would look stable.
        let switch = |x: f64| unit * (2.0 + libm::tanh(1.5 * (x / unit - 2.0)));
        let map = |x: &[f64]| x[..49].iter().map(|x| 0.5 + 0.5 * libm::sin(x - 0.5)).chain([switch(x[49])]).collect();
        let run = solve(&[&[1.0; 49][..], &[2.1 * unit]].concat(), map);
        assert_is(&run.zeros[0], &[&[0.5; 49][..], &[2.0 * unit]].concat(), Kind::Saddle, 1);
        assert!(run.zeros[0].errors[49] < 1e-6 * unit);
    }
}

#[test]
fn single_precision_widens_the_errors_and_keeps_a_weak_instability() {
    let map = lifted(300, |[a, b]| [bistable(a), 1.0 + 1.004 * libm::sin(b - 1.0)]);
    let run = solve(&state(&[0.9, 1.01], 300), |x| map(x).into_iter().map(|x| f64::from(x as f32)).collect());
    assert_is(&run.zeros[0], &state(&[1.0, 1.0], 300), Kind::Saddle, 1);
    assert!(run.search.noise().is_some_and(|noise| (1e-10..1e-6).contains(&noise)));
}

#[test]
fn nothing_is_asked_outside_the_bounds_though_the_zero_is_on_them() {
    let (n, bounds) = (60, [[0.0, f64::INFINITY]; 60]);
    let growth = |j: usize| if j.is_multiple_of(2) { 0.5 } else { -0.4 };
    let map = |x: &[f64]| {
        assert!(x.iter().all(|&x| x >= 0.0));
        (0..n).map(|j| x[j] * libm::exp(growth(j) - x[j])).collect()
    };
    let run = finish(begin(&Task::solve().as_map(), &Settings::new(), &Start::at(&[0.45; 60]).within(&bounds), n), map);
    assert_is(&run.zeros[0], &(0..n).map(|j| growth(j).max(0.0)).collect::<Vec<_>>(), Kind::Sink, 0);
}

#[test]
fn a_kink_in_one_variable_of_many_gives_no_kind() {
    let map =
        |x: &[f64]| [(0.5 * x[0]).max(1.5 * x[0])].into_iter().chain(x[1..].iter().map(|x| 0.5 * x + 1.0)).collect();
    let (mut settings, start) = (Settings::new(), [&[0.0][..], &[1.0; 2499]].concat());
    for seed in 0..6 {
        settings.seed = seed;
        let run = finish(begin(&Task::solve().as_map(), &settings, &Start::at(&start), 2500), map);
        assert!(run.zeros.is_empty() && !run.doubts.is_empty());
    }
}

#[test]
fn slow_rates_beside_fast_ones_give_no_false_zero_and_no_false_set() {
    let start: Vec<f64> = (0..200).map(|j| 1.0 + 0.1 * libm::sin((j * j) as f64)).collect();
    let run = |fast: f64, slow: fn(f64) -> f64| {
        let rate = |j: usize| if j < 3 { j as f64 } else { fast * (1.5 + 0.5 * libm::cos(j as f64)) };
        let field = |x: &[f64]| (0..200).map(|j| if j == 0 { slow(x[0]) } else { rate(j) * (1.0 - x[j]) }).collect();
        finish(begin(&Task::solve(), &Settings::new(), &Start::at(&start), 200), field).zeros
    };
    for fast in [1e4, 1e6, 1e8, 1e10] {
        assert!(run(fast, |x| 0.1 + 5.0 * (x - 0.8) * (x - 0.8)).is_empty());
        let zeros = run(fast, |x| x - 0.9);
        zeros.iter().for_each(|zero| assert_is(zero, &[&[0.9][..], &[1.0; 199]].concat(), Kind::Saddle, 1));
        assert!(fast > 1e6 || zeros.len() == 1);
    }
}

#[test]
fn an_absent_variable_with_a_tiny_capacity_shows_its_growth() {
    for capacity in [1e-3, 1e-6, 1e-9] {
        let map = |x: &[f64]| {
            x[..39].iter().map(|x| 0.5 * x + 0.5).chain([2.0 * x[39] / (1.0 + x[39].abs() / capacity)]).collect()
        };
        let run = solve(&[&[0.9; 39][..], &[0.0]].concat(), map);
        assert_is(&run.zeros[0], &[&[1.0; 39][..], &[0.0]].concat(), Kind::Saddle, 1);
    }
    let tiny = |x: &[f64]| (0..40).map(|j| 1e-13 * if j == 0 { 1.5 } else { 0.4 } * libm::tanh(1e13 * x[j])).collect();
    assert_is(&solve(&[0.0; 40], tiny).zeros[0], &[0.0; 40], Kind::Saddle, 1);
}

#[test]
fn a_faded_force_and_a_slow_drift_are_no_zeros() {
    for slow in [|a: f64| a + libm::exp(-a * a), |a: f64| a + 1e-9] {
        let map = |x: &[f64]| [slow(x[0])].into_iter().chain(x[1..].iter().map(|x| 0.5 * x + 0.5)).collect();
        assert!(solve(&[0.9; 2500], map).zeros.is_empty());
    }
}

#[test]
fn orbits_reach_the_sinks_of_a_spiral() {
    let field = |x: &[f64]| {
        [x[1], x[0] - x[0] * x[0] * x[0] - 0.3 * x[1]]
            .into_iter()
            .chain(x[2..].iter().map(|y| 2.0 * (x[0] - y)))
            .collect()
    };
    let run = finish(begin(&Task::explore(10), &Settings::new(), &Start::at(&[1.0; 40]), 40), field);
    let mut ends: Vec<f64> = run.search.connections().map(|link| run.zeros[link.to].point[0].round()).collect();
    ends.sort_by(f64::total_cmp);
    assert_eq!(ends, [-1.0, 1.0]);
}

#[test]
fn each_obstacle_has_its_ending() {
    let n = 500usize;
    let at = |x: &[f64], j: usize| x.get(j).copied().unwrap_or(0.0);
    let rod = |x: &[f64]| (0..n).map(|j| 1e5 * (at(x, j.wrapping_sub(1)) - 2.0 * x[j] + at(x, j + 1)) + 1.0).collect();
    let stiff = begin(&Task::solve().with_vectors(40), &Settings::new(), &Start::at(&mode(0, n)), n);
    assert_eq!(finish(stiff, rod).ending, Ending::Stiff);
    assert_eq!(solve(&[1.0; 50], |x| vec![f64::NAN; x.len()]).ending, Ending::NotFinite);
    assert_eq!(solve(&[1.0; 50], |x| vec![if x == [1.0; 50] { 2.0 } else { f64::NAN }; 50]).ending, Ending::Rough);

    let (mut settings, guess, map) = (Settings::new(), state(&[0.9], 50), lifted(50, |[a]| [bistable(a)]));
    settings.max_evaluations = Some(solve(&guess, &map).search.work().field_evaluations - 2);
    let run = finish(begin(&Task::solve().as_map(), &settings, &Start::at(&guess), 50), map);
    assert_eq!((run.ending, run.zeros.len(), run.doubts), (Ending::Evaluations, 0, vec![Doubt::Evaluations]));
}

#[test]
fn misuse_is_refused_and_changes_nothing() {
    let (task, settings, point) = (Task::solve(), Settings::new(), [1.0; 40]);
    let refuses = |task: &Task, start: &Start, len| Search::new(vec![0.0; len], task, &settings, start).is_err();
    let (len, start) = (task.storage_len(40), Start::at(&point));
    assert!(refuses(&task, &start, len - 1) && refuses(&task.with_vectors(3), &start, len));
    assert!(refuses(&task, &start.with_periods(&[Some(1.0); 40]), len) && refuses(&task, &Start::at(&[]), len));
    assert!(refuses(&task.with_starts(&[1.0; 41]), &start, 2 * len) && refuses(&Task::explore(0), &start, len));
    assert_eq!(task.storage_len(usize::MAX / 2), usize::MAX);

    let mut search = begin(&task, &settings, &start, 40);
    assert_eq!(search.tell(&point, None), Err(Error::NotAsked));
    while search.step() != Event::NeedField {}
    assert!(search.tell(&point[1..], None).is_err() && search.field_points() == point);
    search.decline().unwrap();
    assert_eq!(search.step(), Event::Ended(Ending::Declined));
}

#[test]
fn it_serves_a_single_variable_too() {
    let run = solve(&[0.1], |x| vec![bistable(x[0])]);
    assert_is(&run.zeros[0], &[0.0], Kind::Source, 1);
}
