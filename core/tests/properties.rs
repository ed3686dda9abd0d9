//! Seeded property tests: what the result must not depend on, and input that must do no harm.

mod common;

use common::systems::*;
use common::{Traced, distance, learned, settings, trace};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use staycourse_core::{
    Ending, Error, Event, Field, Learner, Lifting, Manifold, Pushforward, Sampler, Settings, Sizes, Start, System,
    default_samples, fewest_samples,
};

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Müller–Brown on the sphere, reflected in a mirror of Rⁿ, moved, and in other units of length and of the field.
fn disguised(mirror: &[f64], shift: f64, [length, strength]: [f64; 2], learner: Learner) -> (Traced, Vec<f64>) {
    let n = mirror.len();
    let reflect = |p: &[f64]| {
        (0..n)
            .map(|i| p.get(i).unwrap_or(&0.0) - 2.0 * dot(p, mirror) * mirror[i] / dot(mirror, mirror))
            .collect::<Vec<_>>()
    };
    let outward = |p: &[f64]| reflect(p).iter().map(|x| length * (x + shift)).collect::<Vec<_>>();
    let inward = |p: &[f64]| reflect(&p.iter().map(|x| x / length - shift).collect::<Vec<_>>());
    let constraints = |p: &[f64], out: &mut [f64]| {
        out.copy_from_slice(&inward(p)[2..]);
        unit_sphere(&inward(p)[..3], out);
    };
    let field = |p: &[f64], out: &mut [f64]| {
        let mut force = [0.0; 3];
        muller_brown_sphere_force(&inward(p), &mut force);
        out.copy_from_slice(&reflect(&force.map(|x| strength * x)));
    };
    let (system, point, direction) = (
        System::new(Manifold::LevelSet(&constraints), Field::Components(&field)),
        outward(&SPHERE_SINK),
        reflect(&SPHERE_DIRECTION),
    );
    (
        trace(
            Sizes::new(n, 2, 64),
            &system,
            &settings(|settings| settings.learner = learner),
            &Start::at(&point).heading(&direction),
        ),
        outward(&SPHERE_SADDLE),
    )
}

fn nasty() -> impl Strategy<Value = f64> + Clone {
    prop_oneof![
        -2.0..2.0,
        prop::sample::select(
            &[0.0, f64::NAN, f64::INFINITY, f64::NEG_INFINITY, f64::MAX, 1e149, -1e100, 1e-149, 5e-324][..]
        )
    ]
}

