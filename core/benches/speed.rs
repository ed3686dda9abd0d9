//! The time of a chart fit as K, n and m grow, and of a whole search.
#![allow(missing_docs, reason = "criterion's macros define public items")]

#[path = "../tests/common/mod.rs"]
mod common;

use common::systems::rayleigh_force;
use criterion::{Criterion, criterion_group, criterion_main};
use staycourse_core::Sizes;
use staycourse_core::internals::fit_chart;
use std::time::Duration;

/// A patch of the m-sphere, turned out of its own axes into n coordinates.
fn patch(n: usize, m: usize, k: usize) -> [Vec<f64>; 2] {
    let wave = |a: usize, i: usize| {
        libm::cos(std::f64::consts::PI * a as f64 * (i as f64 + 0.5) / n as f64)
            * (if a == 0 { 1.0 } else { 2.0 } / n as f64).sqrt()
    };
    let spread =
        |row: &[f64]| (0..n).map(|i| row.iter().enumerate().map(|(a, x)| x * wave(a, i)).sum()).collect::<Vec<f64>>();
    common::sphere_patch(&vec![1.0; m + 1], 0.2, k, 1, rayleigh_force, [0.0; 2])
        .map(|rows| rows.chunks(m + 1).flat_map(spread).collect())
}

fn fits(criterion: &mut Criterion) {
    let by_k = [64, 200, 256, 500, 1024, 2000].map(|k| (3, 2, k));
    let sizes =
        by_k.into_iter().chain([(30, 2, 256), (300, 2, 256), (1024, 2, 256), (30, 1, 256), (30, 4, 256), (30, 8, 256)]);
    for (n, m, k) in sizes {
        let ([points, vectors], energies) = (patch(n, m, k), vec![f64::NAN; k]);
        let mut space = vec![0.0; Sizes::new(n, m, k).storage_len()];
        let name = format!("fit/n{n} m{m} K{k} ({} KiB)", space.len() / 128);
        criterion.bench_function(&name, |bencher| {
            bencher.iter(|| fit_chart(n, m, &points, &vectors, &energies, Some((2, -12)), &mut space).unwrap().rank());
        });
    }
}

fn search(criterion: &mut Criterion) {
    criterion.bench_function("first saddle, 20 seeds", |bencher| {
        bencher.iter(|| {
            (0..20).map(|seed| common::first_saddle(Sizes::new(3, 2, 64), &common::learned(seed)).digest).max()
        });
    });
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20).warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(2));
    targets = fits, search
}
criterion_main!(benches);
