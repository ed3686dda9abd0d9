//! Field evaluations and the honesty of `error`, on problems that differ in dimension, curvature, stiffness and noise.

#[path = "../tests/common/mod.rs"]
mod common;

use common::systems::*;
use common::{Traced, distance, median, settings};
use staycourse_core::{Derivatives, Manifold, Sizes, Start, System, default_samples};

type Map = fn(&[f64], &mut [f64]);

struct Problem {
    name: &'static str,
    constraint: Option<Map>,
    field: Map,
    /// The start, the direction, and the equilibrium that lies first on that isocline.
    places: [Vec<f64>; 3],
    /// On the unit sphere only.
    noise: Option<[f64; 2]>,
}

fn valley<const STIFFNESS: u32>(p: &[f64], out: &mut [f64]) {
    let pull = 2.0 * f64::from(STIFFNESS) * (p[1] - 0.5 * p[0] * p[0]);
    out.copy_from_slice(&[4.0 * p[0] * (1.0 - p[0] * p[0]) + pull * p[0], -pull]);
}

fn problems() -> Vec<Problem> {
    let problem = |name, constraint, field, places: [&[f64]; 3]| Problem {
        name,
        constraint,
        field,
        places: places.map(<[f64]>::to_vec),
        noise: None,
    };
    let sphere = Some(unit_sphere as Map);
    let muller_brown =
        |name| problem(name, sphere, muller_brown_sphere_force, [&SPHERE_SINK, &SPHERE_DIRECTION, &SPHERE_SADDLE]);
    let rayleigh = |name, m: usize| {
        let axis = |a: usize, rest: f64| (0..=m).map(|i| if i == a { 1.0 } else { rest }).collect::<Vec<_>>();
        problem(name, sphere, rayleigh_force, [&axis(0, 0.0), &axis(1, 0.05), &axis(1, 0.0)])
    };
    let torus: Map = |p, out| out[0] = libm::pow(libm::hypot(p[0], p[1]) - 2.0, 2.0) + p[2] * p[2] - 0.25;
    let ellipsoid: Map = |p, out| out[0] = p[0] * p[0] / 9.0 + p[1] * p[1] + 4.0 * p[2] * p[2] - 1.0;
    let lorenz: Map = |p, out| {
        out.copy_from_slice(&[10.0 * (p[1] - p[0]), p[0] * (28.0 - p[2]) - p[1], p[0] * p[1] - 8.0 / 3.0 * p[2]])
    };
    let (plane_sink, plane_saddle) = ([0.623499404930877, 0.0280377585286857], PLANE_SADDLE);
    vec![
        problem("Double well, m = 1", None, |p, out| out[0] = p[0] - p[0] * p[0] * p[0], [&[1.0], &[-1.0], &[0.0]]),
        problem("Müller–Brown, plane", None, muller_brown_force, [&plane_sink, &[-1.0, 0.0], &plane_saddle]),
        muller_brown("Müller–Brown, sphere"),
        problem("Curved valley, stiffness 10²", None, valley::<100>, [&[1.0, 0.5], &[-1.0, -1.0], &[0.0; 2]]),
        problem("Curved valley, stiffness 10⁴", None, valley::<10_000>, [&[1.0, 0.5], &[-1.0, -1.0], &[0.0; 2]]),
        problem(
            "Height on a torus",
            Some(torus),
            |_, out| out.copy_from_slice(&[-1.0, 0.0, 0.0]),
            [&[-2.5, 0.0, 0.0], &[0.0, 0.0, 1.0], &[-1.5, 0.0, 0.0]],
        ),
        problem(
            "Ellipsoid, axes 6 : 2 : 1",
            Some(ellipsoid),
            |p, out| out.copy_from_slice(&[-p[0], -p[1], -p[2]]),
            [&[0.0, 0.0, 0.5], &[0.0, 1.0, 0.0], &[0.0, 1.0, 0.0]],
        ),
        problem(
            "Lorenz, m = 3",
            None,
            lorenz,
            [&[0.0; 3], &[1.0, 1.0, 0.0], &[72.0_f64.sqrt(), 72.0_f64.sqrt(), 27.0]],
        ),
        rayleigh("Quadratic on S⁴", 4),
        rayleigh("Quadratic on S⁶", 6),
        Problem { noise: Some([1e-3, 0.1]), ..muller_brown("Müller–Brown, sphere, noise 10⁻³ and 0.1") },
        Problem { noise: Some([1e-4, 1e-2]), ..rayleigh("Quadratic on S³, noise 10⁻⁴ and 0.01", 3) },
    ]
}

fn main() {
    let seeds: u64 = std::env::var("COUNT").map_or(20, |count| count.parse().unwrap());
    println!(
        "| Problem | Learned: reached | Evaluations | True error | Honest | Secant | Differences |\n|---|---|---|---|---|---|---|"
    );
    for Problem { name, constraint, field, places: [point, direction, goal], noise } in problems() {
        let manifold = constraint.as_ref().map_or(Manifold::Flat, |constraint| Manifold::LevelSet(constraint));
        let (m, start) = (point.len() - usize::from(constraint.is_some()), Start::at(&point).heading(&direction));
        let sizes = Sizes::new(point.len(), m, 4 * default_samples(m));
        // The evaluations, the true error and its estimate, if the run reached the goal.
        let judge = |traced: Traced| {
            let found = traced.found.first().filter(|found| distance(&found.point, &goal) < 0.02)?;
            Some((traced.work.field_evaluations, distance(&found.point, &goal), found.error))
        };
        let learn = |seed| match noise {
            Some(noise) => common::trace_with(sizes, &System::SAMPLED, &common::learned(seed), &start, |search| {
                common::answer_on_sphere(search, field, noise)
            })
            .unwrap(),
            None => common::trace_asking(sizes, manifold, &field, &common::learned(seed), &start),
        };
        let runs: Vec<(u64, f64, f64)> = (0..seeds).map(learn).filter_map(judge).collect();
        // Below 1e-13 the reference's own rounding shows.
        let honest = runs
            .iter()
            .filter(|(_, error, estimate)| *error <= estimate + 1e-15 && *estimate <= (1e3 * error).max(1e-13))
            .count();
        let [secant, differences] = [Derivatives::Secant, Derivatives::Differences].map(|derivatives| {
            let traced = common::trace_asking(
                sizes,
                manifold,
                &field,
                &settings(|settings| settings.derivatives = derivatives),
                &start,
            );
            judge(traced).map_or("missed".to_owned(), |(evaluations, ..)| evaluations.to_string())
        });
        let outside = if noise.is_some() { "| |".to_owned() } else { format!("{secant} | {differences} |") };
        let (evaluations, error) = (median(runs.iter().map(|run| run.0)), median(runs.iter().map(|run| run.1)));
        println!("| {name} | {} | {evaluations} | {error:.0e} | {honest} | {outside}", runs.len());
    }
    let costs = common::cluster_costs(Derivatives::Secant, 50 * seeds as usize);
    println!(
        "\nSeven atoms: {} saddles in {} directions, at a median of {}",
        costs.len(),
        50 * seeds,
        median(costs.iter().copied())
    );
}
