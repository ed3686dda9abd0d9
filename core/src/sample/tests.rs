//! Each sampler, and the lifting, against the distribution or the manifold that it should give.

use super::*;
use crate::dimensions::Dimensions;
use crate::geometry::{EvaluationBudget, Frame, Surface};
use crate::learn::{FitOptions, LearnedChart, Model, fit};
use crate::numerics::{Random, distance, dot, norm};
use crate::settings::Pushforward;
use crate::system::{Field, Manifold, System};
use approx::assert_relative_eq;
use std::vec;

const POLE: [f64; 3] = [0.0, 0.0, 1.0];

fn sphere(p: &[f64], out: &mut [f64]) {
    out[0] = dot(p, p) - 1.0;
}

/// Answers a job's requests until it is done, and returns the number of its results.
fn serve(
    system: &System,
    retraction: Option<&Retraction>,
    batch: &mut Batch,
    mut pool: Pool,
    mut resume: impl FnMut(Random, &mut Batch, Pool) -> SamplerRequest,
) -> usize {
    for stream in 0.. {
        match resume(Random::new(1, stream), batch, pool.scope()) {
            SamplerRequest::Field { first, count } => Retraction::answer(
                retraction,
                system,
                0.25,
                &EvaluationBudget::new(0, u64::MAX),
                batch,
                first..first + count,
                pool.scope(),
            ),
            SamplerRequest::Done { count } => return count,
            SamplerRequest::Failed => break,
        }
    }
    panic!("the job failed");
}

#[test]
fn ball_samples_lie_on_the_manifold_and_apart() {
    let mut space = vec![0.0; 5000];
    let mut pool = Pool::new(&mut space);
    let (retraction, mut batch) = (
        Retraction::new(&System::new(Manifold::LevelSet(&sphere), Field::Asked), &POLE, &[0.0; 2], 0.25, &mut pool)
            .unwrap(),
        Batch::new(Dimensions { n: 3, m: 2 }, 50, &mut pool),
    );
    assert_eq!(
        fill_ball(&retraction, PatchSize { radius: 0.3, count: 50 }, &[], Random::new(0, 0), &mut batch, pool),
        SamplerRequest::Field { first: 0, count: 50 }
    );
    for (i, point) in batch.buffer.points.chunks(3).enumerate() {
        assert!((norm(point) - 1.0).abs() < 1e-14 && norm(&point[..2]) <= 0.3);
        // The nearest pair of 50 independent points would be about 0.008 apart.
        assert!((0..i).all(|j| distance(point, batch.buffer.point(j)) > 0.025));
    }
}

#[test]
fn the_metropolis_rule_gives_the_boltzmann_distribution() {
    let (mut random, mut x, mut square) = (Random::new(2, 0), 0.0, 0.0);
    for _ in 0..200_000 {
        let proposal: f64 = x + 4.0 * (random.uniform() - 0.5);
        x = if metropolis::accepts((proposal * proposal - x * x) / 0.6, 0.0, &mut random) { proposal } else { x };
        square += x * x / 200_000.0;
    }
    assert_relative_eq!(square, 0.3, max_relative = 0.02);
}

#[test]
fn a_cold_chain_stays_on_the_manifold_near_the_minimum_and_repeats_no_point() {
    let (energy, mut space) = (|p: &[f64], out: &mut [f64]| out[0] = -p[2], vec![0.0; 50_000]);
    let (system, mut pool, mut chain) =
        (System::new(Manifold::LevelSet(&sphere), Field::Potential(&energy)), Pool::new(&mut space), Chain::default());
    let (retraction, mut batch) = (
        Retraction::new(&system, &POLE, &[0.0; 2], 0.25, &mut pool).unwrap(),
        Batch::new(Dimensions { n: 3, m: 2 }, 4000, &mut pool),
    );
    let count = serve(&system, Some(&retraction), &mut batch, pool, |random, batch, pool| {
        chain.resume(&retraction, PatchSize { radius: 0.5, count: 4000 }, Some(2e-3), random, batch, pool)
    });
    assert_eq!((count, batch.buffer.drop_repeats(count)), (4000, 4000));
    assert!(batch.buffer.points.chunks(3).all(|point| (norm(point) - 1.0).abs() < 1e-14));
    // Two quadratic degrees of freedom hold T between them.
    assert_relative_eq!(
        batch.buffer.energies.iter().map(|energy| (energy + 1.0) / 4000.0).sum::<f64>(),
        2e-3,
        max_relative = 0.25
    );
}

