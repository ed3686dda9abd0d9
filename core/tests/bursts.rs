//! The search on bursts, on noisy maps whose mean has known fixed points.

#[path = "common/systems.rs"]
#[allow(dead_code, reason = "only the generator is used")]
mod systems;

use staycourse_core::bursts::{BurstSearch, FrameSearch, Frames, Task};
use staycourse_core::{Doubt, Ending, Error, Event, Settings, Start};
use std::f64::consts::{PI, TAU};
use systems::Generator;

#[derive(Debug)]
struct Found {
    point: Vec<f64>,
    errors: Vec<f64>,
    unstable: u32,
    /// The largest real part, and its error.
    multiplier: [f64; 2],
}

struct Outcome {
    found: Vec<Found>,
    doubts: Vec<Doubt>,
    ending: Ending,
    connections: Vec<[usize; 2]>,
    digest: u64,
}

fn settings(seed: u64, evaluations: u64) -> Settings {
    let mut settings = Settings::new();
    (settings.seed, settings.max_evaluations) = (seed, Some(evaluations));
    settings
}

fn run(
    task: Task,
    settings: &Settings,
    start: Start,
    n: usize,
    burst: impl Fn(&[f64], &mut Generator) -> Vec<f64>,
) -> Outcome {
    // What the storage held must not matter.
    let storage = vec![f64::NAN; task.storage_len(n, settings).unwrap()];
    let (mut search, mut found, mut doubts) =
        (BurstSearch::new(storage, &task, settings, &start).unwrap(), vec![], vec![]);
    loop {
        let event = search.step();
        doubts.extend(search.candidate().filter(|new| new.number as usize == doubts.len()).map(|new| new.doubt));
        match (event, search.equilibrium()) {
            (Event::NeedField, _) => {
                let mut noise = Generator(search.seed(0).into());
                let ends: Vec<f64> =
                    search.field_points().chunks(n).flat_map(|start| burst(start, &mut noise)).collect();
                search.tell(&ends).unwrap();
            }
            (Event::Found, Some(new)) => found.push(Found {
                point: new.point().to_vec(),
                errors: new.errors().collect(),
                unstable: new.unstable(),
                multiplier: [new.eigenvalues().last().unwrap()[0], *new.eigenvalue_errors().last().unwrap()],
            }),
            (Event::Ended(ending), _) => {
                assert!(search.work().field_evaluations <= settings.max_evaluations.unwrap());
                let connections = search.connections().map(|link| [link.from, link.to]).collect();
                return Outcome { found, doubts, ending, connections, digest: search.digest() };
            }
            _ => {}
        }
    }
}

/// One Euler step of 0.2, with noise after it. Its mean has the field's zeros as fixed points.
fn euler(field: impl Fn(&[f64]) -> Vec<f64>, size: f64) -> impl Fn(&[f64], &mut Generator) -> Vec<f64> {
    move |x, noise| x.iter().zip(field(x)).map(|(x, rate)| x + 0.2 * rate + size * noise.normal()).collect()
}

/// A double well, and fast variables that follow it along a curve.
fn well(x: &[f64]) -> Vec<f64> {
    let fast = (1..x.len()).map(|i| 4.0 * (on_curve(x[0], i) - x[i]));
    [x[0] - x[0] * x[0] * x[0]].into_iter().chain(fast).collect()
}

fn on_curve(slow: f64, i: usize) -> f64 {
    if i == 0 { slow } else { 0.3 * libm::sin(slow + i as f64) }
}

fn curve(slow: f64, n: usize) -> Vec<f64> {
    (0..n).map(|i| on_curve(slow, i)).collect()
}

fn covers(found: &Found, truth: &[f64]) -> bool {
    (0..truth.len()).all(|i| (found.point[i] - truth[i]).abs() <= found.errors[i])
}

