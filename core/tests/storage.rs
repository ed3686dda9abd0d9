//! The derived length of the storage is enough in every mode and shape, and `Fixed` never falls short of it.
//!
//! With assertions on, each routine is also held to the space that it states.

mod common;

use common::{learned, settings, trace, trace_asking};
use staycourse_core::{
    Ending, Error, Field, Fixed, Learner, Lifting, Manifold, Pushforward, Search, Settings, Sizes, Start, System,
    fewest_samples,
};

#[test]
fn a_short_slice_is_an_error_that_names_the_length() {
    let (sizes, field) = (Sizes::new(2, 2, 0), |p: &[f64], out: &mut [f64]| out.copy_from_slice(p));
    let mut search = Search::new(vec![0.0; sizes.storage_len() - 1], sizes);
    let refused = search.start(
        &System::new(Manifold::Flat, Field::Components(&field)),
        &Settings::new(),
        &Start::at(&[1.0, 1.0]),
    );
    assert!(matches!(refused, Err(Error::Length { name: "storage", expected, .. }) if expected == sizes.storage_len()));
}

#[test]
fn fixed_storage_holds_every_size_up_to_its_own() {
    let fixed = |n: usize, m: usize, k: usize| {
        3 * k * k + k * (7 * n + 8 * m + 10) + 5 * n * n + 20 * n * m + 24 * m * m + 80 * n + 64 * m + 192
    };
    assert_eq!(size_of::<Fixed<5, 3, 7>>(), 8 * fixed(5, 3, 7));
    let sizes = || (1..70).chain([100, 161, 321, 641, 1000, 4096]);
    for (n, m) in sizes().flat_map(|n| sizes().filter(move |&m| m <= n).map(move |m| (n, m))) {
        for k in sizes().chain([0, 16384]) {
            assert!(Sizes::new(n, m, k).storage_len() <= fixed(n, m, k), "{n} {m} {k}");
        }
    }
}

/// The graph x[j] = x[0]²/4 for j ≥ m, with a sink at the origin. Nothing has derivatives, which takes the most space.
#[test]
fn every_mode_finds_a_sink_in_the_derived_space() {
    let force = |p: &[f64], out: &mut [f64]| out.iter_mut().zip(p).for_each(|(out, x)| *out = -x * (1.0 + x * x));
    let energy = |p: &[f64], out: &mut [f64]| out[0] = p.iter().map(|x| x * x * (2.0 + x * x) / 4.0).sum();
    for (n, m) in [(1, 1), (2, 1), (2, 2), (3, 2), (4, 4), (5, 4), (40, 1), (40, 2)] {
        let constraints =
            |p: &[f64], out: &mut [f64]| out.iter_mut().zip(&p[m..]).for_each(|(out, x)| *out = x - p[0] * p[0] / 4.0);
        let embedding = |u: &[f64], out: &mut [f64]| {
            out.iter_mut().enumerate().for_each(|(j, x)| *x = *u.get(j).unwrap_or(&(u[0] * u[0] / 4.0)))
        };
        let mut point = vec![0.0; n];
        embedding(&[0.3, 0.2, -0.1, 0.25][..m], &mut point);
        let (start, k) = (Start::at(&point), 2 * fewest_samples(m));
        let thorough = settings(|settings| {
            (settings.learner, settings.pushforward, settings.lifting) =
                (Learner::Pca, Pushforward::Pairs, Lifting::Umbrella)
        });
        for manifold in
            [if m < n { Manifold::LevelSet(&constraints) } else { Manifold::Flat }, Manifold::Parameterized(&embedding)]
        {
            let mut runs = vec![trace_asking(Sizes::new(n, m, 0), manifold, &force, &Settings::new(), &start)];
            for field in [Field::Components(&force), Field::Potential(&energy)] {
                for (k, settings) in [(0, Settings::new()), (k, learned(0)), (k, thorough)] {
                    runs.push(trace(Sizes::new(n, m, k), &System::new(manifold, field), &settings, &start));
                }
            }
            for (i, run) in runs.iter().enumerate() {
                assert_eq!(run.ending, Ending::Found, "{n} {m} {i}");
                assert!(run.found[0].point.iter().all(|x| x.abs() < 1e-5), "{n} {m} {i}: {:?}", run.found[0]);
            }
        }
    }
}
