//! Where the time of the first-saddle search goes. Each step is charged by the counter that it moves.

#[path = "../tests/common/mod.rs"]
mod common;

use common::systems::{SPHERE_DIRECTION, SPHERE_SINK, muller_brown_sphere_force, unit_sphere};
use staycourse_core::{Event, Field, Manifold, Sizes, Start, System};
use std::time::Instant;

fn main() {
    const SEEDS: u32 = 400;
    let system = System::new(Manifold::LevelSet(&unit_sphere), Field::Components(&muller_brown_sphere_force));
    let (mut search, mut seconds) = (common::search(Sizes::new(3, 2, 64)), [0.0; 4]);
    for seed in 0..SEEDS {
        search
            .start(&system, &common::learned(seed.into()), &Start::at(&SPHERE_SINK).heading(&SPHERE_DIRECTION))
            .unwrap();
        loop {
            let (before, begun) = (search.work(), Instant::now());
            let event = search.step(&system);
            let (elapsed, after) = (begun.elapsed(), search.work());
            let moved = [
                after.charts > before.charts,
                after.steps > before.steps,
                after.field_evaluations > before.field_evaluations,
                true,
            ];
            seconds[moved.iter().position(|&moved| moved).unwrap_or(3)] += elapsed.as_secs_f64();
            if matches!(event, Event::Ended(_)) {
                break;
            }
        }
    }
    let total: f64 = seconds.iter().sum();
    println!("{:.2} ms a search, the mean of {SEEDS} seeds", 1e3 * total / f64::from(SEEDS));
    for (stage, seconds) in
        ["fitting and tuning charts", "tracing", "the field", "placing samples"].into_iter().zip(seconds)
    {
        println!("{:3.0}% {stage}", 100.0 * seconds / total);
    }
}