#[test]
fn a_trace_reaches_the_saddle_at_any_level_of_noise() {
    for (seed, size) in [(0, 0.05), (1, 0.01), (2, 1e-3), (3, 1e-5)] {
        let (sink, way) = (curve(1.0, 6), [-1.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
        let outcome = run(Task::trace(), &settings(seed, 6000), Start::at(&sink).heading(&way), 6, euler(well, size));
        let [saddle] = &outcome.found[..] else { panic!("{size}: {}", outcome.ending) };
        assert!(saddle.unstable == 1 && covers(saddle, &curve(0.0, 6)) && saddle.errors[0] < 4.0 * size, "{saddle:?}");
        assert!((saddle.multiplier[0] - 1.2).abs() < saddle.multiplier[1]);
    }
}

#[test]
fn an_exploration_joins_both_wells_to_the_saddle() {
    let start = Start::at(&[0.6, 0.0, 0.0]).within(&[[-1.5, 1.5]; 3]);
    let outcome = run(Task::explore(8), &settings(0, 100_000), start, 3, euler(well, 0.04));
    assert_eq!((outcome.found.len(), outcome.ending), (3, Ending::Found));
    for (found, (slow, unstable)) in outcome.found.iter().zip([(1.0, 0), (0.0, 1), (-1.0, 0)]) {
        assert!(covers(found, &curve(slow, 3)) && found.unstable == unstable, "{found:?}");
    }
    assert!(outcome.connections.len() == 2 && [[1, 0], [1, 2]].iter().all(|link| outcome.connections.contains(link)));
}

#[test]
fn units_that_are_powers_of_two_change_no_digit() {
    let solve = |units: [f64; 3]| {
        let scaled =
            |x: &[f64], power: i32| (0..3).map(|i| x[i] * libm::pow(units[i], power.into())).collect::<Vec<_>>();
        let burst = |x: &[f64], noise: &mut Generator| scaled(&euler(well, 0.03)(&scaled(x, -1), noise), 1);
        let outcome = run(Task::solve(), &settings(5, 5000), Start::at(&scaled(&[0.2, 0.1, 0.1], 1)), 3, burst);
        scaled(&outcome.found[0].point, -1)
    };
    assert_eq!(solve([1.0; 3]), solve([1024.0 * 1024.0, 1.0, 1.0 / 65536.0]));
}

#[test]
fn the_seed_decides_the_bits() {
    let digest = |seed| run(Task::solve(), &settings(seed, 5000), Start::at(&[0.2, 0.1]), 2, euler(well, 0.03)).digest;
    assert!(digest(1) == digest(1) && digest(1) != digest(2));
}

#[test]
fn a_quiet_unstable_direction_counts_too() {
    // Along x − y the noise is a twentieth of the others', so that direction is the narrowest.
    let burst = |x: &[f64], noise: &mut Generator| {
        let (sum, gap) = (1.2 * (x[0] + x[1]) + 0.05 * noise.normal(), 1.1 * (x[0] - x[1]) + 0.0025 * noise.normal());
        let fast = x[2..].iter().map(|x| 0.2 * x + 0.05 * noise.normal());
        [0.5 * (sum + gap), 0.5 * (sum - gap)].into_iter().chain(fast).collect()
    };
    let outcome = run(Task::solve(), &settings(0, 10_000), Start::at(&[0.0; 12]), 12, burst);
    assert!(outcome.found[0].unstable == 2 && covers(&outcome.found[0], &[0.0; 12]));
}

#[test]
fn an_angle_is_followed_across_its_seam() {
    let burst = |x: &[f64], noise: &mut Generator| {
        vec![libm::remainder(x[0] - 0.3 * libm::sin(x[0]) + 0.1 * noise.normal(), TAU)]
    };
    let outcome = run(Task::explore(8), &settings(0, 30_000), Start::at(&[2.0]).with_periods(&[Some(TAU)]), 1, burst);
    let [bottom, top] = &outcome.found[..] else { panic!("{:?}", outcome.found) };
    assert!(covers(bottom, &[0.0]) && top.unstable == 1 && PI - top.point[0].abs() < top.errors[0]);
}

#[test]
fn the_seam_of_an_angle_without_its_period_makes_no_equilibrium() {
    let burst = |x: &[f64], noise: &mut Generator| {
        vec![(x[0] - 0.3 * libm::sin(x[0]) + 0.1 * noise.normal()).rem_euclid(TAU), 0.7 * x[1] + 0.1 * noise.normal()]
    };
    for seed in 0..4 {
        let outcome = run(Task::explore(8), &settings(seed, 10_000), Start::at(&[2.0, 0.0]), 2, burst);
        assert!(outcome.found.iter().all(|found| found.unstable == 1 && covers(found, &[PI, 0.0])), "{seed}");
        assert!(outcome.doubts.contains(&Doubt::Leaps), "{seed}");
    }
}

#[test]
fn a_variable_that_never_moves_counts_only_if_it_is_held_or_stable() {
    // The last saturates far below the guess of its unit.
    let maps: [fn(f64) -> f64; 5] = [|x| x, |_| 0.0, |x| 0.9 * x, |x| 1.1 * x, |x| 1.1 * x / (1.0 + 1e3 * x)];
    let outcomes = maps.map(|map| {
        let burst = |x: &[f64], noise: &mut Generator| vec![map(x[0]), 0.7 * x[1] + 0.05 * noise.normal()];
        let outcome = run(Task::solve(), &settings(0, 5000), Start::at(&[0.0, 0.2]), 2, burst);
        assert!(outcome.found.iter().all(|found| found.unstable == 0 && covers(found, &[0.0; 2])));
        (outcome.found.len(), outcome.doubts.contains(&Doubt::Still))
    });
    assert_eq!(outcomes, [(1, false), (1, false), (1, false), (0, true), (0, true)]);
}

#[test]
fn starts_keep_a_total_in_a_corner_of_the_bounds() {
    // Three pools in a row pass on a random part of what they hold.
    let burst = |x: &[f64], noise: &mut Generator| {
        assert!((x.iter().sum::<f64>() - 3.0).abs() < 1e-9 && x.iter().all(|&part| part >= 0.0), "{x:?}");
        let [a, b, c, d] = [0, 1, 1, 2].map(|i| x[i] * (0.2 + 0.19 * noise.normal().signum()));
        vec![x[0] - a + b, x[1] + a - b - c + d, x[2] + c - d]
    };
    for seed in 0..5 {
        let start = Start::at(&[3.0, 0.0, 0.0]).within(&[[0.0, f64::INFINITY]; 3]);
        let outcome = run(Task::solve(), &settings(seed, 6000), start, 3, burst);
        assert!(outcome.found[0].unstable == 0 && covers(&outcome.found[0], &[1.0; 3]), "{seed}");
    }
}

/// A count that changes by a drift and by noise of the size of its root, and cannot fall below 0.
fn population(drift: fn(f64) -> f64) -> impl Fn(&[f64], &mut Generator) -> Vec<f64> {
    move |x, noise| {
        let mean = x[0] + drift(x[0]);
        vec![mean + (0.5 * mean).sqrt().min(mean) * noise.normal().clamp(-1.0, 1.0)]
    }
}

#[test]
fn a_zero_beyond_a_bound_is_not_listed_on_it() {
    // The drift vanishes at 50 and at −0.2.
    let burst = population(|x| 0.004 * (x + 0.2) * (50.0 - x));
    for seed in 0..3 {
        let start = Start::at(&[40.0]).within(&[[0.0, 100.0]]);
        let outcome = run(Task::explore(8), &settings(seed, 20_000), start, 1, &burst);
        assert!(outcome.found.len() == 1 && covers(&outcome.found[0], &[50.0]), "{:?}", outcome.found);
        assert!(outcome.doubts.contains(&Doubt::Bound));
    }
}

#[test]
fn a_descent_stays_on_its_side_of_the_saddle() {
    let (burst, mut orbits) = (population(|x| -0.6 * libm::sin((x - 1.0) * PI / 4.0)), 0);
    for seed in 0..40 {
        let start = Start::at(&[9.0]).within(&[[0.0, 12.0]]);
        let outcome = run(Task::explore(8), &settings(seed, 15_000), start, 1, &burst);
        assert!(outcome.connections.windows(2).all(|pair| pair[0] != pair[1]), "{seed}");
        orbits += outcome.connections.len();
    }
    assert!(orbits > 40, "{orbits}");
}

#[test]
fn solve_climbs_from_a_sink_if_it_wants_a_saddle() {
    let mut settings = settings(0, 20_000);
    settings.unstable = Some(1);
    let outcome =
        run(Task::solve(), &settings, Start::at(&curve(0.9, 2)).within(&[[-2.0, 2.0]; 2]), 2, euler(well, 0.03));
    assert!(outcome.found[0].unstable == 1 && covers(&outcome.found[0], &curve(0.0, 2)));
}

#[test]
fn nothing_is_claimed_where_nothing_is() {
    type Field = fn(&[f64]) -> Vec<f64>;
    let fields: [Field; 4] = [
        |_| vec![0.0; 2],
        |x| vec![0.05, -x[1]],
        // A near miss, and a circle of zeros.
        |x| vec![0.01 + libm::sin(x[0]) * libm::sin(x[0]), -x[1]],
        |x| x.iter().map(|part| part * (1.0 - x[0] * x[0] - x[1] * x[1])).collect(),
    ];
    for (case, field) in fields.into_iter().enumerate() {
        for (seed, task) in [Task::solve(), Task::explore(8)].into_iter().enumerate() {
            let outcome = run(task, &settings(seed as u64, 10_000), Start::at(&[-0.9, 0.1]), 2, euler(field, 0.04));
            // The circle has a source in its middle.
            assert!(outcome.found.iter().all(|found| found.unstable == 2 && covers(found, &[0.0; 2])), "{case}");
        }
    }
}

#[test]
fn the_lack_of_a_slow_manifold_is_named() {
    let ending = |kept: f64, size: f64| {
        let burst = |x: &[f64], noise: &mut Generator| x.iter().map(|x| kept * x + size * noise.normal()).collect();
        let outcome = run(Task::explore(8), &settings(0, 5000), Start::at(&[1.0; 12]), 12, burst);
        assert!(outcome.found.is_empty());
        outcome.ending
    };
    assert_eq!(
        [ending(0.0, 0.1), ending(1.0, 0.1), ending(0.5, 0.0)],
        [Ending::NoMemory, Ending::NoSlowManifold, Ending::NoNoise]
    );
}

#[test]
fn failed_bursts_are_left_out_but_make_no_sink() {
    let flaky = |x: &[f64], noise: &mut Generator| {
        if noise.normal() > 0.5 { vec![f64::NAN; 2] } else { euler(well, 0.03)(x, noise) }
    };
    let outcome = run(Task::trace(), &settings(0, 8000), Start::at(&curve(1.0, 2)).heading(&[-1.0, 0.0]), 2, flaky);
    assert!(covers(&outcome.found[0], &curve(0.0, 2)));

    // The drift leads over an edge. The bursts that stay on this side of it move back on average.
    let cut = |x: &[f64], noise: &mut Generator| {
        let end = euler(|x| vec![0.1, -x[1]], 0.1)(x, noise);
        if end[0] > 1.0 { vec![f64::INFINITY; 2] } else { end }
    };
    let outcome = run(Task::explore(8), &settings(0, 10_000), Start::at(&[0.0; 2]), 2, cut);
    assert!(outcome.found.is_empty() && outcome.doubts.contains(&Doubt::Failures));
}

#[test]
fn calls_out_of_turn_change_nothing() {
    let (task, settings) = (Task::solve(), Settings::new());
    let new = |len: usize, start: Start| BurstSearch::new(vec![0.0; len], &task, &settings, &start);
    let len = task.storage_len(2, &settings).unwrap();
    assert!(
        new(len - 1, Start::at(&[0.0; 2])).is_err() && new(len, Start::at(&[2.0; 2]).within(&[[0.0, 1.0]; 2])).is_err()
    );
    assert!(task.rigid().storage_len(4, &settings).is_err() && task.storage_len(301, &settings).is_err());
    let mut search = new(len, Start::at(&[0.0; 2])).unwrap();
    assert_eq!((search.tell(&[0.0; 128]), search.decline()), (Err(Error::NotAsked), Err(Error::NotAsked)));
    assert!(
        search.step() == Event::NeedField && search.tell(&[0.0; 127]).is_err() && search.step() == Event::NeedField
    );
    search.decline().unwrap();
    assert_eq!([search.step(), search.step()], [Event::Ended(Ending::Declined); 2]);
}

/// A chain of four particles, shifted and turned about z at random. Its bonds and angles jitter.
fn chain(torsion: f64, noise: &mut Generator) -> Vec<f64> {
    let (sine, cosine) = libm::sincos(torsion);
    let [a, b, c, d, e] = [1.0, 0.4, 1.3, 1.0, 0.4].map(|length| length + 0.02 * noise.normal());
    let particles = [[a, 0.0, -b], [0.0; 3], [0.0, 0.0, c], [d * cosine, d * sine, c + e]];
    let ((sine, cosine), shift) = (libm::sincos(3.0 * noise.normal()), noise.normal());
    particles.into_iter().flat_map(|[x, y, z]| [x * cosine - y * sine + shift, z, -(x * sine + y * cosine)]).collect()
}

fn torsion(x: &[f64]) -> f64 {
    let [a, b, c, d] = [0, 3, 6, 9].map(|i| staycourse_core::nalgebra::Vector3::from_column_slice(&x[i..i + 3]));
    let (first, last, axis) = ((b - a).cross(&(c - b)), (c - b).cross(&(d - c)), (c - b).normalize());
    libm::atan2(first.cross(&last).dot(&axis), first.dot(&last))
}

/// It has wells at 0.5 and at 0.5 − π, which are no mirror images, and passes halfway between them.
fn turn(angle: f64, noise: &mut Generator) -> f64 {
    angle - 0.15 * libm::sin(2.0 * (angle - 0.5)) + 0.3 * noise.normal()
}

fn assert_are_those_of_the_chain(found: impl Iterator<Item = (f64, u32)>) {
    let mut quarters: Vec<i32> = found
        .map(|(angle, unstable)| {
            let quarter = (angle - 0.5) / (0.5 * PI);
            assert!(
                (quarter - quarter.round()).abs() < 0.15 && (quarter.round() as i32).rem_euclid(2) == unstable as i32
            );
            (quarter.round() as i32).rem_euclid(4)
        })
        .collect();
    quarters.sort_unstable();
    assert_eq!(quarters, [0, 1, 2, 3]);
}

#[test]
fn rigid_motions_of_a_chain_do_not_count() {
    let (start, burst) =
        (chain(0.9, &mut Generator(1)), |x: &[f64], noise: &mut Generator| chain(turn(torsion(x), noise), noise));
    let outcome = run(Task::explore(8).rigid(), &settings(0, 25_000), Start::at(&start), 12, burst);
    assert_are_those_of_the_chain(outcome.found.iter().map(|found| (torsion(&found.point), found.unstable)));
}

/// The torsion and the index of each point in a stored run of the chain, and how many orbits lead to sinks.
fn survey(seed: u64, jitter: f64, turn: impl Fn(f64, &mut Generator) -> f64) -> (Vec<(f64, u32)>, usize) {
    let (mut noise, mut angle, mut points) = (Generator(seed), 0.5, Vec::new());
    let times: Vec<f64> = (0..40_000).map(f64::from).collect();
    for _ in &times {
        angle = turn(angle, &mut noise);
        points.extend(chain(angle + jitter * noise.normal(), &mut noise));
    }
    let paths = [0..15_000, 15_000..40_000];
    let frames = Frames::new(&points, &times, &paths);
    let (mut search, mut found) =
        (FrameSearch::new(vec![f64::NAN; frames.storage_len(16).unwrap()], &frames, 16).unwrap(), vec![]);
    while search.step() != Event::Ended(Ending::Found) {
        found.extend(search.equilibrium().map(|found| (torsion(found.point()), found.unstable())));
    }
    assert_eq!(search.dimension(), 1);
    let orbits = search.connections().filter(|link| found[link.to].1 == 0).count();
    (found, orbits)
}

#[test]
fn stored_frames_of_the_chain_give_the_same() {
    let (found, orbits) = survey(2, 0.0, turn);
    assert_are_those_of_the_chain(found.into_iter());
    assert_eq!(orbits, 4);
}

#[test]
fn jitter_makes_no_basin_of_a_free_torsion() {
    for seed in 0..6 {
        assert_eq!(survey(seed, 0.2, |angle, noise| angle + 0.02 * noise.normal()).0, [], "{seed}");
    }
}
