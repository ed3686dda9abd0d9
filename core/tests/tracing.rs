//! Whole searches against closed forms, on exact charts, learned charts and by secant updates.

mod common;

use approx::assert_relative_eq;
use common::systems::*;
use common::{Traced, distance, learned, median, settings, trace, trace_asking};
use staycourse_core::{
    Derivatives, Ending, Field, Kind, Learner, Lifting, Manifold, Pushforward, Sampler, Scheme, Settings, Sizes, Start,
    System, default_samples,
};
use std::f64::consts::{PI, TAU};

type Map<'a> = &'a dyn Fn(&[f64], &mut [f64]);

/// The same search on exact charts, with both learners, and by secant updates.
fn every_way(
    constraint: Option<Map>,
    field: Map,
    point: &[f64],
    direction: &[f64],
    change: impl Fn(&mut Settings),
) -> [Traced; 4] {
    let manifold = constraint.as_ref().map_or(Manifold::Flat, |constraint| Manifold::LevelSet(constraint));
    let m = point.len() - usize::from(constraint.is_some());
    let (sizes, start) = (Sizes::new(point.len(), m, default_samples(m)), Start::at(point).heading(direction));
    let run = |learner| {
        let mut settings = settings(&change);
        settings.learner = learner;
        trace(sizes, &System::new(manifold, Field::Components(&field)), &settings, &start)
    };
    [
        run(Learner::Exact),
        run(Learner::DiffusionMaps),
        run(Learner::Pca),
        trace_asking(sizes, manifold, &field, &settings(&change), &start),
    ]
}

/// Along the x axis from (1, 0), with y stable.
fn along_axis(rate: impl Fn(f64) -> f64) -> [Traced; 4] {
    let field = |p: &[f64], out: &mut [f64]| out.copy_from_slice(&[rate(p[0]), -p[1]]);
    every_way(None, &field, &[1.0, 0.0], &[-1.0, 0.0], |settings| {
        (settings.equilibria, settings.max_length) = (5, Some(3.0))
    })
}

#[track_caller]
fn assert_meets(traced: &Traced, expected: &[(&[f64], Kind)], tolerance: f64) {
    assert_eq!(traced.found.len(), expected.len(), "{:?} {:?}", traced.ending, traced.found);
    for (found, (point, kind)) in traced.found.iter().zip(expected) {
        let gap = distance(&found.point, point);
        assert!(
            found.kind == *kind && gap <= tolerance && gap <= found.error + 1e-15,
            "{found:?} is {gap:e} from {point:?}"
        );
    }
}

#[test]
fn the_first_saddle_takes_few_evaluations_and_its_error_is_honest() {
    let runs: Vec<Traced> = (0..20).map(|seed| common::first_saddle(Sizes::new(3, 2, 64), &learned(seed))).collect();
    runs.iter().for_each(|run| assert_meets(run, &[(&SPHERE_SADDLE, Kind::Saddle)], 1e-8));
    assert!(median(runs.iter().map(|run| run.work.field_evaluations)) <= 200);
    assert!(
        runs.iter()
            .map(|run| &run.found[0])
            .all(|found| found.error <= (1e3 * distance(&found.point, &SPHERE_SADDLE)).max(1e-13))
    );
}

#[test]
fn every_option_of_learned_charts_reaches_the_saddle() {
    let options: [fn(&mut Settings); 7] = [
        |settings| settings.sampler = Sampler::Metropolis,
        |settings| (settings.sampler, settings.temperature) = (Sampler::Metropolis, Some(2.0)),
        |settings| settings.pushforward = Pushforward::Jacobian,
        |settings| settings.pushforward = Pushforward::Pairs,
        |settings| settings.lifting = Lifting::Umbrella,
        |settings| settings.samples = Some(12),
        |settings| settings.radius = Some(5.0),
    ];
    for option in options {
        let mut settings = learned(1);
        option(&mut settings);
        assert_meets(&common::first_saddle(Sizes::new(3, 2, 64), &settings), &[(&SPHERE_SADDLE, Kind::Saddle)], 1e-8);
    }
}

#[test]
fn the_equator_of_xyz_closes_through_four_saddles_and_four_crossings() {
    let saddles = [[0.0, 1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0], [1.0, 0.0, 0.0]];
    for traced in every_way(Some(&unit_sphere), &xyz_force, &[0.8, 0.6, 0.0], &[-0.6, 0.8, 0.0], |settings| {
        settings.equilibria = 9
    }) {
        assert_meets(&traced, &saddles.each_ref().map(|point| (&point[..], Kind::Saddle)), 1e-9);
        assert_eq!(traced.ending, Ending::Closed);
        assert_relative_eq!(traced.arc, TAU, max_relative = 1e-2);
    }
}