fn assert_finite(traced: &Traced) {
    let found = traced
        .found
        .iter()
        .flat_map(|found| found.point.iter().chain(found.eigenvalues.as_flattened()).chain([&found.error, &found.arc]));
    assert!(traced.path.iter().flatten().chain(found).chain([&traced.arc]).all(|x| x.is_finite()), "{traced:?}");
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn motion_extra_coordinates_and_units_change_nothing(
        mirror in prop::collection::vec(0.1..1.0, 3..7), shift in -3.0..3.0, powers in [-9.0..9.0, -30.0..30.0],
        learner in prop::sample::select(&[Learner::Exact, Learner::DiffusionMaps, Learner::Pca][..]),
    ) {
        let units = powers.map(libm::exp10);
        let ((plain, _), (traced, saddle)) = (disguised(&[0.0, 0.0, 0.0, 1.0], 0.0, [1.0; 2], Learner::Exact), disguised(&mirror, shift, units, learner));
        prop_assert!(distance(&traced.found[0].point, &saddle) < 1e-8 * units[0]);
        prop_assert!((traced.arc / units[0] / plain.arc - 1.0).abs() < 1e-2);
        prop_assert!((traced.found[0].eigenvalues[1][0] * units[0] / units[1] / plain.found[0].eigenvalues[1][0] - 1.0).abs() < 1e-3);
    }

    #[test]
    fn the_path_does_not_depend_on_the_chart(longitude in 0.2..1.3, latitude in 0.1..0.5) {
        let angles = |u: &[f64], out: &mut [f64]| out.copy_from_slice(&[libm::cos(u[0]) * libm::cos(u[1]), libm::sin(u[0]) * libm::cos(u[1]), libm::sin(u[1])]);
        let (mut point, settings) = ([0.0; 3], settings(|settings| (settings.max_length, settings.equilibria) = (Some(0.4), 9)));
        angles(&[longitude, latitude], &mut point);
        let [a, b] = [Manifold::LevelSet(&unit_sphere), Manifold::Parameterized(&angles)]
            .map(|manifold| trace(Sizes::new(3, 2, 0), &System::new(manifold, Field::Potential(&xyz)), &settings, &Start::at(&point)));
        prop_assert!(distance(a.path.last().unwrap(), b.path.last().unwrap()) < 1e-5);
    }

    #[test]
    fn in_flat_space_the_field_keeps_its_direction_and_indices_alternate(point in [-0.8..0.6, 0.1..1.4]) {
        let (system, start) = (System::new(Manifold::Flat, Field::Components(&muller_brown_force)), Start::at(&point).within(&[[-2.0, 1.5], [-1.0, 2.5]]));
        let traced = trace(Sizes::new(2, 2, 0), &system, &settings(|settings| settings.equilibria = 9), &start);
        let [mut first, mut force] = [[0.0; 2]; 2];
        muller_brown_force(&point, &mut first);
        for point in &traced.path[..traced.path.len() - 1] {
            muller_brown_force(point, &mut force);
            prop_assert!((force[0] * first[1] - force[1] * first[0]).abs() <= 1e-6 * dot(&first, &first).sqrt() * (1.0 + dot(&force, &force).sqrt()));
        }
        prop_assert!(traced.found.windows(2).all(|pair| (pair[0].unstable + pair[1].unstable) % 2 == 1));
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn bad_samples_get_a_typed_error_and_the_search_goes_on_to_the_same_bits(value in nasty(), place in 0_usize..24, mistake in 0..6, round in 0..3) {
        let (start, sizes, mut rounds) = (Start::at(&SPHERE_SINK).heading(&SPHERE_DIRECTION), Sizes::new(3, 2, 64), 0..);
        let answer = |search: &mut _| common::answer_on_sphere(search, muller_brown_sphere_force, [0.0; 2]);
        let clean = common::trace_with(sizes, &System::SAMPLED, &learned(0), &start, answer).unwrap();
        let disturbed = common::trace_with(sizes, &System::SAMPLED, &learned(0), &start, |search| {
            if rounds.next() == Some(round) && !search.request().unwrap().polishing {
                let [mut points, vectors] = common::sphere_patch(&SPHERE_SINK, 0.1, 30, 0, xyz_force, [0.0; 2]);
                let line: Vec<f64> = (0..90).map(|i| f64::from(i / 3)).collect();
                points[place] = if value.abs() <= 1e150 { f64::NAN } else { value };
                let refusal = match mistake {
                    0 => matches!(search.tell_samples(&points, &vectors, None), Err(Error::NotFinite { index, .. }) if index == place),
                    1 => matches!(search.tell_samples(&vectors, &vectors[place + 1..], None), Err(Error::Length { .. })),
                    2 => matches!(search.tell_samples(&[1.0; 90], &vectors, None), Err(Error::SampleCount { found: 1, .. })),
                    3 => matches!(search.tell_samples(&[], &[], None), Err(Error::SampleCount { found: 0, .. })),
                    4 => search.tell_samples(&line, &vectors, None) == Err(Error::FlatSamples),
                    _ => search.tell_field(&vectors, None) == Err(Error::NotAsked),
                };
                assert!(refusal);
            }
            answer(search)
        });
        prop_assert_eq!(disturbed.unwrap(), clean);
    }

    #[test]
    fn wild_answers_end_the_search_with_finite_results(values in prop::collection::vec(nasty(), 1..4), rarity in 1_u32..400, count in 0_usize..200, mode in 0..3, seed in 0_u64..1000) {
        let (mut generator, mut requests) = (Generator(seed), 0);
        let mut spoil = |numbers: &mut [f64]| numbers.iter_mut().zip(values.iter().cycle()).filter(|_| generator.uniform() * f64::from(rarity) < 1.0).for_each(|(x, value)| *x = *value);
        let system = if mode == 0 { System::SAMPLED } else { System::new(Manifold::LevelSet(&unit_sphere), Field::Asked) };
        let settings = settings(|settings| (settings.learner, settings.max_evaluations) = (if mode == 2 { Learner::Exact } else { Learner::DiffusionMaps }, Some(1500)));
        let traced = common::trace_with(Sizes::new(3, 2, 64), &system, &settings, &Start::at(&SPHERE_SINK), |search| {
            requests += 1;
            assert!(requests < 2000);
            let _refused = if let Some(request) = search.request() {
                let [mut points, mut vectors] = common::sphere_patch(request.center, request.radius, count, seed, xyz_force, [0.0; 2]);
                [&mut points, &mut vectors].into_iter().for_each(|numbers| spoil(numbers));
                search.tell_samples(&points, &vectors, None)
            } else {
                let mut vectors = search.field_points().to_vec();
                search.field_points().chunks(3).zip(vectors.chunks_mut(3)).for_each(|(point, vector)| xyz_force(point, vector));
                spoil(&mut vectors);
                search.tell_field(&vectors, None)
            };
            Ok(())
        });
        assert_finite(&traced.unwrap());
    }

    #[test]
    fn wild_starts_settings_and_functions_do_no_harm(point in [nasty(), nasty()], direction in [nasty(), nasty()], terms in [nasty(), nasty(), nasty()], radius in prop::option::of(nasty()), is_learned: bool) {
        let field = |p: &[f64], out: &mut [f64]| out.copy_from_slice(&[terms[0] * p[0] * p[1] + terms[1], terms[2] * p[1] + 1.0 / p[0]]);
        let settings = settings(|settings| (settings.radius, settings.max_steps, settings.learner) = (radius, Some(300), if is_learned { Learner::Pca } else { Learner::Exact }));
        let system = System::new(Manifold::Flat, Field::Components(&field));
        match common::trace_with(Sizes::new(2, 2, 44), &system, &settings, &Start::at(&point).heading(&direction), |_| Ok(())) {
            Ok(traced) => assert_finite(&traced),
            Err(error) => prop_assert!(matches!(error, Error::Setting { .. } | Error::NotFinite { .. } | Error::OffManifold), "{error}"),
        }
    }
}

/// Storage is exactly `storage_len` here, so a formula that is too small fails.
#[test]
fn the_storage_formula_suffices_for_every_mode_and_size() {
    let options: [fn(&mut Settings); 5] = [
        |settings| settings.learner = Learner::Exact,
        |settings| settings.learner = Learner::Pca,
        |settings| (settings.pushforward, settings.lifting) = (Pushforward::Pairs, Lifting::Umbrella),
        |settings| settings.sampler = Sampler::Metropolis,
        |settings| settings.sampler = Sampler::Relaxation,
    ];
    for (n, m) in [(1, 1), (2, 1), (2, 2), (3, 2), (4, 3), (5, 5), (7, 6), (12, 1), (24, 2), (20, 19), (20, 20)] {
        let constraints = |p: &[f64], out: &mut [f64]| (out.copy_from_slice(&p[m..]), unit_sphere(&p[..=m], out)).0;
        let embedding = |u: &[f64], out: &mut [f64]| {
            out.iter_mut().enumerate().for_each(|(i, x)| *x = u.get(i).copied().unwrap_or(0.1 * dot(u, u)))
        };
        let field = |p: &[f64], out: &mut [f64]| {
            out.iter_mut()
                .zip(p)
                .enumerate()
                .for_each(|(i, (out, x))| *out = if i < m { libm::sin(3.0 * x + i as f64) } else { -200.0 * x })
        };
        let energy =
            |p: &[f64], out: &mut [f64]| out[0] = p.iter().zip(1..).map(|(x, i)| f64::from(i) * x * x * x).sum();
        let point: Vec<f64> = (0..n).map(|i| if i <= m { ((m + 1) as f64).sqrt().recip() } else { 0.0 }).collect();
        let known = [
            if m == n { Manifold::Flat } else { Manifold::LevelSet(&constraints) },
            Manifold::Parameterized(&embedding),
        ];
        for (i, option) in options.iter().enumerate().filter(|(i, _)| *i == 0 || (m <= 6 && (*i < 4 || m < n))) {
            let mut settings = learned(0);
            option(&mut settings);
            (settings.max_steps, settings.max_evaluations) = (Some(40), Some(if i == 0 { 100_000 } else { 3000 }));
            for k in if i == 0 {
                vec![0]
            } else {
                vec![fewest_samples(m), default_samples(m.min(3)), if m < 3 { 200 } else { 64 }]
            } {
                settings.samples = Some(k).filter(|_| i > 0);
                for &manifold in if i == 4 { &[Manifold::Unknown][..] } else { &known } {
                    let (sizes, start) = (Sizes::new(n, m, k), Start::at(&point));
                    let field_form =
                        if i == 0 && n < 20 { Field::Potential(&energy) } else { Field::Components(&field) };
                    assert!(
                        trace(sizes, &System::new(manifold, field_form), &settings, &start).work.field_evaluations > 0
                    );
                    assert!(i > 0 || common::trace_asking(sizes, manifold, &field, &settings, &start).work.steps > 0);
                }
            }
        }
    }
}

#[test]
fn a_refused_start_names_its_cause_and_leaves_no_search() {
    let (system, mut search) =
        (System::new(Manifold::LevelSet(&unit_sphere), Field::Potential(&xyz)), common::search(Sizes::new(3, 2, 5)));
    let mut refusal =
        |settings: Settings, start: Start| search.start(&system, &settings, &start).unwrap_err().to_string();
    assert!(refusal(Settings::new(), Start::at(&[1.0, 0.0])).contains("needs 3"));
    assert!(refusal(Settings::new(), Start::at(&[5.0, 0.0, 0.0])).contains("off the manifold"));
    assert!(refusal(settings(|settings| settings.radius = Some(-1.0)), Start::at(&SPHERE_SINK)).starts_with("radius"));
    assert!(refusal(learned(0), Start::at(&SPHERE_SINK)).contains("needs from 8"));
    assert_eq!((search.step(&system), search.decline()), (Event::Ended(Ending::NotStarted), Err(Error::NotAsked)));
    let short = staycourse_core::Search::new([0.0; 10], Sizes::new(3, 2, 0)).start(
        &system,
        &Settings::new(),
        &Start::at(&SPHERE_SINK),
    );
    assert!(matches!(short, Err(Error::Length { name: "storage", .. })));
}