#[test]
fn bursts_land_on_an_invariant_parabola() {
    // y = x² is invariant, and attracts at the rate 100.
    let field =
        |p: &[f64], out: &mut [f64]| out.copy_from_slice(&[-p[0], -2.0 * p[0] * p[0] - 100.0 * (p[1] - p[0] * p[0])]);
    let (system, mut space, mut burst, mut slow) =
        (System::new(Manifold::Unknown, Field::Components(&field)), vec![0.0; 5000], Burst::default(), [0.0; 2]);
    let mut pool = Pool::new(&mut space);
    let mut batch = Batch::new(Dimensions { n: 2, m: 1 }, 16, &mut pool);
    assert_eq!(
        serve(&system, None, &mut batch, pool, |random, batch, pool| burst.resume(
            &[0.3, 0.15],
            &mut slow,
            PatchSize { radius: 0.1, count: 16 },
            random,
            batch,
            pool
        )),
        16
    );
    assert!(batch.buffer.points.chunks(2).all(|p| (p[1] - p[0] * p[0]).abs() < 1e-4 && (0.15..0.45).contains(&p[0])));
}

#[test]
fn umbrella_means_lift_a_point_and_its_vectors() {
    let (field, mut space, mut room) =
        (|p: &[f64], out: &mut [f64]| out.copy_from_slice(&[p[1], 1.0, 0.0]), vec![0.0; 5000], vec![0.0; 50_000]);
    let (system, mut pool) =
        (System::new(Manifold::LevelSet(&sphere), Field::Components(&field)), Pool::new(&mut space));
    let (retraction, mut batch) = (
        Retraction::new(&system, &POLE, &[0.0; 2], 0.25, &mut pool).unwrap(),
        Batch::new(Dimensions { n: 3, m: 2 }, 60, &mut pool),
    );
    fill_ball(&retraction, PatchSize { radius: 0.2, count: 60 }, &[], Random::new(0, 0), &mut batch, pool.scope());
    Retraction::answer(
        Some(&retraction),
        &system,
        0.25,
        &EvaluationBudget::new(0, u64::MAX),
        &mut batch,
        0..60,
        pool.scope(),
    );
    let options =
        FitOptions { diffusion: true, pushforward: Pushforward::Projection, inverse: true, hint: None, fixed: false };
    let fit = fit(batch.buffer.first(60), 2, options, Pool::new(&mut room)).unwrap();
    let model = Model::new(Dimensions { n: 3, m: 2 }, &fit, &mut Pool::new(&mut room));
    let (u, axes, mut frame, mut targets, mut umbrella) = (
        [0.4, -0.3],
        [[1.0, 0.0], [0.0, 1.0]],
        Frame::new(Dimensions { n: 3, m: 2 }, &mut pool),
        [0.0; 10],
        Umbrella::default(),
    );
    LearnedChart::new(&model, &fit).embed(&u, &mut frame, pool.scope()).unwrap();
    let mut first = Some(Umbrella::begin(
        &POLE,
        &u,
        [&axes[0], &axes[1]],
        Some(&retraction),
        &mut targets,
        &mut batch,
        pool.scope(),
    ));
    let inverse = model.inverse(&fit).unwrap();
    serve(&system, Some(&retraction), &mut batch, pool.scope(), |random, batch, pool| {
        first.take().unwrap_or_else(|| {
            umbrella.resume(&inverse, &targets, Some(&retraction), fit.spread.radius, random, batch, pool)
        })
    });
    let [mut point, mut along, mut across, mut expected] = [[0.0; 3]; 4];
    Umbrella::lifted(&batch, &mut point, [&mut along, &mut across]);
    assert!(distance(&point, frame.point) < 1e-3 && (norm(&point) - 1.0).abs() < 1e-6);
    for (lifted, axis) in [along, across].iter().zip(axes) {
        frame.push(&axis, &mut expected, pool.scope());
        assert!(dot(lifted, &expected) / norm(&expected) > 1.0 - 1e-5);
    }
}