#[test]
fn the_papers_scheme_converges_at_first_order_on_a_closed_isocline() {
    let (system, start) =
        (System::new(Manifold::LevelSet(&unit_sphere), Field::Components(&xyz_force)), Start::at(&[0.9, 0.3, 0.316]));
    let length = |scheme, step| {
        let settings =
            settings(|settings| (settings.scheme, settings.step_length, settings.equilibria) = (scheme, step, 99));
        let traced = trace(Sizes::new(3, 2, 0), &system, &settings, &start);
        assert_eq!((traced.ending, traced.found.len()), (Ending::Closed, 8));
        traced.arc
    };
    let reference = length(Scheme::Adaptive, Some(2e-3));
    let errors = [2e-3, 1e-3, 5e-4].map(|tau| length(Scheme::Paper, Some(tau)) - reference);
    assert!(errors.windows(2).all(|pair| (1.8..2.2).contains(&(pair[0] / pair[1]))), "{errors:?}");
    assert!((length(Scheme::Adaptive, None) - reference).abs() < 1e-3 * errors[2]);
}

#[test]
fn circles_close_without_an_equilibrium() {
    let field = |p: &[f64], out: &mut [f64]| out.copy_from_slice(&[1.0, dot(p, p)]);
    for traced in every_way(None, &field, &[1.0, 0.0], &[0.0, 1.0], |_| {}) {
        assert_eq!((traced.ending, traced.found.len()), (Ending::Closed, 0));
        assert!(traced.path.iter().all(|point| (dot(point, point) - 1.0).abs() < 0.01));
    }
}

#[test]
fn a_pole_and_a_near_miss_are_no_equilibria() {
    for traced in [along_axis(|x| 1.0 / x), along_axis(|x| x * x + 1e-6)].iter().flatten() {
        assert_meets(traced, &[], 0.0);
        assert!(
            matches!(traced.ending, Ending::StepTooShort | Ending::PoorFit | Ending::Length),
            "{:?}",
            traced.ending
        );
    }
}

#[test]
fn a_cluster_that_loses_an_atom_is_not_at_rest() {
    // One atom is pulled away from two, and the force on it fades without ever vanishing.
    let (triangle, sizes) = ([1.122, 0.561, 0.972], Sizes::new(3, 3, 0));
    let start = Start::at(&triangle).heading(&[0.0, 0.0, 1.0]);
    let traced = trace_asking(sizes, Manifold::Flat, &cluster_force, &Settings::new(), &start);
    assert_meets(&traced, &[], 0.0);
}

#[test]
fn a_multiple_root_is_reported_once_as_degenerate() {
    for traced in [along_axis(|x| x * x), along_axis(|x| x * x * x)].iter().flatten() {
        assert_meets(traced, &[(&[0.0, 0.0], Kind::Degenerate)], 1e-2);
        assert!(traced.found[0].isolated, "{:?} {:?}", traced.found, traced.work);
    }
}

#[test]
fn exact_charts_tell_a_close_pair_apart() {
    assert_meets(&along_axis(|x| x * x - 1e-6)[0], &[(&[1e-3, 0.0], Kind::Saddle), (&[-1e-3, 0.0], Kind::Sink)], 1e-12);
}

#[test]
fn a_ring_of_zeros_is_reported_once_and_not_as_isolated() {
    let field = |p: &[f64], out: &mut [f64]| out.copy_from_slice(&[p[0], p[1]].map(|x| x * (1.0 - dot(p, p))));
    for traced in every_way(None, &field, &[0.3, 0.1], &[1.0, 0.0], |settings| {
        (settings.equilibria, settings.max_length) = (3, Some(3.0))
    }) {
        let [found] = &traced.found[..] else { panic!("{:?} {:?}", traced.found, traced.work) };
        assert!(
            found.kind == Kind::Degenerate
                && !found.isolated
                && (dot(&found.point, &found.point).sqrt() - 1.0).abs() <= found.error
        );
    }
}

#[test]
fn a_pendulum_has_a_center_and_then_a_saddle() {
    let field = |p: &[f64], out: &mut [f64]| out.copy_from_slice(&[p[1], -libm::sin(p[0])]);
    for traced in every_way(None, &field, &[2.0, 0.3], &[-1.0, 0.0], |settings| settings.equilibria = 2) {
        assert_meets(&traced, &[(&[0.0, 0.0], Kind::Center), (&[-PI, 0.0], Kind::Saddle)], 1e-9);
        assert!(traced.found[0].eigenvalues.iter().all(|[re, im]| re.abs() < 1e-4 && (im.abs() - 1.0).abs() < 1e-4));
    }
}

#[test]
fn a_stiff_curved_valley_gives_its_saddle_and_no_made_up_zero() {
    let field = |p: &[f64], out: &mut [f64]| {
        let pull = 2e4 * (p[1] - 0.5 * p[0] * p[0]);
        out.copy_from_slice(&[4.0 * p[0] * (1.0 - p[0] * p[0]) + pull * p[0], -pull]);
    };
    let (start, direction) = (&[1.0, 0.5], &[-1.0, -1.0]);
    let [.., by_differences] =
        every_way(None, &field, start, direction, |settings| settings.derivatives = Derivatives::Differences);
    for traced in every_way(None, &field, start, direction, |_| {}).into_iter().chain([by_differences]) {
        assert_meets(&traced, &[(&[0.0, 0.0], Kind::Saddle)], 1e-8);
        assert_relative_eq!(traced.found[0].eigenvalues[1][0], 4.0, max_relative = 1e-2);
    }
}

#[test]
fn the_length_scale_is_found_where_the_start_misleads() {
    for (origin, unit) in [(0.0, 1e-6), (0.0, 1e6), (1000.0, 1.0)] {
        let field = |p: &[f64], out: &mut [f64]| {
            let x = (p[0] - origin) / unit - 1.0;
            out.copy_from_slice(&[x * (1.0 - x * x), -p[1] / unit]);
        };
        for traced in every_way(None, &field, &[origin, 0.0], &[1.0, 0.1], |_| {}) {
            assert_meets(&traced, &[(&[origin + unit, 0.0], Kind::Saddle)], 1e-8 * unit);
        }
    }
}

#[test]
fn a_field_that_ends_stops_the_path_with_a_reason() {
    for traced in along_axis(|x| x.sqrt() + 0.5) {
        assert!(
            traced.found.is_empty()
                && traced.ending.status() == "stalled"
                && traced.path.iter().flatten().all(|x| x.is_finite())
        );
    }
}

#[test]
fn spheres_of_higher_dimension_give_the_next_axis_with_its_eigenvalues() {
    for m in [1, 3, 5] {
        let axis = |a: usize, rest: f64| (0..=m).map(|i| if i == a { 1.0 } else { rest }).collect::<Vec<_>>();
        for traced in every_way(Some(&unit_sphere), &rayleigh_force, &axis(0, 0.0), &axis(1, 0.05), |_| {}) {
            assert_meets(&traced, &[(&axis(1, 0.0), if m == 1 { Kind::Source } else { Kind::Saddle })], 1e-9);
            let expected = (0..=m).rev().filter(|&i| i != 1).map(|i| 2.0 * (1.0 - i as f64));
            assert!(
                traced.found[0]
                    .eigenvalues
                    .iter()
                    .zip(expected)
                    .all(|(found, expected)| (found[0] - expected).abs() < 1e-3)
            );
        }
    }
}

#[test]
fn noise_is_found_and_the_error_grows_to_match() {
    let start = Start::at(&SPHERE_SINK).heading(&SPHERE_DIRECTION);
    for seed in 0..4 {
        let answer = |search: &mut _| common::answer_on_sphere(search, muller_brown_sphere_force, [1e-3, 0.1]);
        let traced =
            common::trace_with(Sizes::new(3, 2, 176), &System::SAMPLED, &learned(seed), &start, answer).unwrap();
        assert_meets(&traced, &[(&SPHERE_SADDLE, Kind::Saddle)], 2e-3);
        assert!(traced.found[0].error < 2e-2);
    }
}

#[test]
fn budgets_and_bounds_are_kept() {
    for most in [0, 1, 20, 40] {
        for traced in
            every_way(Some(&unit_sphere), &muller_brown_sphere_force, &SPHERE_SINK, &SPHERE_DIRECTION, |settings| {
                settings.max_evaluations = Some(most)
            })
        {
            // One evaluation of a function without derivatives costs 4n more for their differences.
            assert!(traced.ending == Ending::Evaluations && traced.work.field_evaluations <= most + 12, "{traced:?}");
        }
    }
    let start = Start::at(&[0.0, 0.0]).heading(&[1.0, 0.0]).within(&[[-1.0, 2.0], [-1.0, 1.0]]);
    let field = |p: &[f64], out: &mut [f64]| out.copy_from_slice(&[libm::sin(p[0]), -p[1]]);
    let traced =
        trace(Sizes::new(2, 2, 0), &System::new(Manifold::Flat, Field::Components(&field)), &Settings::new(), &start);
    assert_eq!((traced.ending, traced.found.len()), (Ending::Bounds, 0));
    assert_relative_eq!(traced.arc, 2.0, epsilon = 1e-9);
}

#[test]
fn secant_updates_take_a_cluster_to_a_saddle_for_less_than_differences() {
    let secant = common::cluster_costs(Derivatives::Secant, 120);
    assert!(secant.len() >= 105 && median(secant.clone()) < 150, "{secant:?}");
    assert!(median(common::cluster_costs(Derivatives::Differences, 7)) > median(secant));
}
